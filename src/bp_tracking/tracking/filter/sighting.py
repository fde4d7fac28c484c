"""A reading reduced to its line of position: a ring or a ray on the floor.

Likelihoods say how good each particle is, but not where else a target might be, nor which sensors
fix it. So a few sightings travel with them. They start tracks, show that a track is lost, and give
the geometry from which its uncertainty is stated.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from bp_tracking.schema import MAX_COORDINATE

MAX_SIGHTINGS = 6
_MAX_SECONDS = 1e6


class Sighting(NamedTuple):
    """One sensor's latest reading of a target in a slot. Sorting puts the nearest ring first."""

    radius: float  # or a ray's length
    spread: float  # for a ray, in radians
    x: float
    y: float
    age: float  # seconds before the end of the slot
    direction: float = math.inf  # of a ray
    interval: float = 0.0  # seconds between such readings; 0 if their model has no `noise`
    correlated_share: float = 0.0  # as in that noise
    correlation_time: float = 1.0
    common: float = 0.0  # its `common_std`, in spreads
    by_height: float = 0.0  # how far its `height_std` moves a ring, in spreads, with a sign
    frozen_for: float = 0.0  # seconds for which the sensor has only repeated an old value

    @property
    def is_ray(self) -> bool:
        """Say whether this is a bearing."""
        return self.direction != math.inf

    @property
    def is_sound(self) -> bool:
        """Say whether values that came from a neighbour can be used. NaN fails every comparison."""
        return (
            0 <= self.radius <= MAX_COORDINATE
            and 1e-3 <= self.spread <= MAX_COORDINATE
            and abs(self.x) <= MAX_COORDINATE
            and abs(self.y) <= MAX_COORDINATE
            and abs(self.age) <= _MAX_SECONDS
            and (self.direction == math.inf or abs(self.direction) < 7)
            and (self.interval == 0 or 1e-6 <= self.interval <= 3600)
            and 0 <= self.correlated_share <= 1
            and 1e-9 <= self.correlation_time <= _MAX_SECONDS
            and 0 <= self.common <= 1e9
            and abs(self.by_height) <= 1e9
            and 0 <= self.frozen_for <= 2**32
        )

    @property
    def source(self) -> tuple[float, float, bool]:
        """Identify the sensor and the kind of line, as well as a sighting can."""
        return self.x, self.y, self.direction != math.inf

    def residual(self, x: float, y: float) -> tuple[float, float, float]:
        """Return how far a point is off the line, and the gradient of that in x and y.

        The unit is that of `spread`: metres for a ring and radians for a ray.
        """
        dx, dy = x - self.x, y - self.y
        squared = dx * dx + dy * dy + 1e-12
        if self.direction != math.inf:
            aside = math.remainder(math.atan2(dy, dx) - self.direction, math.tau)
            return aside, -dy / squared, dx / squared
        distance = math.sqrt(squared)
        return distance - self.radius, dx / distance, dy / distance


def nearest(sightings: Iterable[Sighting]) -> tuple[Sighting, ...]:
    """Keep the few smallest rings, which say the most, and each only once."""
    return tuple(sorted(set(sightings))[:MAX_SIGHTINGS])
