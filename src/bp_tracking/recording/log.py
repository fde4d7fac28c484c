"""A recording's observations, held in arrays."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bp_tracking.models import Observation

Reading = tuple[float, str, str, str, Sequence[float]]  # an Observation, or a plain tuple like one


class ReadingChannel(NamedTuple):
    """One sensor's readings of one target, of one kind. Each has `width` values."""

    sensor: str
    target: str
    kind: str
    width: int = 1


class ObservationLog:
    """Observations in time order, packed into about 40 bytes each.

    Reading i was made at `times[i]`, belongs to `keys[channels[i]]` and has `values[i]`. It came
    as number `rows[i]` in the order in which the readings were given.
    """

    def __init__(self, observations: Iterable[Reading] = ()) -> None:
        times, channels, starts, flat = array("d"), array("i"), array("q"), array("d")
        numbers: dict[tuple[str, str, str, int], int] = {}
        for time, sensor, target, kind, values in observations:
            times.append(time)
            channels.append(numbers.setdefault((sensor, target, kind, len(values)), len(numbers)))
            starts.append(len(flat))
            flat.extend(values)
        self._fill(times, channels, [ReadingChannel(*key) for key in numbers], starts, flat)

    @classmethod
    def from_arrays(
        cls,
        times: ArrayLike,
        channels: ArrayLike,
        keys: Sequence[ReadingChannel],
        values: ArrayLike,
    ) -> "ObservationLog":
        """Make a log from arrays like its own, in any order. `values` has a row for each time."""
        table = np.asarray(values, float)
        starts = np.arange(len(table)) * (table.shape[1] if table.ndim > 1 else 1)
        return cls()._fill(times, channels, keys, starts, table.ravel())

    def _fill(
        self, times: Any, channels: Any, keys: Sequence[ReadingChannel], starts: Any, flat: Any
    ) -> "ObservationLog":
        """Sort by time, join the channels whose keys are equal, and drop those without readings."""
        order = np.argsort(times, kind="stable")
        channels = np.asarray(channels, np.int32)[order]
        numbers: dict[ReadingChannel, int] = {}
        renumbered = np.zeros(len(keys), np.int32)
        for old in np.flatnonzero(np.bincount(channels)).tolist():
            renumbered[old] = numbers.setdefault(keys[old], len(numbers))
        self.rows = order.astype(np.int32)
        self.times: NDArray[np.float64] = np.asarray(times, float)[order]
        self.channels = renumbered[channels]
        self.keys = list(numbers)
        self._starts, self._flat = np.asarray(starts, np.int64)[order], np.asarray(flat, float)
        return self

    def subset(
        self, mask: ArrayLike, keys: Sequence[ReadingChannel] | None = None
    ) -> "ObservationLog":
        """Keep the readings for which `mask` is true. `keys`, if given, replaces each channel's."""
        chosen = np.asarray(mask, bool)
        times, channels, starts = self.times[chosen], self.channels[chosen], self._starts[chosen]
        log = ObservationLog()._fill(times, channels, keys or self.keys, starts, self._flat)
        log.rows = self.rows[chosen]
        return log

    @cached_property
    def values(self) -> NDArray[np.float64]:
        """A row for each reading, as wide as the widest, and filled up with NaN."""
        widths = np.array([key.width for key in self.keys], int)
        return np.stack([self.column(n) for n in range(widths.max(initial=1))], axis=1)

    def column(self, number: int = 0) -> NDArray[np.float64]:
        """Return one value of each reading, or NaN where a reading has fewer."""
        has = np.array([key.width > number for key in self.keys], bool)[self.channels]
        column = np.full(len(self), np.nan)
        column[has] = self._flat[self._starts[has] + number]
        return column

    @property
    def kinds(self) -> set[str]:
        """The kinds of reading that occur."""
        return {key.kind for key in self.keys}

    @property
    def targets(self) -> list[str]:
        """The ids of the targets that were read, sorted."""
        return sorted({key.target for key in self.keys})

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[Observation]:
        flat, keys = self._flat.data, self.keys  # `data` gives Python's floats, and not NumPy's
        columns = (column.data for column in (self.times, self.channels, self._starts))
        for time, channel, start in zip(*columns, strict=True):
            sensor, target, kind, width = keys[channel]
            values = (flat[start],) if width == 1 else tuple(flat[start : start + width])
            yield tuple.__new__(Observation, (time, sensor, target, kind, values))
