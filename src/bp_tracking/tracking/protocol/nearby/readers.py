"""Weighs the readings of the sensors around a holder, as each of them would itself."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace

from bp_tracking.models import MotionModel, Observation, SensorModel
from bp_tracking.tracking.filter.evidence import Evidence, limit_newcomers
from bp_tracking.tracking.filter.observer import Observer
from bp_tracking.tracking.filter.particle_filter import Posterior
from bp_tracking.tracking.filter.particles import Tracks
from bp_tracking.tracking.filter.reading_buffer import is_usable
from bp_tracking.tracking.protocol.nearby.bulletin import Bulletins, SensorPlace
from bp_tracking.tracking.settings import Settings

_IDLE = 120.0  # seconds after which what was learned about a sensor is forgotten


class Readers:
    """Has an `Observer` for each sensor of the roster that has lately read a target held here."""

    def __init__(
        self,
        roster: Mapping[str, SensorModel],
        motion: MotionModel,
        settings: Settings,
        counters: Counter[str],
    ) -> None:
        self._roster, self._motion, self._settings = dict(roster), motion, settings
        self._counters = counters
        self._oldest = settings.slots_in(settings.late_window) + 2 * settings.max_lag  # slots
        self._places: dict[str, SensorPlace] = {}  # as the bulletins last gave them
        self._observers: dict[str, Observer] = {}
        self._used_in: dict[str, int] = {}
        self._heard: list[Observer] = []  # in the latest call of `evidence`

    @property
    def suspects(self) -> list[str]:
        """The sensors whose readings keep contradicting the others'."""
        return sorted(name for name, observer in self._observers.items() if observer.suspect)

    def evidence(
        self, slot: int, tracks: Tracks, newcomers: Collection[str], bulletins: Bulletins
    ) -> dict[str, Evidence]:
        """Return the sum of all evidence for these tracks and for the targets to be started."""
        targets, self._heard = [*tracks, *newcomers], []
        for name, bulletin in bulletins.items():
            if bulletin.place != self._places.get(name):
                self._move(name, bulletin.place)
        for name, bulletin in bulletins.items() if targets else ():
            readings = [each for target in targets for each in bulletin.readings.get(target, ())]
            detection = self._roster[name].detection
            if readings or (detection and detection.silence):
                observer = self._observer(name, slot)
                usable = [each for each in readings if self._is_usable(each, observer, slot)]
                if refused := len(readings) - len(usable):
                    self._counters["dropped_malformed"] += refused
                observer.read(sorted(usable))
                self._heard.append(observer)
        return limit_newcomers(
            Observer.joint_evidence(self._heard, slot, tracks), self._settings.max_targets
        )

    def review(self, slot: int, results: Mapping[str, Posterior]) -> None:
        """Let the sensors behind the latest evidence be judged by its results."""
        for observer in self._heard:
            observer.review(results)
        oldest = slot - self._settings.slots_in(_IDLE)
        for name in [name for name, used_in in self._used_in.items() if used_in < oldest]:
            del self._observers[name], self._used_in[name]

    def _is_usable(self, reading: Observation, observer: Observer, slot: int) -> bool:
        """Repeat the checks of its own sensor's buffer."""
        is_possible = is_usable(reading, observer.buffer.sensor)
        return is_possible and 0 <= slot - self._settings.slot_of(reading.time) <= self._oldest

    def _move(self, name: str, place: SensorPlace) -> None:
        """Follow a survey. Every observer is told, since its readings may refer to this sensor."""
        self._places[name], model = place, self._roster[name]
        if place != SensorPlace.of(model.placement):
            self._roster[name] = model = replace(model, placement=model.placement.moved(*place))
            for observer in self._observers.values():
                observer.move_to(model.placement)

    def _observer(self, name: str, slot: int) -> Observer:
        if (observer := self._observers.get(name)) is None:
            model = replace(self._roster[name], peers=self._roster)
            observer = Observer(model, self._motion, self._settings, self._counters)
            self._observers[name] = observer
        self._used_in[name] = slot
        return observer
