"""Readings as parallel arrays, the form in which the batch estimator works on them."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bp_tracking.models import Placement

Array = NDArray[Any]
NO_REFERENCE = -1


@dataclass(frozen=True, eq=False)
class ReadingTable:
    """Readings in time order. `sensor`, `target` and `kind` are indices into the three lists.

    `reference` is the sensor with which a reading compares its own. It is no part of the kind here.
    """

    sensors: Sequence[Placement]
    targets: Sequence[str]
    kinds: Sequence[str]
    time: Array
    sensor: Array
    target: Array
    kind: Array
    values: Array  # a row for each column of the widest kind
    reference: Array

    def __len__(self) -> int:
        return len(self.time)

    def ids(self, sensors: Array) -> tuple[str, ...]:
        """Return the ids of some sensors."""
        return tuple(self.sensors[number].id for number in sensors.tolist())

    def where(self, chosen: Array) -> "ReadingTable":
        """Return the readings that a mask or a list of indices picks."""
        names = "time", "sensor", "target", "kind", "values", "reference"
        return replace(self, **{name: getattr(self, name)[..., chosen] for name in names})

    def of_kinds(self, kinds: Collection[str]) -> "ReadingTable":
        """Return the readings of some kinds, with only the targets and kinds that then occur."""
        part = self.where(np.isin(self.kind, [n for n, k in enumerate(self.kinds) if k in kinds]))
        return part.compacted()

    def compacted(self) -> "ReadingTable":
        """Forget the targets and kinds that have no readings."""
        targets, target = np.unique(self.target, return_inverse=True)
        kinds, kind = np.unique(self.kind, return_inverse=True)
        names = [self.targets[n] for n in targets], [self.kinds[n] for n in kinds]
        return replace(self, targets=names[0], kinds=names[1], target=target, kind=kind)

    @cached_property
    def channel(self) -> Array:
        """A number for each combination of target, sensor, reference and kind."""
        count = len(self.sensors)
        pair = ((self.reference + 1) * len(self.targets) + self.target) * count + self.sensor
        return pair * len(self.kinds) + self.kind

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        """The row and the sensor of each part that a sensor has in a reading, also as reference."""
        compared = np.flatnonzero(self.reference != NO_REFERENCE)
        rows = np.append(np.arange(len(self)), compared)
        return rows, np.append(self.sensor, self.reference[compared])

    @cached_property
    def heard(self) -> Array:
        """The sensors that have a part in any reading."""
        return np.unique(self.ends[1])

    @cached_property
    def interval(self) -> float:
        """The usual seconds between one sensor's readings of one target."""
        order = np.argsort(self.channel, kind="stable")
        gaps = np.diff(self.time[order])[np.diff(self.channel[order]) == 0]
        return float(np.median(gaps)) if len(gaps := gaps[gaps > 1e-6]) else 1.0

    @cached_property
    def sensors_in_sight(self) -> float:
        """How many sensors read a target in a usual round of readings."""
        rounds = ((self.time - self.time[0]) / (2 * self.interval)).astype(np.int64)
        visits = rounds * len(self.targets) + self.target
        rows, sensors = self.ends
        return len(np.unique(visits[rows] * len(self.sensors) + sensors)) / len(np.unique(visits))

    @cached_property
    def places(self) -> Array:
        """Each sensor's x, y, z, yaw, pitch and roll. A missing height is NaN."""
        return poses_of(self.sensors)


def poses_of(sensors: Iterable[Placement]) -> Array:
    """Return a row of x, y, z, yaw, pitch and roll for each sensor."""
    return np.array([(s.x, s.y, s.z, s.yaw, s.pitch, s.roll) for s in sensors], dtype=float)


def group_medians(values: Array, groups: Array) -> Array:
    """Return the index of the middle value of each group, in the order of the groups."""
    order = np.lexsort((values, groups))
    _, starts, counts = np.unique(groups[order], return_index=True, return_counts=True)
    return order[starts + (counts - 1) // 2]


def robust_std(values: Array) -> float:
    """Estimate a deviation from the median absolute deviation, which outliers hardly move."""
    return max(1.4826 * float(np.median(abs(values - np.median(values)))), 1e-3)
