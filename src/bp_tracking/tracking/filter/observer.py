"""The part of a sensor that measures, and that notices when its readings are the odd ones out."""

import math
import sys
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from bp_tracking.models import MotionModel, Observation, Placement, SensorModel
from bp_tracking.tracking.filter.evidence import Evidence, add_up
from bp_tracking.tracking.filter.information.kalman import LocalInformation
from bp_tracking.tracking.filter.likelihood import Gathered, LocalLikelihood, Pool
from bp_tracking.tracking.filter.particles import Tracks
from bp_tracking.tracking.filter.posterior import Posterior
from bp_tracking.tracking.filter.reading_buffer import ReadingBuffer
from bp_tracking.tracking.filter.sighting import Sighting
from bp_tracking.tracking.settings import Settings

# Two running shares of wrong readings. The fast one reacts to a spell behind a rack, which is no
# fault of the sensor; the slow one names a sensor, and outlasts a stuck value passing by the truth.
_FAST_GAIN, _SLOW_GAIN = 0.25, 0.08
_WITHHOLD_ABOVE, _CLEARED_BELOW = 0.6, 0.3  # four wrong readings in a row
_SUSPECT_ABOVE = 0.75  # seventeen
_GROSS = 16.0  # deviations
_FROZEN_AFTER = 8  # equal readings, which no rack explains; five wrong ones then suffice
_MOVING = 0.5  # metres a second
_FORGIVENESS = 0.98  # when nobody can check it, so that a lone survivor is heard again


class Observer:
    """Makes one sensor's evidence. While the others contradict it, it withholds that."""

    def __init__(
        self, model: SensorModel, motion: MotionModel, settings: Settings, counters: Counter[str]
    ) -> None:
        self.buffer = ReadingBuffer(model, settings, counters)
        self.readings: list[Observation] = []
        self._likelihood = (LocalInformation if settings.is_kalman else LocalLikelihood)(
            model, motion, settings
        )
        self._axes = settings.dimensions
        self._adds_up_first = settings.compression == "none"  # each sensor compresses its own
        self._sightings: dict[str, Sighting] = {}
        self._fast_error_rate = self._slow_error_rate = 0.0
        self._last_values: tuple[float, ...] = ()
        self._repeats = 0
        self._withholding = False
        self._skips_next = False  # the next reading is then checked, but not used
        self.suspect = False

    def move_to(self, placement: Placement) -> None:
        """Weigh later readings with this sensor, or one of its references, at this position."""
        self._likelihood.move_to(placement)
        self.buffer.sensor = self._likelihood.sensor

    def open(self, slot: int, tracked: Collection[str]) -> None:
        """Take the readings of a slot out of the buffer."""
        self.read(self.buffer.take(slot, tracked))

    def read(self, readings: list[Observation]) -> None:
        """Take usable readings of one slot, in time order, which need not come from the buffer."""
        self.readings = readings
        for reading in self.readings:
            self._repeats = self._repeats + 1 if reading.values == self._last_values else 0
            self._last_values = reading.values

    def evidence(self, slot: int, tracks: Tracks) -> dict[str, Evidence]:
        """Return the evidence of the open slot, or none while it is withheld."""
        return self.joint_evidence([self], slot, tracks)

    @staticmethod
    def joint_evidence(
        observers: Sequence["Observer"], slot: int, tracks: Tracks
    ) -> dict[str, Evidence]:
        """Return the sum of several sensors' `evidence`, by weighing all readings at once."""
        if len(observers) != 1 and not (observers and observers[0]._adds_up_first):
            return add_up([each.evidence(slot, tracks) for each in observers], sys.maxsize)
        pool = Pool(Gathered)
        for each in observers:
            into = Pool(Gathered) if each._withholding or each._skips_next else pool
            each._sightings = each._likelihood.gather(tracks, each.readings, slot, into)
        return observers[0]._likelihood.summed(tracks, pool) if pool else {}

    def review(self, results: Mapping[str, Posterior]) -> None:
        """Compare own sightings with the positions that other sensors clearly support."""
        self._skips_next &= not self._sightings
        for target, own in self._sightings.items():
            result = results.get(target)
            if result is None or (gate := result.gate) is None:
                self._forgive()
                continue
            sightings = result.evidence.sightings
            is_among = own in sightings
            if is_among and not (gate.contradicting or self._slow_error_rate or self._repeats):
                continue
            if (
                self._repeats >= _FROZEN_AFTER
                and own.interval
                and len(sightings) - is_among > self._axes
            ):
                # A stuck value can drag a moving track along its ring without ever missing it.
                self._skips_next |= math.hypot(*result.estimate.velocity) > _MOVING
            error = 0.0 if is_among and not gate.contradicting else gate.miss(own)
            if not (error or self._slow_error_rate):
                continue
            against = len(gate.contradicting) - bool(is_among and error)
            agreeing = len(sightings) - is_among - against
            # Two rings always cross, so two others can keep a sensor out but not put it there.
            is_known_bad = self._withholding or self._repeats >= _FROZEN_AFTER or not error
            if agreeing >= max(self._axes + (not is_known_bad), 3 * against):
                self._judge(bool(error))
                self._skips_next |= error > _GROSS and agreeing > self._axes
            else:
                self._forgive()

    def _judge(self, is_wrong: bool) -> None:
        is_frozen = self._repeats >= _FROZEN_AFTER
        if is_frozen and self._withholding and not is_wrong:
            return  # a stuck value that the target passes by has not come right
        is_frozen &= is_wrong
        self._fast_error_rate += _FAST_GAIN * (is_wrong - self._fast_error_rate)
        gain = _FAST_GAIN if is_frozen else _SLOW_GAIN
        self._slow_error_rate += gain * (is_wrong - self._slow_error_rate)
        self._decide()

    def _forgive(self) -> None:
        self._fast_error_rate *= _FORGIVENESS
        self._slow_error_rate *= _FORGIVENESS
        self._decide()

    def _decide(self) -> None:
        if self._slow_error_rate < 0.01:
            self._fast_error_rate = self._slow_error_rate = 0.0
        self.suspect = self._slow_error_rate > (_CLEARED_BELOW if self.suspect else _SUSPECT_ABOVE)
        limit = _CLEARED_BELOW if self._withholding else _WITHHOLD_ABOVE
        self._withholding = self.suspect or self._fast_error_rate > limit
