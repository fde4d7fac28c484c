"""The site check, on a sliding window of readings as they come in."""

import math
from collections import deque
from collections.abc import Sequence

from bp_tracking.api.checking import check
from bp_tracking.checking.findings import Finding, gravest_first
from bp_tracking.models import Observation
from bp_tracking.models.measurement import separated
from bp_tracking.models.observation import split_kind
from bp_tracking.recording import Recording
from bp_tracking.site import Site
from bp_tracking.tracking.filter.reading_buffer import MAX_TIME

_SHORTEST, _USUAL, _LONGEST = 3.0, 16.0, 120.0  # seconds in a window
_RECENT = 6.0  # seconds at a window's end
_FEWEST, _MOST = 200, 20_000  # readings; below the first, the window grows past the usual
_MAX_TARGETS = 24  # which show a site's mistakes as well as hundreds do


class SlidingCheck:
    """Collects readings, and reports what two checks of them in a row have both found.

    It has no clock or thread of its own. `judge` is the slow part, and may run in another thread
    than `add` and `window`.
    """

    def __init__(self, site: Site) -> None:
        self._site = site
        self._kinds = {
            sensor.id: site.model.for_sensor(sensor).measurements for sensor in site.sensors
        }
        self._readings: deque[tuple[float, Observation]] = deque(maxlen=_MOST)
        self._targets: dict[str, float] = {}  # when each that we follow was last read
        self._found: dict[object, Finding] = {}
        self.findings: list[Finding] = []

    def add(self, reading: Observation, now: float) -> None:
        """Keep a reading, however implausible, unless it is malformed or of one target too many."""
        for each in separated(reading):
            self._add(each, now)

    def _add(self, reading: Observation, now: float) -> None:
        kind, reference = split_kind(reading.kind)
        model = self._kinds[reading.sensor].get(kind)
        if model is None or len(reading.values) != len(model.columns):
            return
        if (reference not in self._kinds) if model.needs_reference else (reference is not None):
            return
        if not (abs(reading.time) <= MAX_TIME and all(map(math.isfinite, reading.values))):
            return
        if self._readings and now < self._readings[-1][0] - 1:  # a replay has begun again
            self._readings.clear()
            self._targets.clear()
        if reading.target in self._targets or len(self._targets) < _MAX_TARGETS:
            self._targets[reading.target] = now
            self._readings.append((now, reading))

    def window(self, now: float) -> list[Observation]:
        """Return the recent readings, or none if they are too few to judge.

        They are chosen by when they came, since their stamps may be what is wrong.
        """
        readings = self._readings
        while readings and now - readings[0][0] > (_USUAL if len(readings) > _FEWEST else _LONGEST):
            readings.popleft()
        self._targets = {name: at for name, at in self._targets.items() if now - at < _USUAL}
        is_enough = readings and (
            readings[-1][0] - readings[0][0] >= _SHORTEST or len(readings) == _MOST
        )
        return [reading for _, reading in readings] if is_enough else []

    def judge(self, window: Sequence[Observation]) -> None:
        """Check a window, and bring `findings` up to date."""
        # Once the window holds nothing from before a tag froze, it no longer shows what happened.
        if any(each.kind == "frozen" and _is_constant(window, each) for each in self.findings):
            return
        found: dict[object, Finding] = {}
        for finding in self._look_at(window) if window else ():
            found.setdefault(_identity(finding), finding)
        # A finding comes when two checks in a row have it, and goes when two lack it.
        kept = {_identity(each) for each in self.findings} | (found.keys() & self._found.keys())
        either = self._found | found
        self.findings = gravest_first(each for key, each in either.items() if key in kept)
        self._found = found

    def _look_at(self, window: Sequence[Observation]) -> list[Finding]:
        def run(readings: Sequence[Observation]) -> list[Finding]:
            return check(Recording(self._site.sensors, readings, site=self._site), quick=True)

        # For a few seconds, one sensor's errors may just be a rack in the way.
        findings = [f for f in run(window) if f.is_fatal or not (f.kind == "misfit" and f.sensors)]
        if findings or window[-1].time - window[0].time < 2 * _RECENT:
            return findings
        # The fit is robust, so it passes over a mistake that began in the window's second half.
        recent = [each for each in window if each.time >= window[-1].time - _RECENT]
        return [each for each in run(recent) if each.is_fatal or each.kind in ("moved", "swapped")]


def _is_constant(window: Sequence[Observation], finding: Finding) -> bool:
    """Say whether the window has only a finding's targets, and each sensor's readings repeat."""
    distinct = {(each.target, (each.sensor, each.kind), each.values) for each in window}
    channels = {(target, sensor) for target, sensor, _ in distinct}
    return 0 < len(channels) == len(distinct) and all(t in finding.targets for t, _ in channels)


def _identity(finding: Finding) -> object:
    """These kinds blame particular sensors. The others name whichever are in sight."""
    is_particular = finding.kind in ("swapped", "moved", "frozen")
    return finding.kind, finding.sensors if is_particular else ()
