"""The test by which a sighting contradicts a track."""

import math
from collections.abc import Sequence

from bp_tracking.models import MotionModel
from bp_tracking.tracking.filter.particles import ParticleSet
from bp_tracking.tracking.filter.sighting import Sighting, deviations

GATE = 4.0  # standard deviations


class Gate:
    """Compares sightings with one particle, the likeliest.

    The mean would not do: a cloud that is lost spreads until every ring crosses it somewhere.
    """

    __slots__ = ("_motion", "_scale", "_velocity", "contradicting", "point")

    def __init__(
        self, track: ParticleSet, index: int, sightings: Sequence[Sighting], motion: MotionModel
    ) -> None:
        self.point, self._velocity = point, velocity = track.in_space(index)
        self._scale, self._motion = 1 + track.quality.excess_variance, motion
        misses = deviations(sightings, point, velocity)
        self.contradicting = []
        if misses and max(misses) > GATE:
            self.contradicting = [each for each in sightings if self.miss(each)]

    def miss(self, sighting: Sighting) -> float:
        """Return by how many deviations a sighting misses, or zero if it is within the gate."""
        error, hx, hy, hz = sighting.residual_at(self.point, self._velocity)
        variance = self._scale * sighting.spread * sighting.spread
        if error * error <= GATE * GATE * variance:
            return 0.0
        variance += self._motion.drift_variance(sighting.age) * (hx * hx + hy * hy + hz * hz)
        miss = abs(error) / math.sqrt(variance)
        return miss if miss > GATE else 0.0
