"""The messages between sensors, to and from Belief.msg. Reading raises ValueError on nonsense."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from bp_tracking.consensus.census import CensusEntry
from bp_tracking.consensus.spanning_tree import TreePosition
from bp_tracking.models import Observation
from bp_tracking.schema import check_identifier
from bp_tracking.tracking import Message
from bp_tracking.tracking.filter.evidence import Evidence, SlotEvidence
from bp_tracking.tracking.filter.particles import ParticleSet, Tracks
from bp_tracking.tracking.filter.quality import TrackQuality
from bp_tracking.tracking.filter.sighting import Sighting, in_order
from bp_tracking.wire.codec import Codec, read_observation

_PLAIN_FIELDS = (
    "sender",
    "settings",
    "sequence",
    "clock",
    "slot",
    "digest",
    "step",
    "finished",
    "census_digest",
)
_ERROR_FIELDS, _SURFACE_FIELDS = 6, 5  # of a sighting, after the line itself; they go in `terms`
_WIDTHS = (1, 2, 4)
_HAS_SURFACES = 128  # added to the width
_MAX_BEST = 2**48  # so that no sum overflows


def write_belief(codec: Codec, message: Message) -> Any:
    """Return the Belief.msg of a message. One that carries particles carries no evidence."""
    tree, tally = message.tree or TreePosition(0, ""), message.tally or SlotEvidence(0)
    sets, qualities = write_sets(codec, message.particles or {})
    return codec.new(
        "bp_tracking_msgs/Belief",
        **{name: getattr(message, name) for name in _PLAIN_FIELDS},
        unheard=list(message.unheard),
        awaiting=list(message.awaiting),
        term=tree.term,
        depth=tree.depth,
        root=tree.root,
        parent=tree.parent or "",
        census=[
            codec.new("bp_tracking_msgs/CensusEntry", sensor=name, version=n, neighbours=list(near))
            for name, n, near in message.census
        ],
        has_tally=message.tally is not None,
        slowest_clock=tally.clock,
        evidence=[_write_evidence(codec, *item) for item in tally.evidence.items()] or qualities,
        readings=[_write_readings(codec, *item) for item in tally.readings.items()],
        has_particles=message.particles is not None,
        particles=sets,
    )


def read_belief(belief: Any) -> Message:
    """Return the message that a Belief.msg holds. Its values have yet to be checked."""
    tree = None
    if belief.root:
        root = check_identifier(belief.root)
        tree = TreePosition(belief.term, root, belief.parent or None, belief.depth)
    return Message(
        **{name: getattr(belief, name) for name in _PLAIN_FIELDS},
        unheard=tuple(belief.unheard),
        awaiting=tuple(belief.awaiting),
        tree=tree,
        census=tuple(
            CensusEntry(check_identifier(each.sensor), each.version, _read_ids(each.neighbours))
            for each in belief.census
        ),
        tally=_read_tally(belief) if belief.has_tally else None,
        particles=read_sets(belief.particles, belief.evidence) if belief.has_particles else None,
    )


def write_sets(codec: Codec, tracks: Tracks) -> tuple[list[Any], list[Any]]:
    """Return a ParticleSet.msg for each track, and an Evidence.msg that holds its `quality`."""
    qualities = [
        _write_evidence(codec, target, Evidence(terms=np.array(particles.quality.numbers())))
        for target, particles in tracks.items()
    ]
    return [write_particles(codec, *item) for item in tracks.items()], qualities


def read_sets(sets: Iterable[Any], qualities: Iterable[Any]) -> Tracks:
    """Undo `write_sets`."""
    return {
        check_identifier(each.target): replace(
            read_particles(each), quality=TrackQuality.of(own.terms.tolist())
        )
        for each, own in zip(sets, qualities, strict=True)
    }


def write_particles(codec: Codec, target: str, particles: ParticleSet) -> Any:
    """Return the ParticleSet.msg of a track, which leaves out its `quality`."""
    return codec.new(
        "bp_tracking_msgs/ParticleSet",
        target=target,
        origin_x=particles.origin[0],
        origin_y=particles.origin[1],
        last_seen=particles.last_seen,
        support=particles.support,
        doubt=particles.contradiction_score,
        count=particles.states.shape[1],
        states=codec.pack(particles.states.ravel()),
    )


def read_particles(message: Any, dimensions: int = 2) -> ParticleSet:
    """Return the track that a ParticleSet.msg holds."""
    states = np.array(message.states, np.float32).reshape(-1, message.count)
    origin = (message.origin_x, message.origin_y)
    record = message.last_seen, message.support, message.doubt, TrackQuality(axes=dimensions)
    return ParticleSet(origin, states, *record)


def _read_ids(ids: list[str]) -> tuple[str, ...]:
    return tuple(map(check_identifier, ids))


def _write_readings(codec: Codec, sensor: str, readings: Iterable[Observation]) -> Any:
    observations = [codec.observation(reading) for reading in readings]
    return codec.new("bp_tracking_msgs/Readings", sensor=sensor, observations=observations)


def _read_tally(belief: Any) -> SlotEvidence:
    readings = {
        own.sensor: tuple(read_observation(each, own.sensor) for each in own.observations)
        for own in belief.readings
    }
    evidence = {check_identifier(each.target): _read_evidence(each) for each in belief.evidence}
    return SlotEvidence(belief.slowest_clock, evidence, readings)


def _write_evidence(codec: Codec, target: str, evidence: Evidence) -> Any:
    best, width, deficits = 0, 0, np.empty(0, np.uint8)
    if (values := evidence.log_likelihood) is not None:
        best = int(values.max())
        span = int(best - values.min())
        width = next((width for width in _WIDTHS if span < 256**width), _WIDTHS[-1])
        deficits = np.minimum(best - values, 256**width - 1).astype(f"<u{width}").view(np.uint8)
    rings = [sighting for sighting in evidence.sightings if not sighting.is_ray]
    rays = [sighting for sighting in evidence.sightings if sighting.is_ray]
    has_surfaces = any(sighting.shape for sighting in evidence.sightings)
    end = 6 + _ERROR_FIELDS + _SURFACE_FIELDS * has_surfaces
    terms = [value for sighting in rings + rays for value in sighting[6:end]]
    terms += [] if evidence.terms is None else evidence.terms.tolist()
    return codec.new(
        "bp_tracking_msgs/Evidence",
        target=target,
        contributors=sorted(evidence.contributors),
        sightings=codec.pack(np.array([ring[:5] for ring in rings], np.float64).ravel()),
        rays=codec.pack(np.array([ray[:6] for ray in rays], np.float64).ravel()),
        best=best,
        width=width + _HAS_SURFACES * has_surfaces,
        deficits=codec.pack(deficits),
        terms=codec.pack(np.array(terms, np.float64)),
        unseen=evidence.unseen,
    )


def _read_evidence(evidence: Any) -> Evidence:
    values, (has_surfaces, width) = None, divmod(evidence.width, _HAS_SURFACES)
    if len(evidence.deficits):
        if width not in _WIDTHS or abs(evidence.best) > _MAX_BEST:
            raise ValueError("not a vector of log-likelihoods")
        deficits = np.frombuffer(evidence.deficits, f"<u{width}")
        values = np.subtract(evidence.best, deficits, dtype=np.int64)
    lines = [[*ring, math.inf] for ring in np.asarray(evidence.sightings).reshape(-1, 5).tolist()]
    if len(evidence.rays):
        lines += np.asarray(evidence.rays).reshape(-1, 6).tolist()
    each = _ERROR_FIELDS + _SURFACE_FIELDS * has_surfaces
    numbers, split = np.array(evidence.terms, np.float64), len(lines) * each
    errors = numbers[:split].reshape(len(lines), each).tolist()
    sightings = in_order(Sighting(*line, *more) for line, more in zip(lines, errors, strict=True))
    terms = numbers[split:] if len(numbers) > split else None
    contributors = frozenset(_read_ids(evidence.contributors))
    return Evidence(contributors, tuple(sightings), values, terms, evidence.unseen)
