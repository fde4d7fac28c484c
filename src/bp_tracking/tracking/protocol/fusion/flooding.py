"""The non-centralized particle filter: raw readings are flooded, and everybody weighs them all.

It is the one method in which a sensor needs the positions and models of the others.
"""

from collections.abc import Iterable, Mapping

from bp_tracking.consensus import Exchange, Peer, Steps
from bp_tracking.consensus.flooding import flood
from bp_tracking.models import MotionModel, Observation, SensorModel
from bp_tracking.tracking.filter.evidence import SlotEvidence, add_up
from bp_tracking.tracking.filter.likelihood import LocalLikelihood
from bp_tracking.tracking.filter.reading_buffer import MAX_READINGS_PER_SLOT, is_usable
from bp_tracking.tracking.protocol.fusion.base import Contribution
from bp_tracking.tracking.protocol.fusion.stepped import SteppedFusion
from bp_tracking.tracking.settings import Settings


class FloodingFusion(SteppedFusion):
    """Passes on each sensor's readings once, and then weighs them all (section III-A)."""

    def __init__(
        self,
        sensor: str,
        neighbours: Iterable[str],
        settings: Settings,
        motion: MotionModel,
        roster: Mapping[str, SensorModel],
    ) -> None:
        super().__init__(sensor, neighbours, settings)
        self._likelihoods = {
            name: LocalLikelihood(model, motion, settings) for name, model in roster.items()
        }
        self._roster = roster

    def accepts(self, tally: SlotEvidence, slot: int) -> bool:
        oldest = self.settings.late_window + 3 * self.settings.max_lag * self.settings.period
        return all(
            sensor in self._roster
            and len(readings) <= MAX_READINGS_PER_SLOT * 2 * self.settings.max_targets
            and all(
                is_usable(reading, self._roster[sensor])
                and 0 <= self.settings.age(reading.time, slot) <= oldest
                for reading in readings
            )
            for sensor, readings in tally.readings.items()
        )

    def _run(self, peer: Peer, own: Contribution) -> Steps[SlotEvidence]:
        clock = own.tally.clock
        steps = flood(peer, {self.sensor: tuple(own.readings)} if own.tally.evidence else {})
        try:
            exchange = next(steps)
            while True:
                news = SlotEvidence(clock, readings=exchange.send or {})
                heard = yield Exchange(exchange.step, news, exchange.expect)
                clock = min([clock, *(tally.clock for tally in heard.values())])
                exchange = steps.send({name: tally.readings for name, tally in heard.items()})
        except StopIteration as finished:
            everything: Mapping[str, tuple[Observation, ...]] = finished.value

        parts = (
            self._likelihoods[sensor].evidence(own.tracks, readings, own.slot)
            for sensor, readings in everything.items()
        )
        return SlotEvidence(clock, add_up(parts, self.settings.max_targets))
