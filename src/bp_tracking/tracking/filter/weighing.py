"""Weighs many readings, of any sensors and targets, on the particles at once."""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import groupby

import numpy as np

from bp_tracking.models import MotionModel, Placement, View
from bp_tracking.models.fixed_point import FixedPoint, Floats
from bp_tracking.tracking.filter.particles import ParticleSet
from bp_tracking.tracking.filter.stream import Stream

# A reading's stream, values and age; the variance of position that the track's misfit adds; and
# what it is worth beside an independent reading.
AgedReading = tuple[Stream, tuple[float, ...], float, float, float]
# A reading with its track, and that track's number.
_Row = tuple[int, ParticleSet, AgedReading]

_CELLS = 48_000  # readings times particles; with more, the arrays leave the processor's cache
_WEIGHT_BITS = 16  # weights are fractions of 2^16, so that weighted log-likelihoods stay integers


def log_likelihoods(
    tracks: Sequence[tuple[ParticleSet, Iterable[AgedReading]]], motion: MotionModel
) -> list[FixedPoint | None]:
    """Return sum_k weight_k log p(reading k | particle) for each track that has readings.

    Every step is exact or acts on one number at a time, so no result depends on the others.
    """
    totals: list[FixedPoint | None] = [None] * len(tracks)
    rows = [(n, track, each) for n, (track, readings) in enumerate(tracks) for each in readings]
    if not rows:
        return totals
    size, drift = max(_CELLS // tracks[0][0].states.shape[1], 1), cache(motion.drift_variance)
    for first in range(0, len(rows), size):
        block = rows[first : first + size]
        runs = _runs([row[0] for row in block])
        values = _weighed(block, runs, [drift(row[2][2]) for row in block])
        for start, end in runs:
            total = np.add.reduce(values[start:end]) if end - start > 1 else values[start].copy()
            earlier = totals[number := block[start][0]]
            totals[number] = total if earlier is None else total + earlier
    return totals


def _runs(keys: Sequence[int]) -> list[tuple[int, int]]:
    """Return where each run of equal keys starts and ends."""
    runs, end = [], 0
    for _, run in groupby(keys):
        start, end = end, end + len([*run])
        runs.append((start, end))
    return runs


def _weighed(rows: list[_Row], runs: list[tuple[int, int]], drifts: list[float]) -> FixedPoint:
    """Return a row of weighted log-likelihoods for each reading."""
    numbers: list[float] = []
    tables, weights = [], []
    for (_, track, (stream, values, age, widening, weight)), drift in zip(
        rows, drifts, strict=True
    ):
        place, (x, y), slope, cell, table = stream.place, track.origin, 0.0, 0.0, None
        if lookup := stream.lookup(place.position_std**2 + widening + drift):
            (start, step, table), scale, bias = lookup
            slope, cell = -scale / step, (values[0] - bias - start) / step
        numbers += x - place.x, y - place.y, -(place.z or 0.0), -age, slope, cell
        tables.append(table)
        weights.append(weight)
    columns = np.array(numbers, np.float32).reshape(-1, 6).T[:, :, None]

    # Move the particles back to the instant of each reading.
    first = rows[0][1]
    axes, shape = first.quality.axes, (len(rows), first.states.shape[1])
    points, result = np.empty((axes, *shape), np.float32), np.empty(shape, np.int64)
    for start, end in runs:
        track, own = rows[start][1], points[:, start:end]
        np.multiply(track.velocities[:, None], columns[3, start:end], out=own)
        own += track.positions[:, None]

    others = [n for n, table in enumerate(tables) if table is None]
    for n in others:
        _, track, (stream, values, _, widening, _) = rows[n]
        view = view_from(stream.place, track.origin, points[:, n], widening + drifts[n])
        if stream.reference:  # the doubt about the target counts once, at the sensor
            view.reference = view_from(stream.reference, track.origin, points[:, n], 0.0)
        result[n] = stream.model.weigh(values, view)
    if len(others) < len(rows):
        cells = _cells(points, columns, has_rise=axes == 2 and any(numbers[2::6]))
        for start, end in _runs(list(map(id, tables))):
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
