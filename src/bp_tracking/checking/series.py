"""One sensor's readings of one target, in time order."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bp_tracking.fitting.readings import Array, ReadingTable


class Series(NamedTuple):
    """The readings of one channel, with the first of each reading's values."""

    sensor: int
    target: int
    times: Array
    values: Array


def series_of(table: ReadingTable, most: int | None = None) -> Iterator[Series]:
    """Yield the table's series or, given `most`, only so many of the longest."""
    order = np.argsort(table.channel, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(table.channel[order])) + 1) if len(order) else []
    for rows in sorted(parts, key=len, reverse=True)[:most]:
        first = rows[0]
        yield Series(
            table.sensor[first], table.target[first], table.time[rows], table.values[0, rows]
        )


def baselines_of(table: ReadingTable) -> Array:
    """Return for each difference how far apart its two sensors are."""
    ways = table.places[table.sensor, :3] - table.places[table.reference, :3]
    return np.linalg.norm(np.nan_to_num(ways), axis=1).clip(min=1e-3)


def white_noise(table: ReadingTable) -> float:
    """Estimate the noise from second differences, which neither motion nor geometry enters."""
    bends = [np.diff(each.values, 2) for each in series_of(table, 40)]
    bends = [each for each in bends if len(each)]
    return 1.4826 * float(np.median(abs(np.concatenate(bends)))) / 6**0.5 if bends else 0.0
