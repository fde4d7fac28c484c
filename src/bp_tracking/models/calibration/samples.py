"""Readings paired with the true geometry at their instant."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bp_tracking.models.observation import Observation, Placement
from bp_tracking.models.truth import Trajectory

Array = NDArray[Any]


@dataclass(frozen=True)
class Samples:
    """Parallel arrays, in time order."""

    time: Array
    sensor: NDArray[np.str_]
    target: NDArray[np.str_]
    values: Array  # a row for each
    distance: Array
    receding: Array  # the rate at which the distance grows
    point: Array  # the true x and y
    bearing: Array  # the true one, from the sensor's yaw

    @property
    def value(self) -> Array:
        return self.values[:, 0]

    def __len__(self) -> int:
        return len(self.time)

    def series(self) -> list[NDArray[np.intp]]:
        """The indices of each sensor's readings of each target."""
        order = np.lexsort((self.time, self.target, self.sensor))
        sensor, target = self.sensor[order], self.target[order]
        changes = (sensor[1:] != sensor[:-1]) | (target[1:] != target[:-1])
        return np.split(order, np.flatnonzero(changes) + 1)


def distances(points: Array, sensors: Sequence[Placement]) -> Array:
    """From true x, y, z rows to the matching sensors. Height counts where both are known."""
    offsets = points - np.array([(s.x, s.y, s.z) for s in sensors], dtype=float)
    offsets[:, 2] = np.nan_to_num(offsets[:, 2])
    return np.linalg.norm(offsets, axis=1)


def pair_with_truth(
    readings: Sequence[Observation],
    sensors: Mapping[str, Placement],
    truth: Mapping[str, Trajectory],
) -> Samples:
    """Keep the readings that the truth covers."""
    time = np.array([reading.time for reading in readings])
    sensor = np.array([reading.sensor for reading in readings])
    target = np.array([reading.target for reading in readings])
    value = np.array([reading.values for reading in readings])
    distance, receding = np.full((2, len(readings)), np.nan)
    point = np.full((len(readings), 2), np.nan)
    for name, path in truth.items():
        rows = np.flatnonzero(target == name)
        if len(rows):
            places, step = [sensors[id_] for id_ in sensor[rows]], max(path.interval, 0.25)
            earlier, now, later = (
                distances(path.at(time[rows] + shift), places) for shift in (-step, 0, step)
            )
            distance[rows], receding[rows] = now, np.nan_to_num(later - earlier) / (2 * step)
            point[rows] = path.at(time[rows])[:, :2]
    x, y, yaw = np.reshape(
        [(sensors[n].x, sensors[n].y, sensors[n].yaw) for n in sensor], (-1, 3)
    ).T
    bearing = np.arctan2(point[:, 1] - y, point[:, 0] - x) - yaw
    columns = (time, sensor, target, value, distance, receding, point, bearing)
    return Samples(*(column[np.isfinite(distance)] for column in columns))
