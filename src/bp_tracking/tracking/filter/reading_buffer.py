"""Holds a sensor's readings until their slot, and refuses those that cannot be used."""

from collections import Counter
from collections.abc import Collection

from bp_tracking.models import Observation, SensorModel
from bp_tracking.schema import check_identifier
from bp_tracking.tracking.settings import Settings

MAX_PENDING = 10_000
MAX_WAITING = 2 * MAX_PENDING  # the rest is kept for targets that are tracked
MAX_READINGS_PER_SLOT = 256  # of one target
MAX_TIME = 2**31 - 1  # seconds, as far as a ROS stamp goes
_REFUSED_KEPT = 256


def is_usable(reading: Observation, sensor: SensorModel, is_known: bool = False) -> bool:
    """Say whether a reading has a valid id and time, and values that its hardware could give.

    The id of a target that `is_known` has been checked before.
    """
    time, _, target, kind, values = reading
    try:
        if not is_known:
            check_identifier(target)
    except ValueError:
        return False
    return abs(time) <= MAX_TIME and sensor.refusal(kind, values) is None


class ReadingBuffer:
    """One sensor's readings by slot. Each that is refused is counted under its reason."""

    def __init__(self, sensor: SensorModel, settings: Settings, counters: Counter[str]) -> None:
        self.sensor = sensor
        self._settings = settings
        self._counters = counters
        self._window = settings.slots_in(settings.late_window)
        self._period = round(settings.period * 1e6)  # microseconds
        self._lead = 2 * settings.max_lag
        self.clear()

    def clear(self) -> None:
        """Forget all readings, and which slots have been taken."""
        self._pending: dict[int, set[Observation]] = {}
        self._used: dict[int, set[Observation]] = {}  # while a repeat would still be accepted
        self._waiting = 0
        self._taken: int | None = None
        self._tracked: Collection[str] = ()
        self.refused: dict[str, int] = {}  # the last slot, by target that found no room

    def add(self, reading: Observation, clock: int | None) -> None:
        """Keep a reading for its slot. `clock` is the latest slot to have ended."""
        time, _, target, _, _ = reading
        is_tracked = target in self._tracked
        if not is_usable(reading, self.sensor, is_known=is_tracked):
            self._counters["dropped_invalid"] += 1
            return
        if (microseconds := round(time * 1e6)) / 1e6 != time:
            reading = Observation(microseconds / 1e6, *reading[1:])
        slot, taken = -(-microseconds // self._period), self._taken
        is_late, pending = taken is not None and slot <= taken, self._pending.get(slot)
        if (pending and reading in pending) or (is_late and reading in self._used.get(slot, ())):
            self._counters["dropped_duplicate"] += 1
        elif taken is not None and slot <= taken - self._window:
            self._counters["dropped_late"] += 1
        elif clock is not None and slot > clock + self._lead:
            self._counters["dropped_future"] += 1
        elif self._waiting >= (MAX_WAITING if is_tracked else MAX_PENDING):
            self._counters["dropped_overflow"] += 1
        else:
            if pending is None:
                pending = self._pending[slot] = set()
            pending.add(reading)
            self._waiting += 1
            if is_late:
                self._counters["used_late"] += 1

    def take(
        self, slot: int, tracked: Collection[str], room: int | None = None
    ) -> list[Observation]:
        """Return the readings up to this slot in time order.

        They are of the tracked targets, and of as many others as there is `room` for. By default
        that is what the tracked ones leave of `max_targets`.
        """
        self._taken, self._tracked = slot, frozenset(tracked)
        for target in self.refused.keys() & tracked if self.refused else ():
            del self.refused[target]
        if not self._pending:
            return []
        for own in [own for own in self._used if own <= slot - self._window]:
            del self._used[own]
        due: list[Observation] = []
        slots = {own: self._pending.pop(own) for own in list(self._pending) if own <= slot}
        for own, readings in slots.items():
            self._waiting -= len(readings)
            if own < slot - self._window - self._lead:
                self._counters["dropped_late"] += len(readings)
            else:
                due += readings
        due.sort()
        if newcomers := {reading.target for reading in due if reading.target not in tracked}:
            room = self._settings.max_targets - len(tracked) if room is None else room
            refused = sorted(newcomers)[max(room, 0) :]
            due = self._without(due, refused, slot) if refused else due
        due = due if len(due) <= MAX_READINGS_PER_SLOT else self._latest(due)
        is_all = len(due) == sum(map(len, slots.values()))
        for own, readings in slots.items():
            self._used.setdefault(own, set()).update(readings if is_all else readings & set(due))
        return due

    def _without(
        self, readings: list[Observation], refused: list[str], slot: int
    ) -> list[Observation]:
        latest = dict.fromkeys(refused, slot)
        earlier = [item for item in self.refused.items() if item[0] not in latest]
        self.refused = dict([*latest.items(), *earlier][:_REFUSED_KEPT])
        kept = [reading for reading in readings if reading.target not in latest]
        self._counters["dropped_target_limit"] += len(readings) - len(kept)
        return kept

    def _latest(self, readings: list[Observation]) -> list[Observation]:
        """Keep as many of each target's readings as a slot may hold."""
        kept, counts = [], Counter[str]()
        for reading in reversed(readings):
            counts[reading.target] += 1
            if counts[reading.target] > MAX_READINGS_PER_SLOT:
                self._counters["dropped_overflow"] += 1
            else:
                kept.append(reading)
        return kept[::-1]
