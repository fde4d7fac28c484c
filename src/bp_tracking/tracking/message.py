"""What one sensor tells its neighbours, and the checks that it must pass on arrival."""

import zlib
from dataclasses import dataclass

import numpy as np

from bp_tracking.consensus.census import CensusEntry
from bp_tracking.consensus.spanning_tree import TreePosition
from bp_tracking.models import MotionModel
from bp_tracking.schema import MAX_COORDINATE
from bp_tracking.tracking.evidence import MAX_SIGHTINGS, Evidence, Tally
from bp_tracking.tracking.particles import ParticleSet, Tracks
from bp_tracking.tracking.settings import Settings

PROTOCOL_VERSION = 1
MAX_SENSORS = 10_000
_MAX_COUNTER = 2**30  # far above real use, and safely incremented within its field
_MAX_STATE = 1e12
_MAX_AGE = 1e6


@dataclass(frozen=True, eq=False, kw_only=True)
class Message:
    """The fields of Belief.msg, which describes them. Hearing one twice does no harm."""

    sender: str
    settings: int
    sequence: int
    clock: int
    slot: int
    digest: int
    step: int = 0
    finished: bool = False
    unheard: tuple[str, ...] = ()
    awaiting: tuple[str, ...] = ()
    tree: TreePosition | None = None
    census_digest: int = 0
    census: tuple[CensusEntry, ...] = ()
    tally: Tally | None = None
    particles: Tracks | None = None


def fingerprint(settings: Settings, motion: MotionModel, site: str) -> int:
    """Summarise what two sensors must have in common to share particles."""
    shared = settings.dict(exclude={"grace", "late_window", "timeout"})
    return zlib.crc32(repr((PROTOCOL_VERSION, site, shared, motion.kind, motion.dict())).encode())


def is_well_formed(message: Message, settings: Settings, motion: MotionModel) -> bool:
    tree, tally, particles = message.tree, message.tally, message.particles
    if tree and max(tree.term, tree.depth) > _MAX_COUNTER:
        return False
    if len(message.census) > MAX_SENSORS or any(
        entry.version > _MAX_COUNTER or len(entry.neighbours) > MAX_SENSORS
        for entry in message.census
    ):
        return False
    if tally and not (
        tally.clock <= message.clock + settings.max_lag
        and len(tally.evidence) <= 2 * settings.max_targets
        and len(tally.readings) <= MAX_SENSORS
        and all(_evidence_is_sound(evidence, settings) for evidence in tally.evidence.values())
    ):
        return False
    return particles is None or (
        len(particles) <= settings.max_targets
        and all(
            _particles_are_sound(each, motion, settings.particles, message.slot)
            for each in particles.values()
        )
    )


def _evidence_is_sound(evidence: Evidence, settings: Settings) -> bool:
    # Every comparison is false for NaN.
    return (
        (evidence.log_likelihood is None or len(evidence.log_likelihood) == settings.particles)
        and len(evidence.contributors) <= MAX_SENSORS
        and len(evidence.sightings) <= MAX_SIGHTINGS
        and all(
            0 <= radius <= MAX_COORDINATE
            and 1e-3 <= spread <= MAX_COORDINATE
            and abs(x) <= MAX_COORDINATE
            and abs(y) <= MAX_COORDINATE
            and abs(age) <= _MAX_AGE
            for radius, spread, x, y, age in evidence.sightings
        )
    )


def _particles_are_sound(
    particles: ParticleSet, motion: MotionModel, count: int, slot: int
) -> bool:
    return (
        len(particles.states) == motion.rows
        and 0 < particles.states.shape[1] <= count
        and bool(np.abs(particles.states).max() <= _MAX_STATE)
        and motion.is_sound(particles.states)
        and all(abs(coordinate) <= _MAX_STATE for coordinate in particles.origin)
        and max(particles.support, particles.doubt) <= _MAX_COUNTER
        and particles.last_seen < slot
    )
