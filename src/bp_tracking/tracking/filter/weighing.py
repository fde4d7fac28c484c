"""Weighs many readings, of any sensors and targets, on the particles at once."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from bp_tracking.models import MotionModel, Placement, View
from bp_tracking.models.fixed_point import FixedPoint, Floats
from bp_tracking.models.motion import POSITION_ROWS, VELOCITY_ROWS
from bp_tracking.tracking.filter.particles import ParticleSet
from bp_tracking.tracking.filter.stream import Stream

# A reading's stream, values and age; the variance of position that the track's misfit adds; and
# what it is worth beside an independent reading.
AgedReading = tuple[Stream, tuple[float, ...], float, float, float]
# A track's number, the track, and some of its readings.
_Run = tuple[int, ParticleSet, Sequence[AgedReading]]

_CELLS = 48_000  # readings times particles; with more, the arrays leave the processor's cache
_WEIGHT_BITS = 16  # weights are fractions of 2^16, so that weighted log-likelihoods stay integers


def log_likelihoods(
    tracks: Sequence[tuple[ParticleSet, Sequence[AgedReading]]], motion: MotionModel
) -> list[FixedPoint | None]:
    """Return sum_k weight_k log p(reading k | particle) for each track that has readings.

    Every step is exact or acts on one number at a time, so no result depends on the others.
    """
    totals: list[FixedPoint | None] = [None] * len(tracks)
    room = size = max(_CELLS // tracks[0][0].states.shape[1], 1) if tracks else 0
    blocks: list[list[_Run]] = [[]]
    for number, (track, readings) in enumerate(tracks):
        if len(readings) > room < size:
            blocks.append([])
            room = size
        for first in range(0, len(readings), size):
            blocks += [[]] if first else []
            blocks[-1].append((number, track, readings[first : first + size]))
        room -= len(readings)
    drifts: dict[float, float] = {}
    for block in filter(None, blocks):
        values, end = _weighed(block, motion, drifts), 0
        for number, _, readings in block:
            start, end, earlier = end, end + len(readings), totals[number]
            total = np.add.reduce(values[start:end]) if end - start > 1 else values[start].copy()
            totals[number] = total if earlier is None else total + earlier
    return totals


def _weighed(block: list[_Run], motion: MotionModel, drifts: dict[float, float]) -> FixedPoint:
    """Return a row of weighted log-likelihoods for each reading. `drifts` is a cache, by age."""
    numbers: list[float] = []
    tables: list[FixedPoint | None] = []
    weights, others = [], []
    for _, track, readings in block:
        x0, y0 = track.origin
        for stream, values, age, variance, weight in readings:
            if age not in drifts:
                drifts[age] = motion.drift_variance(age)
            variance += drifts[age]
            (x, y, z), (table, slope, zero, step) = stream.point, stream.lookup(variance)
            numbers += x0 - x, y0 - y, -z, -age, slope, (values[0] - zero) / step
            if table is None:
                others.append((len(tables), track.origin, stream, values, variance))
            tables.append(table)
            weights.append(weight)
    columns = np.array(numbers, np.float32).reshape(-1, 6).T[:, :, None]

    # Move the particles back to the instant of each reading.
    axes, shape, end = motion.axes, (len(tables), block[0][1].states.shape[1]), 0
    points, result = np.empty((axes, *shape), np.float32), np.empty(shape, np.int64)
    for _, track, readings in block:
        start, end, states = end, end + len(readings), track.states[:, None]
        own = points[:, start:end]
        np.multiply(states[VELOCITY_ROWS[axes]], columns[3, start:end], out=own)
        own += states[POSITION_ROWS[axes]]

    for row, origin, stream, values, variance in others:
        view = view_from(stream.place, origin, points[:, row], variance)
        if stream.reference:  # the doubt about the target counts once, at the sensor
            view.reference = view_from(stream.reference, origin, points[:, row], 0.0)
        result[row] = stream.model.weigh(values, view)
    if len(others) < len(tables):
        cells, end = _cells(points, columns, has_rise=axes == 2 and any(numbers[2::6])), 0
        for _, run in groupby(tables, id):
            start, end = end, end + len([*run])
            if (table := tables[start]) is not None:
                table.take(cells[start:end], None, result[start:end], "clip")
    if min(weights) < 1:
        result *= np.array([max(round(w * 2**_WEIGHT_BITS), 1) for w in weights])[:, None]
        result >>= _WEIGHT_BITS
    return result


def _cells(points: Floats, columns: Floats, has_rise: bool) -> FixedPoint:
    """Return where in its table each distance falls. This uses the points up."""
    points += columns[: len(points)]
    points *= points
    cells = points[0]
    cells += points[1]
    if has_rise or len(points) == 3:
        cells += columns[2] * columns[2] if has_rise else points[2]
    np.sqrt(cells, out=cells)
    cells *= columns[4]
    cells += columns[5]
    return cells.astype(np.intp)


def view_from(
    place: Placement, origin: tuple[float, float], points: Floats, variance: float
) -> View:
    """Return how a sensor sees points that are given from an origin. Without a z, they are at 0."""
    x, y, z = place.point
    dx, dy = points[0] + (origin[0] - x), points[1] + (origin[1] - y)
    dz, variance = points[2] - z if len(points) == 3 else -z, place.position_std**2 + variance
    return View(dx, dy, dz, place.yaw, variance, x, y, z, place.pitch, place.roll)
