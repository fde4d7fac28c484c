"""The mirror image that ranges cannot tell from the target, if the sensors stand on one line.

In three dimensions the same holds for sensors in one plane, such as a ceiling.

Resampling alone would soon lose one of the two by chance, and leave the filter certain of the
other. So while both are possible, half of the particles are made exact images of the other half.
Their weights can then differ only through real evidence, such as a wall or a sensor's silence.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bp_tracking.models import MotionModel
from bp_tracking.models.motion import POSITION_ROWS, VELOCITY_ROWS, States
from bp_tracking.models.surface import HYPERBOLOID, SPHERE, UPRIGHT
from bp_tracking.tracking.filter.sighting import Sighting, Vector

# By the number of axes, the most that sensors may scatter across their mirror: over their scatter
# along it, and over their readings' spread. Tags pass close below a ceiling, where its small
# steps say little, so a plane may be rougher than a line.
_FLAT = {2: (0.05, 1.0), 3: (0.2, 2.5)}
_LEVEL = 0.9  # the least upward part of the normal of a ceiling or a floor
_USUAL_HEIGHT = 1.0  # metres
_REACH = 2.0  # times the sensors' extent, beyond which no tag is taken to be
_QUANTUM = 2.0**-24  # eigenvectors are rounded to this, since processors differ in the last bits


class Mirror(NamedTuple):
    """A line or a plane through `point`, with a unit normal."""

    point: Vector
    normal: Vector

    def offset(self, point: Vector) -> float:
        """Return a point's distance from the mirror, which is positive on the normal's side."""
        return sum((p - q) * n for p, q, n in zip(point, self.point, self.normal, strict=False))

    def offsets(self, origin: tuple[float, float], positions: States) -> NDArray[np.float32]:
        """Return `offset` for each particle."""
        along = positions * np.array(self.normal[: len(positions)], np.float32)[:, None]
        return along.sum(axis=0) + np.float32(self.offset((*origin, 0.0)))

    def image_height(self, point: Vector) -> float:
        """Return the z of a point's image."""
        return point[2] - 2 * self.offset(point) * self.normal[2]

    def usual_side(self, lowest: float, highest: float) -> int:
        """Return the side, 1 or -1, on which tags are carried, or 0 if the mirror is not level."""
        if abs(self.normal[2]) < _LEVEL:
            return 0
        usual = (lowest + highest) / 2 if highest - lowest < math.inf else _USUAL_HEIGHT
        return (
            1 if (min(max(usual, lowest), highest) > self.point[2]) == (self.normal[2] > 0) else -1
        )


class _Scatter(NamedTuple):
    mirror: Mirror
    deviations: tuple[float, ...]  # of the sensors along their principal axes, the least first
    vertical: float


def mirror_of(sightings: Sequence[Sighting], axes: int) -> Mirror | None:
    """Return the line or plane in which the sensors stand, to within their spread, if they do."""
    if _plainly_bent(sightings, axes) or not (foci := _foci(sightings, axes)):
        return None
    scatter, (straight, rough) = _scatter(foci, axes), _FLAT[axes]
    if axes == 3 and any(each.shape == UPRIGHT for each in sightings):
        # A bearing or a fix of x and y leaves only the height in doubt.
        spread = min(each.spread for each in sightings if each.shape != UPRIGHT)
        level = scatter.mirror._replace(normal=(0.0, 0.0, 1.0))
        return level if scatter.vertical <= rough * spread else None
    across, along = scatter.deviations[0], scatter.deviations[-1]
    is_flat = across < straight * along and across <= rough * min(s.spread for s in sightings)
    return scatter.mirror if is_flat else None


def is_about_one_axis(sightings: Sequence[Sighting]) -> bool:
    """Say whether sensors in space stand on one line, so that a whole circle fits their ranges."""
    if any(each.shape == UPRIGHT for each in sightings) or not (foci := _foci(sightings, 3)):
        return False
    _, across, along = _scatter(foci, 3).deviations
    return across < _FLAT[2][0] * along and across <= min(each.spread for each in sightings)


def second_crossing(sightings: Sequence[Sighting], point: Vector, axes: int) -> Vector | None:
    """Return the other point with the same differences, if there is only one for each axis.

    Moving by t b, where (s_i - s_0) b = r_0 - r_i, adds t to the distance r_i from every sensor s_i
    if it does so for the first. That is a quadratic in t, of which one root is zero.
    """
    if any(each.shape != HYPERBOLOID for each in sightings):
        return None
    if len(foci := np.array(_foci(sightings, axes))) != axes + 1:
        return None
    distances, baselines = np.linalg.norm(foci - point, axis=1), (foci[1:] - foci[0])[:, :axes]
    way = np.zeros(3)
    way[:axes] = np.linalg.lstsq(baselines, distances[0] - distances[1:], rcond=None)[0]
    longer = 2 * (distances[0] - way @ (point - foci[0])) / (way @ way - 1 or 1e-12)
    is_in_reach = 0 < distances.min() + longer < _REACH * np.linalg.norm(np.ptp(foci, axis=0))
    return tuple((point + longer * way).tolist()) if is_in_reach else None


def _plainly_bent(sightings: Sequence[Sighting], axes: int) -> bool:
    """Say quickly whether the first sensor and two others rule a line out, as they usually do.

    Three points scatter across any line by at least (twice their area)^2 / (sum of sides^2).
    """
    if axes == 3 or len(sightings) < 3:
        return False
    first = sightings[0]
    for second, third in pairwise(sightings[1:]):
        ax, ay = second.x - first.x, second.y - first.y
        bx, by = third.x - first.x, third.y - first.y
        sides = 2 * (ax * ax + ay * ay + bx * bx + by * by - ax * bx - ay * by)
        if (ax * by - ay * bx) ** 2 > sides * 2 * len(sightings) * first.spread**2:
            return True
    return False


def _foci(sightings: Sequence[Sighting], axes: int) -> tuple[Vector, ...]:
    """Return the points from which distances were read, or none if an angle breaks the symmetry."""
    foci = set()
    for each in sightings:
        if each.shape == UPRIGHT and axes == 3:
            continue
        if each.is_ray or each.shape not in (UPRIGHT, SPHERE, HYPERBOLOID):
            return ()
        foci.add((each.x, each.y, each.z))
        if each.shape == HYPERBOLOID:
            foci.add((each.a, each.b, each.c))
    return tuple(sorted(foci))


@lru_cache(maxsize=4096)
def _scatter(foci: tuple[Vector, ...], axes: int) -> _Scatter:
    points = np.array(foci)
    offsets = (points - points.mean(axis=0))[:, :axes]
    variances, directions = np.linalg.eigh(offsets.T @ offsets / len(points))
    normal = np.append(directions[:, 0], [0.0] * (3 - axes))
    # The sign is fixed by a direction that no building is likely to follow.
    normal *= math.copysign(1, normal @ (0.37, 1, 2.9))
    mirror = Mirror(
        tuple(points.mean(axis=0).tolist()), tuple((np.rint(normal / _QUANTUM) * _QUANTUM).tolist())
    )
    return _Scatter(
        mirror, tuple(np.sqrt(variances.clip(min=0)).tolist()), float(points[:, 2].std())
    )


def with_mirror_images(
    states: States, origin: tuple[float, float], mirror: Mirror, motion: MotionModel
) -> States:
    """Return every second particle, followed by their mirror images."""
    kept, normal = states[:, ::2], np.array(mirror.normal[: motion.axes], np.float32)[:, None]
    images, at, rate = kept.copy(), POSITION_ROWS[motion.axes], VELOCITY_ROWS[motion.axes]
    images[at] -= 2 * mirror.offsets(origin, kept[at]) * normal
    images[rate] -= 2 * (kept[rate] * normal).sum(axis=0) * normal
    if abs(mirror.normal[2]) < _LEVEL:
        motion.mirror(images)
    return np.hstack([kept, images[:, : states.shape[1] // 2]])
