"""The central particle filter: the reference that the distributed methods are held to."""

from collections.abc import Iterable

from bp_tracking.models import MotionModel, SensorModel
from bp_tracking.tracking.filter.evidence import SlotEvidence, add_up
from bp_tracking.tracking.protocol.tracker import Output, Tracker
from bp_tracking.tracking.settings import Settings

CENTRE = "central"


class FusionCentre(Tracker):
    """Is given every sensor's readings, and sends nothing."""

    def __init__(
        self, models: Iterable[SensorModel], motion: MotionModel, settings: Settings
    ) -> None:
        super().__init__(CENTRE, models, motion, settings)

    def step(self, now: float, uptime: float) -> Output:
        clock, output = self._tick(now), Output()
        while self.slot <= clock:
            parts = []
            for observer in self._observers.values():
                observer.open(self.slot, self.tracks)
                parts.append(observer.evidence(self.slot, self.tracks))
            total = SlotEvidence(clock, add_up(parts, self.settings.max_targets))
            output.reports.append(self._conclude(total, now))
        return output
