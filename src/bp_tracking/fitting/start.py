"""A first guess of the paths, which needs no start position.

Time is cut into windows. In each, a few readings propose points along their rings or rays, and all
readings score those points. Where a reading is no ring or ray on the floor, as in three dimensions
or with TDOA, points all round the sensors descend to where the readings fit instead. The Viterbi
algorithm then picks one point in each window, so that the path both fits and does not jump, which
carries it through windows where few sensors read.
"""

import math

import numpy as np

from bp_tracking.fitting.batch import Batch
from bp_tracking.fitting.descent import descended_points
from bp_tracking.fitting.factors.readings import ANGLES, Family, corrected
from bp_tracking.fitting.knots import Z
from bp_tracking.fitting.mirror import USUAL_HEIGHT
from bp_tracking.fitting.readings import Array, group_medians
from bp_tracking.models.measurement import Ray

_PROPOSERS, _POINTS_EACH = 3, 48
_KEPT = 24  # of a window's points, for the Viterbi pass
_SPEED = 3.0  # m/s; a faster step between windows counts against a path
_VAGUE, _BLUR = 0.4, 3.0  # a locus's width over its size; seconds of smoothing for a ratio of one
_CALM = 0.01  # the intensity of acceleration that such a path starts with, m^2/s^3
_UNUSUAL_HEIGHT = 0.02  # nats; only enough to choose between two images that fit alike
_ROWS_AT_ONCE = 4000


def start_paths(batch: Batch) -> float:
    """Put the batch's knots on the best lattice path. Return its misfit for each reading."""
    table, knots, readings = batch.table, batch.knots, batch.readings
    seconds = max(1.0, 1.5 * table.interval)
    stretch = np.zeros(len(table), np.intp)
    for family in readings.families:
        stretch[family.rows] = knots.stretch[family.instants.knot]
    elapsed = ((table.time - knots.time[knots.first[stretch]]) / seconds).astype(np.intp)
    _, first, window = np.unique(
        stretch * (elapsed.max() + 1) + elapsed, return_index=True, return_inverse=True
    )
    times, stretch = np.bincount(window, table.time) / np.bincount(window), stretch[first]

    # One reading in the middle of each sensor's values speaks for it in a window.
    chosen = [
        group_medians(
            readings.values[0, each.rows],
            window[each.rows] * (table.channel.max() + 1) + table.channel[each.rows],
        )
        for each in readings.families
    ]
    propose = _points_on_loci if _has_loci(batch) else descended_points
    points, spacing, vagueness = propose(batch, chosen, window)
    misfits = np.zeros(points.shape[:2])
    if batch.axes == 3:
        misfits += _UNUSUAL_HEIGHT * np.log1p(abs(points[..., Z] - USUAL_HEIGHT))
    for family, among in zip(readings.families, chosen, strict=True):
        for part in np.array_split(among, len(among) // _ROWS_AT_ONCE + 1):
            own = window[family.rows[part]]
            np.add.at(misfits, own, _misfits(batch, family, part, points[own]))
    best = np.argsort(misfits, axis=1)[:, :_KEPT]
    points = np.take_along_axis(points, best[:, :, None], axis=1)
    misfits = np.take_along_axis(misfits, best, axis=1)
    reach = np.where(np.diff(stretch), np.inf, _SPEED * np.diff(times) + spacing[1:])
    path = points[np.arange(len(points)), _viterbi(points, misfits, reach)]

    # Vague readings scatter the points to all sides of the sensors, and a fit cannot cross those.
    blur = _BLUR * vagueness / knots.step if vagueness > _VAGUE else 0
    positions = np.zeros((len(knots), batch.axes))
    bounds = np.searchsorted(stretch, np.arange(len(knots.first) + 1))
    for number, own in enumerate(np.split(np.arange(len(knots)), knots.first[1:])):
        seen = slice(*bounds[number : number + 2])
        positions[own] = np.transpose(
            [np.interp(knots.time[own], times[seen], axis) for axis in path[seen].T]
        )
        if blur:
            from scipy.ndimage import gaussian_filter1d  # slow to import, and seldom needed

            positions[own] = gaussian_filter1d(positions[own], blur, axis=0)
    batch.start_from(positions)
    if blur:
        batch.motion.intensity[:] = _CALM
    return float(misfits[:, 0].sum()) / sum(map(len, chosen))


def _has_loci(batch: Batch) -> bool:
    """Say whether each reading is a ring or a ray on the floor."""
    models = [family.model for family in batch.readings.families]
    is_tilted = batch.readings.sensor_places(batch.unknowns)[:, 4:].any()
    return batch.axes == 2 and not any(
        model.needs_reference or model.kind == "elevation" or (model.kind in ANGLES and is_tilted)
        for model in models
    )


def _points_on_loci(batch: Batch, chosen: list[Array], window: Array) -> tuple[Array, Array, float]:
    """Return points on each window's smallest loci, their spacing, and the loci's vagueness."""
    table, unknowns, factor = batch.table, batch.unknowns, batch.readings
    places, heights = factor.sensor_places(unknowns), factor.target_heights(unknowns)
    sensors = [
        sensor.copy(update={"x": x, "y": y, "yaw": yaw})
        for sensor, (x, y, _, yaw, *_) in zip(table.sensors, places.tolist(), strict=True)
    ]
    loci: list[list[tuple[float, ...]]] = [[] for _ in range(window.max() + 1)]
    vagueness = []
    for family, among in zip(factor.families, chosen, strict=True):
        model, rows = corrected(family.model, unknowns), family.rows[among]
        rises = np.nan_to_num(heights[table.target[rows]] - places[table.sensor[rows], 2])
        values = map(tuple, factor.values_of(family, unknowns, among).T.tolist())
        for row, own, rise in zip(rows.tolist(), values, rises.tolist(), strict=True):
            locus = model.locus(own, sensors[table.sensor[row]], rise)
            direction = locus.direction if isinstance(locus, Ray) else math.nan
            loci[window[row]].append((locus[0], locus.x, locus.y, direction))
            vagueness.append(locus.spread / (1 if isinstance(locus, Ray) else locus.radius + 1))
    smallest = np.array([(sorted(own) * _PROPOSERS)[:_PROPOSERS] for own in loci])
    size, x, y, direction = smallest.transpose(2, 0, 1)[..., None]
    shares = np.arange(_POINTS_EACH * _PROPOSERS).reshape(-1, _PROPOSERS).T + 0.5
    shares /= shares.size
    is_ray = np.isfinite(direction)
    angles, radii = np.where(is_ray, direction, math.tau * shares), np.where(is_ray, shares**2, 1)
    points = np.stack([x + size * radii * np.cos(angles), y + size * radii * np.sin(angles)], -1)
    spacing = np.where(is_ray, 0.1, math.tau) * size / _POINTS_EACH
    return points.reshape(len(points), -1, 2), spacing[:, 0, 0], float(np.median(vagueness))


def _misfits(batch: Batch, family: Family, among: Array, points: Array) -> Array:
    """Score points by readings, with a Cauchy loss as wide as the noise of unknown hardware."""
    residuals = batch.readings.residuals_at(family, points.swapaxes(0, 1), batch.unknowns, among)
    centre, std = family.noise.bulk()
    squared = ((residuals - centre) / (2 * max(std, family.model.offset_spread))) ** 2
    return 2 * np.log1p(squared).sum(axis=0).T


def _viterbi(points: Array, misfits: Array, reach: Array) -> Array:
    """Return the index of one point in each window, for the least misfit and the fewest jumps."""
    came_from, total = np.zeros(misfits.shape, np.intp), misfits[0]
    for window in range(1, len(points)):
        jumps = (points[window, :, None] - points[window - 1]) / reach[window - 1]
        options = total + 2 * np.log1p(np.einsum("ijk,ijk->ij", jumps, jumps))
        came_from[window] = options.argmin(axis=1)
        total = options.min(axis=1) + misfits[window]
    picks = [int(total.argmin())]
    for window in range(len(points) - 1, 0, -1):
        picks.append(came_from[window, picks[-1]])
    return np.array(picks[::-1])
