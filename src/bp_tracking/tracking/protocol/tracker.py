"""What a sensor and the fusion centre share: time, slots, and the filter."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from bp_tracking.models import MotionModel, Observation, Placement, SensorModel
from bp_tracking.models.measurement import separated
from bp_tracking.models.occupancy import Occupancy
from bp_tracking.tracking.filter.estimate import Estimate
from bp_tracking.tracking.filter.evidence import SlotEvidence
from bp_tracking.tracking.filter.information.kalman import KalmanFilter
from bp_tracking.tracking.filter.observer import Observer
from bp_tracking.tracking.filter.particle_filter import Filter, Posterior
from bp_tracking.tracking.filter.particles import Tracks
from bp_tracking.tracking.protocol.message import SensorMessage
from bp_tracking.tracking.protocol.shared_work import SharedWork
from bp_tracking.tracking.settings import Settings

T = TypeVar("T")

COUNTERS = (
    "dropped_invalid",
    "dropped_duplicate",
    "dropped_late",
    "dropped_future",
    "dropped_overflow",
    "dropped_target_limit",
    "dropped_foreign",
    "dropped_malformed",
    "dropped_clock",
    "used_late",
    "left_out",
    "requests",
    "missed_deadlines",
    "resynchronisations",
    "hand_overs",
    "take_overs",
    "skipped_slots",
    "clock_resets",
)


@dataclass(frozen=True)
class Report:
    """What one sensor concluded in one slot."""

    sensor: str
    time: float
    estimates: tuple[Estimate, ...]
    contributors: Mapping[str, frozenset[str]]  # by target
    parent: str | None = None
    neighbours: tuple[str, ...] = ()
    latency: float = 0.0  # seconds after `time` that it was ready


@dataclass
class Output:
    """What one step produced: messages for the neighbours, and the results of closed slots."""

    messages: list[SensorMessage] = field(default_factory=list)
    reports: list[Report] = field(default_factory=list)


class Tracker(ABC):
    """An object with no I/O and no clock. Give it input, then call `step` and deliver the output.

    `step` takes two times. `now` is on the clock that stamps readings, which a replay may speed
    up, pause or rewind. `uptime` is real seconds from any start, and times the waits for
    neighbours. Call it again by `opens_at` on the first clock or `retries_at` on the second.
    """

    def __init__(
        self, name: str, models: Iterable[SensorModel], motion: MotionModel, settings: Settings
    ) -> None:
        self.name = name
        self.settings = settings
        self.counters = Counter[str]()
        self._tracks: Tracks | Callable[[], Tracks] = {}
        self._ended: dict[str, Estimate] = {}  # the last estimates of former tracks, oldest first
        self.shared_work: SharedWork | None = None  # set by a simulation, to save its time
        self.slot = 0  # the next to be closed
        self.retries_at: float | None = None
        self._clock: int | None = None  # the latest slot to have ended
        self._filter = (KalmanFilter if settings.is_kalman else Filter)(motion, settings)
        self._observers = {
            model.placement.id: Observer(model, motion, settings, self.counters) for model in models
        }

    @property
    def tracks(self) -> Tracks:
        """The particles for `slot`. Asking in an idle moment takes the work out of the slot."""
        if callable(self._tracks):
            self._tracks = self._tracks()
        return self._tracks

    @property
    def opens_at(self) -> float | None:
        """The time at which the next slot can be worked on, or None if it already can."""
        if self._clock is None or self._clock >= self.slot:
            return None
        return self.settings.end_of(self.slot) + self.settings.grace

    @property
    def observed(self) -> list[str]:
        """The sensors whose readings come here."""
        return list(self._observers)

    @property
    def suspects(self) -> list[str]:
        """The sensors here whose readings keep contradicting the others'."""
        return [name for name, observer in self._observers.items() if observer.suspect]

    def untracked(self, since: float = -math.inf) -> set[str]:
        """Return the targets that `max_targets` has kept out since a time, or the latest few."""
        return {
            target
            for observer in self._observers.values()
            for target, slot in observer.buffer.refused.items()
            if self.settings.end_of(slot) >= since
        }

    def observe(self, reading: Observation) -> None:
        """Hold a reading until its slot, or count why it cannot be used."""
        if observer := self._observers.get(reading.sensor):
            for part in separated(reading) if "+" in reading.kind else (reading,):
                observer.buffer.add(part, self._clock)
        else:
            self.counters["dropped_invalid"] += 1

    def keep_out_of(self, walls: Occupancy | None) -> None:
        """Weigh down particles that enter this map's occupied cells."""
        self._filter.walls = walls

    def move_to(self, placement: Placement) -> None:
        """Take from a survey the position of a sensor, or of one that its readings refer to."""
        for observer in self._observers.values():
            observer.move_to(placement)

    def receive(self, message: SensorMessage) -> None:
        """Take a neighbour's message for the next step. A centre has none, and drops it."""
        self.counters["dropped_foreign"] += 1

    @abstractmethod
    def step(self, now: float, uptime: float) -> Output:
        """Do all that is due."""

    def _once(self, kind: str, key: Hashable, work: Callable[..., T], *arguments: Any) -> T:
        """Do some work, unless another sensor of a simulation has just done the same."""
        shared = self.shared_work
        return shared.once(kind, key, work, *arguments) if shared else work(*arguments)

    def _tick(self, now: float) -> int:
        """Follow the clock: wait out a small step back, and start afresh after a large one."""
        clock = self.settings.slot_of(now - self.settings.grace + 1e-6) - 1
        if self._clock is None:
            self._enter(clock + 1, {})
        elif clock < self._clock - max(2, self.settings.slots_in(0.5)):
            self.counters["clock_resets"] += 1
            self._restart(clock + 1)
        else:
            clock = max(clock, self._clock)
        self._clock = clock
        return clock

    def _restart(self, slot: int) -> None:
        for observer in self._observers.values():
            observer.buffer.clear()
        self._ended.clear()
        self._enter(slot, {})

    def _enter(self, slot: int, tracks: Tracks | Callable[[], Tracks]) -> None:
        self.slot, self._tracks = slot, tracks

    def _conclude(self, total: SlotEvidence, now: float) -> Report:
        """Run the filter on the slot's total, and move on to the next slot."""
        slot = self.slot
        # When even the slowest clock is far ahead, one long step catches up.
        next_slot = total.clock if total.clock - slot > self.settings.max_lag else slot + 1
        if skipped := next_slot - slot - 1:
            self.counters["skipped_slots"] += skipped if self.tracks else 0
        if self.shared_work is None:
            results, advance = self._filtered(total, slot, next_slot)
        else:
            tracks = tuple((target, each.digest) for target, each in self.tracks.items())
            returning = tuple(self._ended[t] for t in total.evidence if t in self._ended)
            key = total, slot, tracks, returning
            results, advance = self._once("filter", key, self._filtered, total, slot, next_slot)
        self._remember_ending(results, next_slot)
        self._review(results)
        self._enter(next_slot, advance)
        estimates = tuple(result.estimate for result in results.values())
        contributors = {target: found.contributors for target, found in total.evidence.items()}
        time = self.settings.end_of(slot)
        return Report(self.name, time, estimates, contributors, latency=now - time)

    def _review(self, results: Mapping[str, Posterior]) -> None:
        for observer in self._observers.values():
            observer.review(results)

    def _filtered(
        self, total: SlotEvidence, slot: int, next_slot: int
    ) -> tuple[dict[str, Posterior], Callable[[], Tracks]]:
        """Weigh the tracks. Also return a function that prepares the next slot's, when asked."""
        results = self._filter.weigh(self.tracks, total.evidence, slot, self._ended)
        prepared: list[Tracks] = []

        def advance() -> Tracks:
            if not prepared:
                prepared.append(self._filter.advance(results, slot, next_slot))
            return prepared[0]

        return results, advance

    def _remember_ending(self, results: Mapping[str, Posterior], next_slot: int) -> None:
        """Keep the last estimate of each track that ends, for when its target comes back."""
        for target in results.keys() & self._ended:
            del self._ended[target]
        for target, result in results.items():
            if not result.evidence.sightings and self._filter.has_ended(
                result.particles, next_slot
            ):
                self._ended[target] = result.estimate
        while len(self._ended) > 4 * self.settings.max_targets:
            del self._ended[next(iter(self._ended))]
