"""Holds a sensor's readings until their slot, and refuses those that cannot be used."""

import math
from collections import Counter
from collections.abc import Collection

from bp_tracking.models import Observation, SensorModel
from bp_tracking.schema import check_identifier
from bp_tracking.tracking.settings import Settings

MAX_PENDING = 10_000
MAX_READINGS_PER_SLOT = 256  # of one target
MAX_TIME = 2**31 - 1  # seconds, as far as a ROS stamp goes


def is_usable(reading: Observation, sensor: SensorModel) -> bool:
    model = sensor.measurements.get(reading.kind)
    try:
        check_identifier(reading.target)
    except ValueError:
        return False
    return (
        model is not None
        and abs(reading.time) <= MAX_TIME
        and len(reading.values) == len(model.columns)
        and all(map(math.isfinite, reading.values))
        and model.is_plausible(reading.values)
    )


class ReadingBuffer:
    def __init__(self, sensor: SensorModel, settings: Settings, counters: Counter[str]) -> None:
        self._sensor = sensor
        self._settings = settings
        self._counters = counters
        self._window = settings.slots_in(settings.late_window)
        self.clear()

    def clear(self) -> None:
        self._pending: dict[Observation, int] = {}
        self._used: dict[
            int, set[Observation]
        ] = {}  # by slot, while a repeat would still be accepted
        self._taken: int | None = None

    def add(self, reading: Observation, clock: int | None) -> None:
        if not is_usable(reading, self._sensor):
            self._counters["dropped_invalid"] += 1
            return
        reading = Observation(round(reading.time * 1e6) / 1e6, *reading[1:])
        slot = self._settings.slot_of(reading.time)
        if reading in self._pending or reading in self._used.get(slot, ()):
            self._counters["dropped_duplicate"] += 1
        elif self._taken is not None and slot <= self._taken - self._window:
            self._counters["dropped_late"] += 1
        elif clock is not None and slot > clock + 2 * self._settings.max_lag:
            self._counters["dropped_future"] += 1
        elif len(self._pending) >= MAX_PENDING:
            self._counters["dropped_overflow"] += 1
        else:
            self._pending[reading] = slot
            if self._taken is not None and slot <= self._taken:
                self._counters["used_late"] += 1

    def take(self, slot: int, tracked: Collection[str]) -> list[Observation]:
        """Return the readings up to this slot in time order. Tracked targets have first claim."""
        self._taken = slot
        if not self._pending:
            return []
        oldest = slot - self._window - 2 * self._settings.max_lag
        due = sorted(reading for reading, own in self._pending.items() if own <= slot)
        newcomers = sorted({reading.target for reading in due}.difference(tracked))
        admitted = {*tracked, *newcomers[: self._settings.max_targets - len(tracked)]}
        for old in [own for own in self._used if own <= slot - self._window]:
            del self._used[old]

        readings, per_target = [], dict.fromkeys((reading.target for reading in due), 0)
        for reading in reversed(due):
            own = self._pending.pop(reading)
            per_target[reading.target] += 1
            if own < oldest:
                self._counters["dropped_late"] += 1
            elif reading.target not in admitted:
                self._counters["dropped_target_limit"] += 1
            elif per_target[reading.target] > MAX_READINGS_PER_SLOT:
                self._counters["dropped_overflow"] += 1
            else:
                self._used.setdefault(own, set()).add(reading)
                readings.append(reading)
        return readings[::-1]
