"""What one sensor tells its neighbours, and the checks that it must pass on arrival."""

import zlib
from dataclasses import dataclass

import numpy as np

from bp_tracking.consensus.census import CensusEntry
from bp_tracking.consensus.spanning_tree import TreePosition
from bp_tracking.models import MotionModel
from bp_tracking.tracking.filter.evidence import MAX_TERM, Evidence, SlotEvidence
from bp_tracking.tracking.filter.particle_filter import Filter
from bp_tracking.tracking.filter.particles import ParticleSet, Tracks
from bp_tracking.tracking.filter.sighting import MAX_SIGHTINGS
from bp_tracking.tracking.settings import Settings

PROTOCOL_VERSION = 3
MAX_SENSORS = 10_000
_MAX_COUNTER = 2**30  # far above real use, and safely incremented within its field
_MAX_STATE = 1e12


@dataclass(frozen=True, eq=False, kw_only=True)
class SensorMessage:
    """What every message between sensors has, in either scope."""

    sender: str
    settings: int
    sequence: int
    clock: int
    slot: int
    step: int = 0
    unheard: tuple[str, ...] = ()
    awaiting: tuple[str, ...] = ()

    def is_timely(self, clock: int, max_lag: int) -> bool:
        """Say whether the sender's clock is near this one, and its slot not far beyond that."""
        return abs(self.clock - clock) <= max_lag and self.slot <= self.clock + max_lag + 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Message(SensorMessage):
    """The fields of Belief.msg, which describes them. Hearing one twice does no harm."""

    digest: int
    finished: bool = False
    tree: TreePosition | None = None
    census_digest: int = 0
    census: tuple[CensusEntry, ...] = ()
    tally: SlotEvidence | None = None
    particles: Tracks | None = None


def fingerprint(settings: Settings, motion: MotionModel, site: str) -> int:
    """Summarise what two sensors must have in common to share particles."""
    shared = settings.dict(exclude={"grace", "late_window", "timeout"})
    return zlib.crc32(repr((PROTOCOL_VERSION, site, shared, motion)).encode())


def is_well_formed(message: Message, filter_: Filter) -> bool:
    """Check all of a message but its evidence, which is for `is_sound`."""
    settings = filter_.settings
    tree, tally, particles = message.tree, message.tally, message.particles
    if tree and max(tree.term, tree.depth) > _MAX_COUNTER:
        return False
    if len(message.census) > MAX_SENSORS:
        return False
    for entry in message.census:
        if entry.version > _MAX_COUNTER or len(entry.neighbours) > MAX_SENSORS:
            return False
    if tally and tally.clock > message.clock and tally.clock > message.clock + settings.max_lag:
        return False
    return particles is None or (
        len(particles) <= settings.max_targets
        and all(particles_are_sound(each, filter_, message.slot) for each in particles.values())
    )


def is_sound(tally: SlotEvidence, settings: Settings) -> bool:
    """Say whether evidence is of the right size, and all its values are finite and in range."""
    return (
        len(tally.evidence) <= 2 * settings.max_targets
        and len(tally.readings) <= MAX_SENSORS
        and all(_evidence_is_sound(evidence, settings) for evidence in tally.evidence.values())
    )


def _evidence_is_sound(evidence: Evidence, settings: Settings) -> bool:
    weights, terms = evidence.log_likelihood, evidence.terms
    # Every comparison is false for NaN.
    return (
        (weights is None or len(weights) == settings.particles or len(weights) == settings.kept)
        and (
            terms is None
            or (
                len(terms) <= 2 * (settings.terms or settings.kept) + 4
                and bool(np.abs(terms).max() <= MAX_TERM)
            )
        )
        and len(evidence.contributors) <= MAX_SENSORS
        and len(evidence.sightings) <= MAX_SIGHTINGS
        and all(sighting.is_sound for sighting in evidence.sightings)
    )


def particles_are_sound(particles: ParticleSet, filter_: Filter, slot: int) -> bool:
    """Say whether a neighbour's particles for a slot can be used."""
    return (
        bool(np.abs(particles.states).max(initial=0) <= _MAX_STATE)
        and filter_.is_sound(particles)
        and all(abs(coordinate) <= _MAX_STATE for coordinate in particles.origin)
        and max(particles.support, particles.contradiction_score) <= _MAX_COUNTER
        and particles.last_seen < slot
        and particles.quality.is_sound
    )
