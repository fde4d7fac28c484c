"""What one sensor remembers of its own readings: how often they come, and whether they change."""

from collections.abc import Sequence
from typing import NamedTuple

from bp_tracking.models import Observation

MAX_INTERVAL = 120.0  # seconds; a longer gap is an absence, and no rate of reading
_MIN_INTERVAL = 1e-4
_FROZEN_BELOW = 1e-4  # the chance of a run of equal readings, if the sensor were working
_FORGETTING = 0.99  # of the counts of readings and repeats, at each new value


class Series(NamedTuple):
    """One sensor's readings of one kind and one target, summed up to the latest."""

    time: float
    values: tuple[float, ...]
    changed_at: float
    gap: float = 0.0  # mean seconds between the readings of the latest slot; 0 if not yet known
    interval: float = 0.0  # the shorter of the last two gaps, which a single pause leaves alone
    run: int = 0  # repeats of the present value
    readings: float = 1.0  # before the present value
    repeats: float = 1.0  # among them

    @property
    def frozen_for(self) -> float:
        """Return the seconds since the value changed, if chance cannot explain that; else zero.

        Coarse readings repeat by chance, so a run is judged by how often this series used to
        repeat: with a share p of repeats, n in a row have probability p^n.
        """
        is_frozen = self.run > 2 and (self.repeats / self.readings) ** self.run < _FROZEN_BELOW
        return self.time - self.changed_at if is_frozen else 0.0


class ReadingHistory:
    """Keeps a `Series` for each target and kind, and forgets the oldest beyond `limit`."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        # A slot is worked on again when the network changes, so the series before it is kept too.
        self._series: dict[tuple[str, str], tuple[int, Series | None, Series]] = {}

    def add(self, readings: Sequence[Observation], slot: int) -> Series:
        """Take a slot's readings of one target and kind, in time order, and return their series."""
        key, before = (readings[0].target, readings[0].kind), None
        if known := self._series.pop(key, None):
            before = known[2] if known[0] < slot else known[1] if known[0] == slot else None
        elif len(self._series) >= self._limit:
            del self._series[next(iter(self._series))]
        after = _extended(before, readings)
        self._series[key] = slot, before, after
        return after


def _extended(series: Series | None, readings: Sequence[Observation]) -> Series:
    if series is None:
        series = Series(readings[0].time, readings[0].values, readings[0].time)
        if not (readings := readings[1:]):
            return series
    began, values, changed_at, last_gap, _, run, count, repeats = series
    for reading in readings:
        if reading.values == values:
            run += 1
        else:
            count, repeats = _FORGETTING * count + run + 1, max(_FORGETTING * repeats + run, 1.0)
            values, changed_at, run = reading.values, reading.time, 0
    time = readings[-1].time
    gap = min(max(round(abs(time - began), 6) / len(readings), _MIN_INTERVAL), MAX_INTERVAL)
    return Series(time, values, changed_at, gap, min(gap, last_gap or gap), run, count, repeats)
