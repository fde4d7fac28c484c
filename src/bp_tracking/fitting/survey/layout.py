"""A first layout of sensors that cannot range each other, in a frame of its own.

By the triangle inequality, two sensors are no farther apart than the least sum of their distances
to the tag, and no nearer than the greatest difference. Multidimensional scaling turns such bounds
into layouts. Each is refined with a thinned copy of the walk, and the one that fits best is kept.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import shortest_path

from bp_tracking.fitting.assembly import add_links, add_model_unknowns, shape_groups
from bp_tracking.fitting.batch import Batch, OnRound
from bp_tracking.fitting.inputs import FitInputs
from bp_tracking.fitting.knots import POSITION
from bp_tracking.fitting.readings import Array, ReadingTable, group_medians
from bp_tracking.fitting.start import start_paths
from bp_tracking.fitting.unknowns import POSITIONS, SENSOR_OFFSETS, Group

STARTS = 6
BIAS = Group("bias", "range")
_MOST_WINDOWS = 400
ANYWHERE = 100.0  # metres, as a prior deviation
_TRIED = 72  # places round a ring, when a sensor is placed afresh


def thinned(table: ReadingTable) -> tuple[ReadingTable, Array]:
    """Keep each sensor's median reading of a tag in each window. Return those and the windows."""
    seconds = max(0.5, 1.5 * table.interval)
    ticks = ((table.time - table.time[0]) / seconds).astype(np.int64)
    _, window = np.unique(ticks * len(table.targets) + table.target, return_inverse=True)
    chosen = np.sort(group_medians(table.values[0], window * len(table.sensors) + table.sensor))
    # Whole spells are kept or dropped, so that what is left still shows the motion.
    spells = max(1, round(window.max() / max(_MOST_WINDOWS, 12 * len(table.sensors))))
    chosen = chosen[ticks[chosen] // 8 % spells == 0]
    return table.where(chosen).compacted(), np.unique(window[chosen], return_inverse=True)[1]


def distances_by_window(inputs: FitInputs, table: ReadingTable, window: Array) -> Array:
    """Return the distance that each sensor reads in each window, or NaN."""
    models = [inputs.model.for_sensor(sensor) for sensor in table.sensors]
    distances = np.full((window.max() + 1, len(models)), np.nan)
    columns = table.sensor, table.target, table.kind, table.values[0]
    distances[window, table.sensor] = [
        models[sensor].measurement(table.kinds[kind], table.targets[target]).distance((value,))[0]
        for sensor, target, kind, value in zip(*(c.tolist() for c in columns), strict=True)
    ]
    return distances


def first_layout(inputs: FitInputs, known: Array, on_start: OnRound) -> Batch:
    """Return the best coarse fit. `known` has x + iy of the sensors, or NaN."""
    table, window = thinned(inputs.table)
    distances = distances_by_window(inputs, table, window)
    fits = []
    for layout, offset in _layouts(distances, known, inputs):
        fits.append(_refined(replace(inputs, table=table), layout, offset))
        on_start()
    cost, best = min(fits, key=lambda fit: fit[0])
    for _ in range(2):
        layout = _placed_afresh(best, distances, window)
        again = _refined(replace(inputs, table=table), layout, best.unknowns[BIAS].item())
        if again[0] > cost - 1:
            break
        cost, best = again
    return best


def _layouts(distances: Array, known: Array, inputs: FitInputs) -> Iterator[tuple[Array, float]]:
    """Yield layouts to start from, each with the offset that all ranges may have."""
    generator, count = np.random.default_rng(0), distances.shape[1]
    nearest, farthest = np.full((2, count, count), np.inf)
    for a, b in zip(*np.triu_indices(count, 1), strict=True):
        both = distances[:, [a, b]][np.isfinite(distances[:, a] + distances[:, b])]
        if len(both):
            farthest[a, b] = np.quantile(both.sum(axis=1), 0.02)
            nearest[a, b] = np.quantile(abs(both[:, 0] - both[:, 1]), 0.98)
    # If no sensor ever reads a range as short as their spacing, the ranges may all be too long.
    least, spacing = np.nanquantile(distances, 0.01), np.max(nearest[np.isfinite(nearest)])
    offset = least - 1 if least > spacing else 0.0
    exact = abs(known[:, None] - known)
    for link in inputs.links.get("range", ()):
        exact[link.a, link.b] = exact[link.b, link.a] = np.fmin(exact[link.a, link.b], link.value)

    def scaled(bounds: Array) -> Array:
        return _classical_scaling(np.where(np.isfinite(exact), exact, bounds).clip(min=0.01))

    if np.isfinite(known).all():
        yield known, 0.0
    yield scaled(farthest - 2 * offset), offset
    yield (middle := scaled((farthest + nearest) / 2 - offset)), offset
    yield scaled(nearest), 0.0
    for _ in range(STARTS - 3):
        yield middle + 0.4 * middle.std() * generator.normal(size=(count, 2)) @ [1, 1j], 0.0


def _classical_scaling(distances: Array) -> Array:
    """Return x + iy of points with about these distances (Torgerson, 1952), by shortest paths."""
    squared = shortest_path(np.where(np.isfinite(distances), distances, 0), directed=False) ** 2
    centring = np.eye(len(squared)) - 1 / len(squared)
    values, vectors = np.linalg.eigh(-centring @ squared @ centring / 2)
    return vectors[:, -2:] * np.sqrt(values[-2:].clip(min=0.01)) @ [1j, 1]


def coarse_batch(inputs: FitInputs, places: Array, offset: float, stds: Array) -> Batch:
    """Return a batch with only the common offset and the `places` free, as far as `stds` say."""
    table, axes = inputs.table, places.shape[1]
    step = 2 * table.interval
    batch = Batch(table, inputs.model, step=step, max_gap=2 * step, dimensions=axes)
    batch.readings.places[:, :axes] = places
    add_model_unknowns(batch)
    add_links(batch, inputs)
    unknowns = batch.unknowns
    for group in (*shape_groups(batch), Group(SENSOR_OFFSETS, "range")):
        unknowns.hold(group)
    unknowns[BIAS] = offset
    unknowns.widen_priors_to_values()
    unknowns.add(POSITIONS, stds)
    return batch


def _refined(inputs: FitInputs, layout: Array, offset: float) -> tuple[float, Batch]:
    """Fit the positions, the common offset and the paths from a layout. Return the cost too."""
    places = np.column_stack([layout.real, layout.imag])
    batch = coarse_batch(inputs, places, offset, np.full(places.shape, ANYWHERE))
    for _ in range(2):  # the second time, the path starts from a layout that is nearly right
        start_paths(batch)
        cost = batch.solve(10)
    return cost, batch


def _placed_afresh(batch: Batch, distances: Array, window: Array) -> Array:
    """Put each sensor where it best fits the path so far, which undoes a flip of a single one."""
    layout = batch.readings.sensor_places(batch.unknowns)[:, POSITION] @ [1, 1j]
    distances = distances - batch.unknowns[BIAS]
    path = np.zeros(len(distances), complex)
    path[window] = batch.knots.at(batch.table.time, batch.table.target).positions(batch.states) @ [
        1,
        1j,
    ]
    circle = np.exp(2j * np.pi * np.arange(_TRIED) / _TRIED)
    for sensor, own in enumerate(distances.T):
        points, own = path[np.isfinite(own)], own[np.isfinite(own)]
        if len(own):
            closest = np.argsort(own)[len(own) // 20]
            places = np.append(points[closest] + own[closest] * circle, layout[sensor])
            misfits = np.log1p((abs(places[:, None] - points) - own) ** 2).sum(axis=1)
            layout[sensor] = places[misfits.argmin()]
    return layout
