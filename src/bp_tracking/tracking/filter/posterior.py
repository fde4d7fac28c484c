"""What weighing leaves for the next slot, and the score by which a track is doubted."""

from typing import NamedTuple

from bp_tracking.draws import Draws
from bp_tracking.models.fixed_point import FixedPoint
from bp_tracking.tracking.filter.estimate import Estimate
from bp_tracking.tracking.filter.evidence import Evidence
from bp_tracking.tracking.filter.gate import Gate
from bp_tracking.tracking.filter.particles import ParticleSet

# A contradicting sighting adds two to a track's score and an agreeing one takes one off, so the
# score grows while more than a third contradict. The higher it is, the more particles are redrawn.
CONTRADICTED_SCORE = 5  # from which the track is tentative
NEWBORN_SCORE = 14
LOST_SCORE = 16


class Posterior(NamedTuple):
    """One target after a slot's evidence.

    `weights` is None if nothing was weighed, and `gate` if there was no sighting.
    """

    estimate: Estimate
    particles: ParticleSet
    evidence: Evidence
    weights: FixedPoint | None
    gate: Gate | None
    draws: Draws
    starts_again: bool = False  # the particles are all to be drawn from the sightings
