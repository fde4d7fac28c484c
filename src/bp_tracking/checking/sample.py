"""A sample of a recording: short bursts of readings, spread evenly over it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bp_tracking.checking.series import white_noise
from bp_tracking.fitting.readings import Array, ReadingTable

_ROUNDS = 3  # of readings in a burst
_APART = 10.0  # burst lengths, by which the bursts are moved apart so that each stands alone


class BurstSample:
    """Keeps the whole `table` of one kind, from which it cuts the same bursts for every trial.

    `spread` is the usual one of offsets, which gives a scale for that kind of reading.
    """

    def __init__(self, table: ReadingTable, bursts: int, spread: float) -> None:
        self.table, self.noise = table, white_noise(table)
        self.seconds = (_ROUNDS - 0.01) * table.interval
        ticks = ((table.time - table.time[0]) / self.seconds).astype(np.int64)
        windows = np.unique(table.target * (ticks[-1] + 1) + ticks)
        # Large sites need more, for each sensor to be in several.
        bursts = round(bursts * max(1, len(table.sensors) / (6 * table.sensors_in_sight)))
        picks = np.unique(np.linspace(0, len(windows) - 1, bursts).round().astype(int))
        self.targets, tick = np.divmod(windows[picks], ticks[-1] + 1)
        self.starts = table.time[0] + tick * self.seconds
        self.bursts, self.burst = self.cut({})
        self.spread = spread
        self.weights = self.weigh(self.bursts, self.burst)

    def weigh(self, bursts: ReadingTable, burst: Array) -> Array:
        """Return what each reading is worth. Those of one burst or place share an error."""

        def counts(keys: Array) -> Array:
            keys = (
                np.unique(keys, return_inverse=True)[1] * (bursts.channel.max() + 1)
                + bursts.channel
            )
            _, group, sizes = np.unique(keys, return_inverse=True, return_counts=True)
            return sizes[group]

        in_burst = counts(burst)
        visits = counts(np.rint(abs(bursts.values[0]) / (4 * self.spread))) / in_burst
        return 1 / (in_burst * np.sqrt(visits.clip(min=1)))

    def cut(self, delays: Mapping[int, float]) -> tuple[ReadingTable, Array]:
        """Return the bursts and each reading's burst, with some sensors' stamps taken as late."""
        table, parts = self.table, []
        for sensor, delay in [(None, 0.0), *delays.items()]:
            ends = table.time.searchsorted(
                [self.starts + delay, self.starts + delay + self.seconds]
            )
            for number, (first, last) in enumerate(ends.T.tolist()):
                sensors = table.sensor[first:last]
                is_own = ~np.isin(sensors, list(delays)) if sensor is None else sensors == sensor
                rows = first + np.flatnonzero(
                    is_own & (table.target[first:last] == self.targets[number])
                )
                times = (
                    table.time[rows] - self.starts[number] - delay + number * _APART * self.seconds
                )
                parts.append(np.stack([times, rows, np.full(len(rows), number)]))
        times, rows, burst = np.concatenate(parts, axis=1)
        order = np.argsort(times, kind="stable")
        return replace(table.where(rows[order].astype(int)), time=times[order]), burst[
            order
        ].astype(int)
