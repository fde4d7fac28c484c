"""Candidate positions from readings of any kind, by descent from points all round the sensors.

Each point takes a few damped Gauss-Newton steps on the readings of its window. Where those fix a
position, the points gather there and at its mirror images. Where they fix only a curve or a
surface, as one time difference does, the points spread along it.
"""

import math

import numpy as np

from bp_tracking.fitting.batch import Batch
from bp_tracking.fitting.knots import Z
from bp_tracking.fitting.readings import Array

_SEEDS, _STEPS = 24, 8
_NEAREST, _FARTHEST = 0.25, 2.5  # of the seeds, in spreads of the sensors
_LEAST_SPREAD = 2.0  # metres
_HEADROOM = 2.0  # metres above and below the sensors, within which the seeds lie
_NUDGE = 1e-4  # metres
_WINDOWS_AT_ONCE = 500


def descended_points(
    batch: Batch, chosen: list[Array], window: Array
) -> tuple[Array, Array, float]:
    """Return points for each window, their usual error, and that as a share of the site's size.

    `chosen` are the readings to use of each family, and `window` is that of every reading.
    """
    rows, sensors = batch.table.ends
    pairs = np.unique(window[rows] * len(batch.table.sensors) + sensors)
    places = batch.readings.sensor_places(batch.unknowns)[:, : batch.axes]
    owner, sensor = np.divmod(pairs, len(places))
    starts = np.unique(owner, return_index=True)[1]
    counts = np.bincount(owner)[:, None]
    centre = np.add.reduceat(places[sensor], starts) / counts
    variances = np.add.reduceat((places[sensor] - centre[owner]) ** 2, starts) / counts
    spread = np.sqrt(variances.sum(axis=1)).clip(min=_LEAST_SPREAD)

    points, errors = _seeds(batch, centre, spread, variances[:, -1] ** 0.5), np.zeros(len(centre))
    for first in range(0, len(centre), _WINDOWS_AT_ONCE):
        part = slice(first, first + _WINDOWS_AT_ONCE)
        readings = []
        for family, among in zip(batch.readings.families, chosen, strict=True):
            own = window[family.rows[among]] - first
            is_in_part = (own >= 0) & (own < _WINDOWS_AT_ONCE)
            readings.append((among[is_in_part], own[is_in_part]))
        errors[part] = _descend(batch, readings, points[part], centre[part], spread[part])
    return points, np.minimum(errors, spread) / 2, float(np.median(errors / spread))


def _seeds(batch: Batch, centre: Array, spread: Array, height_spread: Array) -> Array:
    """Lay points along a spiral about each window's sensors, above and below them by turns."""
    order = np.arange(_SEEDS)
    radii = np.geomspace(_NEAREST, _FARTHEST, _SEEDS)
    angles = order * math.pi * (3 - math.sqrt(5))  # the golden angle, which never repeats
    points = centre[:, None].repeat(_SEEDS, axis=1)
    points[..., :2] += spread[:, None, None] * (radii * [np.cos(angles), np.sin(angles)]).T
    if batch.axes == 3:
        levels = np.array([-1, 1, -0.3, 0.3])[order % 4]
        points[..., Z] += (height_spread[:, None] + _HEADROOM) * levels
        points[..., Z] = points[..., Z].clip(*batch.vertical.bounds)
    return points


def _descend(
    batch: Batch, readings: list[tuple[Array, Array]], points: Array, centre: Array, spread: Array
) -> Array:
    """Move the points in place, and return the error on the floor that each window leaves.

    `readings` has, for each family, some of its readings and their windows.
    """
    axes, factor = batch.axes, batch.readings
    nudges = _NUDGE * np.eye(axes + 1, axes, -1)[:, None, None]
    for step in range(_STEPS):
        # No step is much longer than the point is from the sensors, where slopes are no guide.
        reach = spread[:, None] + np.linalg.norm(points - centre[:, None], axis=-1)
        information, gradient = np.eye(axes) / reach[..., None, None] ** 2, np.zeros(points.shape)
        for family, (among, own) in zip(factor.families, readings, strict=True):
            if not len(among):
                continue
            middle, std = family.noise.bulk()
            std = max(std, family.model.offset_spread)
            where = points[own].swapaxes(0, 1) + nudges
            errors = (factor.residuals_at(family, where, batch.unknowns, among) - middle) / std
            here, slopes = errors[:, 0], (errors[:, 1:] - errors[:, :1]) / _NUDGE
            # A Cauchy loss, which starts wide so that all readings draw a point that is far off.
            weights = 1 / (1 + (here / (2 * 2 ** max(_STEPS - 3 - step, 0))) ** 2)
            np.add.at(information, own, np.einsum("eisn,ejsn,esn->nsij", slopes, slopes, weights))
            np.add.at(gradient, own, np.einsum("eisn,esn->nsi", slopes, weights * here))
        moves = -np.linalg.solve(information, gradient[..., None])[..., 0]
        lengths = np.linalg.norm(moves, axis=-1).clip(min=1e-9)
        points += moves * np.minimum(1, reach / (1 + step / 2) / lengths)[..., None]
        if axes == 3:
            points[..., Z] = points[..., Z].clip(*batch.vertical.bounds)
    covariances = np.linalg.inv(information)
    return np.sqrt((covariances[..., 0, 0] + covariances[..., 1, 1]).min(axis=1))
