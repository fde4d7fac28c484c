"""A sample of a recording: short bursts of readings, spread evenly over it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bp_tracking.checking.series import white_noise
from bp_tracking.fitting.readings import Array, ReadingTable
from bp_tracking.models import Model
from bp_tracking.models.measurement import MEASUREMENT_MODELS

_ROUNDS = 3  # of readings in a burst
_APART = 10.0  # burst lengths, by which the bursts are moved apart so that each stands alone


class BurstSample:
    """Keeps the whole `table`, from which it cuts the same bursts for every trial.

    For each kind, `noises` has the readings' own and `spreads` the usual one of their offsets.
    """

    def __init__(self, table: ReadingTable, model: Model, bursts: int, dimensions: int) -> None:
        self.table, self.model, self.dimensions = table, model, dimensions
        parts = [table.of_kinds({kind}) for kind in table.kinds]
        self.noises = np.array([white_noise(part) for part in parts])
        models = [MEASUREMENT_MODELS[kind] for kind in table.kinds]
        # A difference has the errors of two sensors.
        self.spreads = np.array([m.offset_spread * 2 ** (m.needs_reference / 2) for m in models])
        self.seconds = (_ROUNDS - 0.01) * max(part.interval for part in parts)
        ticks = ((table.time - table.time[0]) / self.seconds).astype(np.int64)
        places = np.not_equal(table.kinds, "height")[table.kind]  # a height alone fixes no point
        windows = np.unique((table.target * (ticks[-1] + 1) + ticks)[places])
        # Large sites need more, for each sensor to be in several.
        bursts = round(bursts * max(1, len(table.sensors) / (6 * table.sensors_in_sight)))
        picks = np.unique(np.linspace(0, len(windows) - 1, bursts).round().astype(int))
        self.targets, tick = np.divmod(windows[picks], ticks[-1] + 1)
        self.starts = table.time[0] + tick * self.seconds
        self.bursts, self.burst = self.cut({})
        self.weights = self.weigh(self.bursts, self.burst)
        visits = np.unique(self.burst * (self.bursts.channel.max() + 1) + self.bursts.channel)
        self.worth = len(picks) * float(self.weights.sum()) / len(visits)  # in independent bursts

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
        visits = counts(np.rint(abs(bursts.values[0]) / (4 * self.spreads[bursts.kind]))) / in_burst
        return 1 / (in_burst * np.sqrt(visits.clip(min=1)))

    def recorded_times(self, times: Array, burst: Array) -> Array:
        """Return when some readings of the bursts were made."""
        return self.starts[burst] + times - burst * _APART * self.seconds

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
