"""The part of a sensor that measures, and that notices when its readings are the odd ones out."""

from collections import Counter
from collections.abc import Iterable, Mapping

from bp_tracking.models import MotionModel, Observation, SensorModel
from bp_tracking.tracking.birth import contradicts
from bp_tracking.tracking.evidence import Evidence, Sighting
from bp_tracking.tracking.likelihood import LocalLikelihood
from bp_tracking.tracking.particles import Estimate, Tracks
from bp_tracking.tracking.reading_buffer import ReadingBuffer
from bp_tracking.tracking.settings import Settings

_SUSPECT_ABOVE, _CLEARED_BELOW = 0.7, 0.3
_VERDICT_WEIGHT = 0.2
_FORGIVENESS = 0.98  # when nobody can check it, so that a lone survivor is heard again


class Observer:
    """A `suspect` observer withholds its evidence, and keeps comparing until it agrees again."""

    def __init__(
        self, model: SensorModel, motion: MotionModel, settings: Settings, counters: Counter[str]
    ) -> None:
        self.buffer = ReadingBuffer(model, settings, counters)
        self.readings: list[Observation] = []
        self.suspect = False
        self._likelihood = LocalLikelihood(model, motion, settings)
        self._suspicion = 0.0
        self._sightings: dict[str, Sighting] = {}

    def open(self, slot: int, tracks: Tracks) -> None:
        self.readings = self.buffer.take(slot, tracks)

    def evidence(self, slot: int, tracks: Tracks) -> dict[str, Evidence]:
        evidence = self._likelihood.evidence(tracks, self.readings, slot)
        self._sightings = {
            t: found.sightings[0] for t, found in evidence.items() if found.sightings
        }
        return {} if self.suspect else evidence

    def review(self, estimates: Iterable[Estimate], total: Mapping[str, Evidence]) -> None:
        """Compare own sightings with the estimates that other sensors clearly support."""
        if not self._sightings:
            return
        for estimate in estimates:
            own = self._sightings.get(estimate.target)
            if own is None:
                continue
            others = [s for s in total.get(estimate.target, Evidence()).sightings if s != own]
            wrong = contradicts(own, estimate)
            if not wrong and not self._suspicion:
                continue
            against = sum(contradicts(sighting, estimate) for sighting in others)
            if len(others) - against >= max(2, 3 * against):
                self._suspicion += _VERDICT_WEIGHT * (wrong - self._suspicion)
            else:
                self._suspicion *= _FORGIVENESS
        self.suspect = self._suspicion > (_CLEARED_BELOW if self.suspect else _SUSPECT_ABOVE)
        if self._suspicion < 0.01:
            self._suspicion = 0.0
