"""The thesis's simple estimators for detection counts (5.3.2, 5.3.3), at a fusion centre.

Each reduces a slot's counts to one position, which it reports or gives to a filter.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bp_tracking.models import (
    CountModel,
    HeightModel,
    MotionModel,
    Noise,
    Observation,
    PositionModel,
    SensorModel,
)
from bp_tracking.tracking.filter.estimate import Estimate
from bp_tracking.tracking.protocol.central import CENTRE, FusionCentre
from bp_tracking.tracking.protocol.tracker import Output, Report, Tracker
from bp_tracking.tracking.settings import Settings

_FILTERS = {"centroid-kf": "kalman", "centroid-pf": "central"}


class ProximityCentre(Tracker):
    """Estimates by association or a centroid, and filters that if the method asks for it."""

    def __init__(
        self, models: Iterable[SensorModel], motion: MotionModel, settings: Settings
    ) -> None:
        models = list(models)
        super().__init__(CENTRE, models, motion, settings)
        self._places = {m.placement.id: m.placement.point[: settings.dimensions] for m in models}
        counts = models[0].measurements["count"]
        assert isinstance(counts, CountModel)
        self._errors = _error_model(counts)
        self._inner = None
        if method := _FILTERS.get(settings.method):
            heights = HeightModel(noise=Noise.gaussian(self._errors.distance(())[1]))
            centre = replace(
                models[0],
                placement=models[0].placement.replace(id=CENTRE, position_std=0),
                measurements={"position": self._errors, "height": heights},
                detection=None,
            )
            self._inner = FusionCentre([centre], motion, settings.replace(method=method))

    def step(self, now: float, uptime: float) -> Output:
        clock, output = self._tick(now), Output()
        while self.slot <= clock:
            time = self.settings.end_of(self.slot)
            seen = defaultdict(list)
            for observer in self._observers.values():
                observer.open(self.slot, {})
                for reading in observer.readings:
                    if reading.kind == "count" and reading.values[0]:
                        seen[reading.target].append(reading)
            fixes = [self._fix(readings) for _, readings in sorted(seen.items())]
            tags = {target: frozenset(r.sensor for r in seen[target]) for target in seen}
            estimates = self._estimates(fixes, time)
            output.reports.append(Report(CENTRE, time, estimates, tags, latency=now - time))
            # Like the filters, skip a gap that is too long to work through.
            self.slot = clock if clock - self.slot > self.settings.max_lag else self.slot + 1
        return output

    def _fix(self, readings: list[Observation]) -> Observation:
        shares: dict[str, float] = defaultdict(float)
        for reading in readings:
            shares[reading.sensor] += reading.values[0] / reading.values[1]
        weights = np.array(list(shares.values()))
        if self.settings.method == "association":
            weights = np.arange(len(weights)) == weights.argmax()
        elif self.settings.method == "centroid":
            weights = np.ones(len(weights))
        point = np.average([self._places[tag] for tag in shares], axis=0, weights=weights)
        last = max(readings)
        kind = "position+height" if len(point) == 3 else "position"
        return Observation(last.time, CENTRE, last.target, kind, tuple(point.tolist()))

    def _estimates(self, fixes: list[Observation], time: float) -> tuple[Estimate, ...]:
        if self._inner is None:
            axes = self.settings.dimensions
            spread = self._errors.distance(())[1] ** 2 * np.eye(axes)
            return tuple(
                Estimate.of(time, f.target, f.values, np.zeros(axes), spread) for f in fixes
            )
        opens_at = time + self.settings.grace
        self._inner.step(opens_at - self.settings.period, 0)
        for fix in fixes:
            self._inner.observe(fix)
        return tuple(
            e for report in self._inner.step(opens_at, 0).reports for e in report.estimates
        )


def _error_model(counts: CountModel) -> PositionModel:
    """A kernel density (5.7) by Silverman's rule or, uncalibrated, the curve's own width."""
    if len(errors := counts.centroid_errors) < 10:
        return PositionModel(std=1 / counts.steepness)
    std = float(np.std(errors, axis=0).mean()) * len(errors) ** (-1 / 6)
    return PositionModel(std=max(std, 1e-3), errors=errors)
