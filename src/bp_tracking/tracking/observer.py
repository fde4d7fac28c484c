"""The part of a sensor that measures, and that notices when its readings are the odd ones out."""

from collections import Counter
from collections.abc import Mapping

from bp_tracking.models import MotionModel, Observation, SensorModel
from bp_tracking.tracking.birth import contradictions
from bp_tracking.tracking.evidence import Evidence, Sighting
from bp_tracking.tracking.filter import Weighed
from bp_tracking.tracking.likelihood import LocalLikelihood
from bp_tracking.tracking.particles import Tracks
from bp_tracking.tracking.reading_buffer import ReadingBuffer
from bp_tracking.tracking.settings import Settings

# Suspicion moves this far towards one after a wrong reading, and towards zero after a right one.
_VERDICT_WEIGHT = 0.25
_WITHHOLD_ABOVE, _CLEARED_BELOW = 0.6, 0.3  # four wrong readings in a row; five right ones
_FORGIVENESS = 0.98  # when nobody can check it, so that a lone survivor is heard again
_WRONG_UNTIL_NAMED = 10  # further ones; a spell behind a rack is no fault of the sensor


class Observer:
    """While the others contradict it, it withholds its evidence and keeps comparing."""

    def __init__(
        self, model: SensorModel, motion: MotionModel, settings: Settings, counters: Counter[str]
    ) -> None:
        self.buffer = ReadingBuffer(model, settings, counters)
        self.readings: list[Observation] = []
        self._likelihood = LocalLikelihood(model, motion, settings)
        self._motion = motion
        self._sightings: dict[str, Sighting] = {}
        self._suspicion = 0.0
        self._withholding = False
        self._wrong_while_withholding = 0

    @property
    def suspect(self) -> bool:
        return self._wrong_while_withholding >= _WRONG_UNTIL_NAMED

    def open(self, slot: int, tracks: Tracks) -> None:
        self.readings = self.buffer.take(slot, tracks)

    def evidence(self, slot: int, tracks: Tracks) -> dict[str, Evidence]:
        evidence = self._likelihood.evidence(tracks, self.readings, slot)
        self._sightings = {t: e.sightings[0] for t, e in evidence.items() if e.sightings}
        return {} if self._withholding else evidence

    def review(self, results: Mapping[str, Weighed]) -> None:
        """Compare own sightings with the positions that other sensors clearly support."""
        for target, own in self._sightings.items():
            verdict, result = None, results.get(target)
            if result and result.best is not None:
                (wrong,) = contradictions([own], result.particles, result.best, self._motion)
                if not (wrong or self._suspicion):
                    continue
                others = [sighting for sighting in result.evidence.sightings if sighting != own]
                against = sum(contradictions(others, result.particles, result.best, self._motion))
                if len(others) - against >= max(2, 3 * against):
                    verdict = wrong
            self._judge(verdict)

    def _judge(self, wrong: bool | None) -> None:
        if wrong is None:
            self._suspicion *= _FORGIVENESS
        else:
            self._suspicion += _VERDICT_WEIGHT * (wrong - self._suspicion)
        if self._suspicion < 0.01:
            self._suspicion = 0.0
        if self._withholding and wrong:
            self._wrong_while_withholding += 1
        limit = _CLEARED_BELOW if self._withholding else _WITHHOLD_ABOVE
        self._withholding = self._suspicion > limit
        if not self._withholding:
            self._wrong_while_withholding = 0
