"""What the directions of the sensors allow at some points: the precision, and any mirror image.

This is geometry alone. Every reading counts as a length with the same error, so an angle is taken
as the arc that it spans at the point.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bp_tracking.fitting.factors.readings import ANGLES
from bp_tracking.fitting.knots import Z
from bp_tracking.fitting.mirror import Mirrors, mirrors_through
from bp_tracking.fitting.readings import Array
from bp_tracking.models import VerticalMotion, View
from bp_tracking.models.measurement import MEASUREMENT_MODELS, wrapped

POOR = 8.0  # times a reading's error
_UNFIXED = 1e3  # the same, for a direction that no reading shows
_FIXES = {"position": [0, 1], "height": [Z]}  # the axes that these kinds read outright
_LEVEL = 1.0  # metres between the bounds, within which a tag is as good as on a plane
_USUAL_ERROR = 0.2  # metres
_TELLS = 0.2  # of the way to an image, by which the readings must differ there
_CLEAR = 0.25, 1.5  # metres, and times the sensors' own distance, from a plane that has two sides
_NUDGE = 1e-4  # metres

Readers = Mapping[str, tuple[Array, Array]]  # by kind, the pairs of a point and a sensor


class Precision(NamedTuple):
    """For each point. The dilutions are infinite where the readings do not fix those axes."""

    horizontal: Array
    vertical: Array
    to_image: Array  # the way to a mirror image that fits as well, or zero
    is_mirrored: Array


def sensed(kind: str, points: Array, poses: Array) -> Array:
    """Return the angles of points from sensors, or for any other kind their distances."""
    x, y, z, yaw, pitch, roll = np.moveaxis(poses, -1, 0)
    ways = points[..., 0] - x, points[..., 1] - y, np.nan_to_num(points[..., Z] - z)
    view = View(*ways, yaw, pitch=pitch, roll=roll)
    if kind not in ANGLES:
        return view.distance
    forward, left, up = view.local()
    return view.bearing() if kind == "bearing" else np.arctan2(up, np.hypot(forward, left))


def precision_at(
    points: Array, poses: Array, readers: Readers, axes: int, vertical: VerticalMotion
) -> Precision:
    """Judge points, as rows of x, y and z, of which only so many `axes` are unknown."""
    information, (lowest, highest) = np.zeros((len(points), axes, axes)), vertical.bounds
    for kind, (point, sensor) in readers.items():
        ends = points[point], poses[sensor]
        slopes = np.stack([_change(kind, *ends, n) for n in _NUDGE * np.eye(3)], -1) / _NUDGE
        if kind not in _FIXES:
            length = np.linalg.norm(slopes[..., : 3 if kind in ANGLES else axes], axis=-1)
            slopes /= length.clip(min=1e-9)[..., None]
        information += information_of(kind, point, slopes[..., :axes], len(points))
    if axes == 3 and highest - lowest <= _LEVEL:
        information[:, Z, Z] += 1
    variances = variances_of(information)
    heights = variances[:, Z] if axes == 3 else np.zeros(len(points))
    if axes == 3:  # the bounds limit what a vague height can do to x and y
        information[:, Z, Z] += 12 * (_USUAL_ERROR / (highest - lowest)) ** 2
        variances = np.where(np.isinf(variances), np.inf, variances_of(information))
    mirrored = _images(points, poses, readers, axes, vertical)
    return Precision(np.sqrt(variances[:, :2].sum(axis=1)), np.sqrt(heights), *mirrored)


def information_of(kind: str, point: Array, slopes: Array, count: int) -> Array:
    """Sum each point's g g'. `slopes` has the g of each value of a reading, for each pair."""
    slopes = _seen(kind, point, slopes, count)
    information = np.zeros((count, *2 * slopes.shape[-1:]))
    np.add.at(information, point, np.einsum("vni,vnj->nij", slopes, slopes))
    return information


def variances_of(information: Array) -> Array:
    """Return the Cramér-Rao bound on each axis, which is infinite where nothing fixes it."""
    least = np.einsum("nii->n", information)[:, None] / _UNFIXED**2 + 1e-30
    padded = information + 1e-6 * least[..., None] * np.eye(information.shape[1])
    variances = np.einsum("nii->ni", np.linalg.inv(padded))
    return np.where(variances * least < 1, variances, np.inf)


def _seen(kind: str, point: Array, changes: Array, count: int) -> Array:
    """Differences do not show what all sensors of a point share, so that is taken out."""
    if not MEASUREMENT_MODELS[kind].needs_reference:
        return changes
    sums = np.zeros((count, *changes.shape[2:]))
    np.add.at(sums, point, changes[0])
    return changes - (sums[point].T / np.bincount(point)[point]).T


def _change(kind: str, points: Array, poses: Array, way: Array) -> Array:
    """Return in metres how each value of a reading changes, when the points go this way."""
    if kind in _FIXES:
        return np.broadcast_to(way, points.shape).T[_FIXES[kind]]
    change = sensed(kind, points + way, poses) - sensed(kind, points, poses)
    return (wrapped(change) * sensed("range", points, poses) if kind in ANGLES else change)[None]


def _images(
    points: Array, poses: Array, readers: Readers, axes: int, vertical: VerticalMotion
) -> tuple[Array, Array]:
    pairs = np.unique(np.concatenate([p * len(poses) + s for p, s in readers.values()]))
    (point, sensor), count = np.divmod(pairs, len(poses)), len(points)
    mirrors, sizes = (
        mirrors_through(poses[sensor, :axes], point, count),
        np.bincount(point, None, count),
    )
    candidates = [mirrors]
    if axes == 3:  # sensors on a line lie in many planes, a level and an upright one among them
        plan = mirrors_through(poses[sensor, :2], point, count)
        level = mirrors._replace(across=np.broadcast_to(np.diag([0.0, 0, 1]), (count, 3, 3)))
        upright = Mirrors(
            mirrors.centre, np.pad(plan.across, [(0, 0), (0, 1), (0, 1)]), plan.is_thin
        )
        candidates = [upright, level, mirrors]
    to_image, is_mirrored = np.zeros((count, 3)), np.zeros(count, bool)
    for each in candidates:
        ways, squares = np.zeros((count, 3)), np.zeros(count)
        ways[:, :axes] = each.offsets(points[:, :axes], np.arange(count))
        for kind, (own, reader) in readers.items():
            if axes == 3 or kind in ("bearing", "position"):
                changes = _change(kind, points[own], poses[reader], ways[own])
                squares += np.bincount(own, (_seen(kind, own, changes, count) ** 2).sum(0), count)
        length = np.linalg.norm(ways, axis=1)
        fits = each.is_thin & (sizes > 0) & (np.sqrt(squares) <= _TELLS * length)
        if axes == 3:
            off_plane = (each.offsets(poses[sensor, :3], point) ** 2).sum(axis=1)
            thickness = np.sqrt(np.bincount(point, off_plane, count) / sizes.clip(min=1))
            fits &= length > np.maximum(2 * _CLEAR[0], _CLEAR[1] * thickness)
            heights = points[:, Z] + [0 * length, ways[:, Z]]
            fits &= (abs(heights - heights.clip(*vertical.bounds)) < _CLEAR[0]).all(axis=0)
        to_image[fits & ~is_mirrored] = ways[fits & ~is_mirrored]
        is_mirrored |= fits
    return to_image, is_mirrored
