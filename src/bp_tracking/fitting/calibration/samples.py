"""Readings paired with where their target was, for what is learned after the paths are known."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bp_tracking.fitting.calibration.fit import CalibrationFit
from bp_tracking.fitting.knots import Z
from bp_tracking.fitting.readings import Array, ReadingTable
from bp_tracking.models.truth import Trajectory, TruePosition


class Samples(NamedTuple):
    """The readings that the paths cover, and each one's true distance. Paths are by target."""

    table: ReadingTable
    paths: Mapping[int, Trajectory]
    distance: Array


def samples_along(table: ReadingTable, paths: Mapping[str, Trajectory]) -> Samples:
    """Keep the readings that the paths cover."""
    numbered = {n: paths[target] for n, target in enumerate(table.targets) if target in paths}
    distance = np.full(len(table), np.nan)
    for target, path in numbered.items():
        rows = np.flatnonzero(table.target == target)
        distance[rows] = distances(path.at(table.time[rows]), table.places[table.sensor[rows]])
    is_covered = np.isfinite(distance)
    return Samples(table.where(is_covered), numbered, distance[is_covered])


def distances(points: Array, places: Array) -> Array:
    """Measure from points to sensors, as x, y, z. Height counts where both are known."""
    offsets = points - places[..., :3]
    offsets[..., 2] = np.nan_to_num(offsets[..., 2])
    return np.linalg.norm(offsets, axis=-1)


def fitted_paths(fit: CalibrationFit) -> dict[str, Trajectory]:
    """Return the targets' paths, without the parts that neither readings nor truth support."""
    batch, knots = fit.batch, fit.batch.knots
    is_supported = batch.is_read()
    for covered in fit.truth.covered.values() if fit.truth else ():
        is_supported[covered] = True
    paths, heights = {}, batch.readings.target_heights(batch.unknowns)[knots.target]
    points = np.column_stack([batch.positions, heights])[:, : Z + 1]
    for number, target in enumerate(batch.table.targets):
        own = is_supported & (knots.target == number)
        rows = np.column_stack([knots.time[own], points[own]]).tolist()
        paths[target] = Trajectory(TruePosition(t, target, *point) for t, *point in rows)
    return paths
