"""The test by which a sighting contradicts a track."""

import math
from collections.abc import Iterable

from bp_tracking.models import MotionModel
from bp_tracking.tracking.filter.particles import ParticleSet
from bp_tracking.tracking.filter.sighting import Sighting

GATE = 4.0  # standard deviations


class Gate:
    """Compares sightings with one particle, the likeliest.

    The mean would not do: a cloud that is lost spreads until every ring crosses it somewhere.
    """

    __slots__ = ("_motion", "_scale", "_vx", "_vy", "contradicting", "x", "y")

    def __init__(
        self, track: ParticleSet, index: int, sightings: Iterable[Sighting], motion: MotionModel
    ) -> None:
        x, y, self._vx, self._vy = track.states[:4, index].tolist()
        self.x, self.y = x + track.origin[0], y + track.origin[1]
        self._scale, self._motion = 1 + track.quality.excess_variance, motion
        self.contradicting = [each for each in sightings if self.miss(each)]

    def miss(self, sighting: Sighting) -> float:
        """Return by how many deviations a sighting misses, or zero if it is within the gate."""
        age = sighting.age
        error, hx, hy = sighting.residual(self.x - self._vx * age, self.y - self._vy * age)
        variance = self._scale * sighting.spread * sighting.spread
        if error * error <= GATE * GATE * variance:
            return 0.0
        variance += self._motion.drift_variance(age) * (hx * hx + hy * hy)
        deviations = abs(error) / math.sqrt(variance)
        return deviations if deviations > GATE else 0.0
