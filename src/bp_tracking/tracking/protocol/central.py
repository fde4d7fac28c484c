"""The central particle filter: the reference that the distributed methods are held to."""

from collections.abc import Iterable

from bp_tracking.models import MotionModel, SensorModel
from bp_tracking.tracking.filter.evidence import SlotEvidence, limit_newcomers
from bp_tracking.tracking.filter.observer import Observer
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
            observers, tracks = list(self._observers.values()), self.tracks
            tracked = frozenset(tracks)
            for observer in observers:
                observer.open(self.slot, tracked)
            evidence = Observer.joint_evidence(observers, self.slot, tracks)
            total = SlotEvidence(clock, limit_newcomers(evidence, self.settings.max_targets))
            output.reports.append(self._conclude(total, now))
        return output
