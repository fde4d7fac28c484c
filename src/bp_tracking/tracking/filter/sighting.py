"""A reading reduced to its line of position, such as a ring on the floor, or to its surface.

Likelihoods say how good each particle is, but not where else a target might be, nor which sensors
fix it. So a few sightings travel with them. They start tracks, show that a track is lost, and give
the geometry from which its uncertainty is stated.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import groupby
from operator import itemgetter
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from bp_tracking.models.surface import CONE, HALF_PLANE, HYPERBOLOID, LEVEL, SPHERE, UPRIGHT
from bp_tracking.models.view import sensor_axes
from bp_tracking.schema import MAX_COORDINATE

Vector = tuple[float, ...]  # x, y and z, which in the plane is zero

MAX_SIGHTINGS, MAX_RECENT = 6, 8  # of a slot, and that a track remembers
_MAX_SECONDS = 1e6
ON_ARRAYS = SimpleNamespace(
    sqrt=np.sqrt, atan2=np.arctan2, remainder=lambda a, b: a - b * np.rint(a / b)
)

_axes = lru_cache(maxsize=1024)(sensor_axes)


class Sighting(NamedTuple):
    """One sensor's latest reading of a target in a slot.

    The last five fields are those of a `Surface`. When tracking in the plane, the target is at
    z = 0, and the heights of sensors are given from there.
    """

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
    by_height: float = 0.0  # its `height_std`; for a ring, how far that moves it, in spreads
    frozen_for: float = 0.0  # seconds for which the sensor has only repeated an old value
    shape: float = UPRIGHT
    z: float = 0.0
    a: float = 0.0
    b: float = 0.0
    c: float = 0.0

    @property
    def is_ray(self) -> bool:
        """Say whether this is an angle, so that `spread` is in radians."""
        return self.direction != math.inf

    @property
    def is_sound(self) -> bool:
        """Say whether values that came from a neighbour can be used. NaN fails every comparison."""
        return (
            -MAX_COORDINATE * (self.shape == HYPERBOLOID) <= self.radius <= MAX_COORDINATE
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
            and (
                self.shape == UPRIGHT
                or (
                    self.shape in (SPHERE, LEVEL, HYPERBOLOID, HALF_PLANE, CONE)
                    and self.is_ray == (self.shape in (HALF_PLANE, CONE))
                )
            )
            and abs(self.z) + abs(self.a) + abs(self.b) + abs(self.c) <= 4 * MAX_COORDINATE
        )

    def residual(self, x: Any, y: Any, z: Any = 0.0, maths: Any = math) -> tuple[Any, ...]:
        """Return how far a point is off the line, and the gradient of that in x, y and z.

        The unit is that of `spread`. For many points at once, give arrays and `ON_ARRAYS`.
        """
        dx, dy, shape = x - self.x, y - self.y, self.shape
        if shape == UPRIGHT:
            squared = dx * dx + dy * dy + 1e-12
            if self.direction != math.inf:
                aside = maths.remainder(maths.atan2(dy, dx) - self.direction, math.tau)
                return aside, -dy / squared, dx / squared, 0.0
            distance = maths.sqrt(squared)
            return distance - self.radius, dx / distance, dy / distance, 0.0
        dz = z - self.z
        if shape == LEVEL:
            return dz, 0.0, 0.0, 1.0
        if shape in (HALF_PLANE, CONE):
            return self._angle_residual(dx, dy, dz, maths)
        distance = maths.sqrt(dx * dx + dy * dy + dz * dz + 1e-12)
        hx, hy, hz = dx / distance, dy / distance, dz / distance
        if shape == SPHERE:
            return distance - self.radius, hx, hy, hz
        dx, dy, dz = x - self.a, y - self.b, z - self.c
        other = maths.sqrt(dx * dx + dy * dy + dz * dz + 1e-12)
        return distance - other - self.radius, hx - dx / other, hy - dy / other, hz - dz / other

    def residual_at(self, point: Vector, velocity: Vector) -> tuple[float, ...]:
        """Return the `residual` of a target that is at this point at the end of the slot."""
        (x, y, z), (vx, vy, vz), age = point, velocity, self.age
        return self.residual(x - vx * age, y - vy * age, z - vz * age)

    def _angle_residual(self, dx: Any, dy: Any, dz: Any, maths: Any) -> tuple[Any, ...]:
        axes = _axes(self.a, self.b, self.c)
        forward, left, up = (x * dx + y * dy + z * dz for x, y, z in axes)
        squared = forward * forward + left * left + 1e-12
        if self.shape == HALF_PLANE:
            error = maths.remainder(maths.atan2(left, forward) - self.direction, math.tau)
            slopes = -left / squared, forward / squared, 0.0
        else:
            level, whole = maths.sqrt(squared), squared + up * up
            error, sink = maths.atan2(up, level) - self.direction, -up / (level * whole)
            slopes = forward * sink, left * sink, level / whole
        return error, *(
            f * slopes[0] + a * slopes[1] + u * slopes[2] for f, a, u in zip(*axes, strict=True)
        )


def source_of(sighting: Sighting) -> tuple[Any, ...]:
    """Identify the sensor and the kind of line, as well as a sighting can."""
    if sighting.shape in (UPRIGHT, LEVEL):
        return sighting.x, sighting.y, sighting.direction != math.inf, sighting.shape
    return sighting.x, sighting.y, *sighting[12:]


# The smallest rings say the most. Among angles, one sensor's bearing and elevation stay together.
_BY_NEARNESS = itemgetter(0, 2, 3, 1, *range(4, len(Sighting._fields)))


def in_order(sightings: Iterable[Sighting]) -> list[Sighting]:
    """Sort sightings, the nearest first."""
    return sorted(sightings, key=_BY_NEARNESS)


def nearest(sightings: Sequence[Sighting]) -> tuple[Sighting, ...]:
    """Keep the few nearest, and each only once."""
    if len({each.radius for each in sightings}) == len(sightings):  # as is usual, and faster
        return tuple(sorted(sightings)[:MAX_SIGHTINGS])
    return tuple([each for each, _ in groupby(in_order(sightings))][:MAX_SIGHTINGS])


def deviations(sightings: Iterable[Sighting], point: Vector, velocity: Vector) -> list[float]:
    """Return by how many spreads each line misses a target that is here at the end of the slot."""
    (x, y, _), (vx, vy, _), misses, sqrt = point, velocity, [], math.sqrt
    for each in sightings:
        if each.shape or each.direction != math.inf:
            misses.append(abs(each.residual_at(point, velocity)[0]) / each.spread)
        else:  # a ring is the usual case, and this is its `residual`
            age = each.age
            dx, dy = x - vx * age - each.x, y - vy * age - each.y
            misses.append(abs(sqrt(dx * dx + dy * dy + 1e-12) - each.radius) / each.spread)
    return misses


def constraints(sightings: Iterable[Sighting]) -> int:
    """Count the independent sightings. Differences among k sensors count as k - 1."""
    sources, foci = set(), set()
    for each in sightings:
        if each.shape == HYPERBOLOID:
            foci |= {(each.x, each.y, each.z), (each.a, each.b, each.c)}
        else:
            sources.add(source_of(each))
    return len(sources) + max(len(foci) - 1, 0)
