"""The latest that is known of a running site, for the status line and the markers."""

import math
from collections import deque

from bp_tracking.models.truth import TruePosition
from bp_tracking.schema import check_identifier
from bp_tracking.site import Site
from bp_tracking.tracking import Estimate, Report
from bp_tracking.tracking.filter.estimate import CONFIRMED

_TRAIL = 15.0  # seconds
_MAX_TRAIL_POINTS = 300
_DESCRIBED = 8  # targets in the status line


class Overview:
    """Keeps each sensor's latest report, and a short trail of each target and its truth."""

    def __init__(self, site: Site) -> None:
        self._settings = site.tracking
        self._sensor_count = len(site.tracker_names())
        self._robots = len(site.survey.robots)
        self._length = min(self._settings.slots_in(_TRAIL), _MAX_TRAIL_POINTS)
        self.latest: dict[str, Report] = {}
        self.newest: Report | None = None
        self.trails: dict[str, deque[Estimate]] = {}
        self.truth: dict[str, deque[TruePosition]] = {}
        self.dropped = 0
        self._previous: dict[str, Report] = {}
        self._evidence: dict[str, float] = {}  # recent contributors, by reporting sensor

    def add_report(self, sensor: str, report: Report) -> bool:
        """Return False for a malformed report, which is counted and ignored."""
        sound = report.sensor == sensor and len(report.estimates) <= self._settings.max_targets
        sound = sound and math.isfinite(report.latency)
        if not (
            sound and all(_is_sound(e.target, e[2:] + (e.vertical or ())) for e in report.estimates)
        ):
            self.dropped += 1
            return False
        before = self.latest.get(sensor)
        if before and report.time < before.time:  # the clock went back
            self.latest.clear()
            self.newest, self.trails = None, {}
        self._previous[sensor] = before or report
        self.latest[sensor] = report
        if (self.newest is None or report.time > self.newest.time) and self._leads(report):
            self.newest = report
            self.trails = {
                e.target: self.trails.get(e.target, deque(maxlen=self._length))
                for e in report.estimates
            }
            for estimate in report.estimates:
                self.trails[estimate.target].append(estimate)
        evidence = sum(map(len, report.contributors.values()))
        self._evidence[sensor] = 0.7 * self._evidence.get(sensor, 0) + evidence
        return True

    def add_truth(self, position: TruePosition) -> bool:
        """Extend a target's true trail. Return False if the position is malformed."""
        if not _is_sound(position.target, (position.x, position.y, position.z or 0.0)):
            self.dropped += 1
            return False
        trail = self.truth.pop(position.target, deque(maxlen=self._length))
        trail.append(position)
        self.truth[position.target] = trail
        if len(self.truth) > self._settings.max_targets:
            del self.truth[next(iter(self.truth))]
        return True

    def alive(self) -> dict[str, Report]:
        """Return the latest reports of the sensors that are keeping up."""
        if self.newest is None:
            return {}
        return self._reported_around(self.newest.time)

    def _reported_around(self, time: float) -> dict[str, Report]:
        since = time - max(1.0, 3 * self._settings.period)
        return {name: report for name, report in self.latest.items() if report.time >= since}

    def _leads(self, report: Report) -> bool:
        """Follow the best informed side of a split, and not a lone sensor that is merely quick."""
        rivals = self._reported_around(report.time)
        best = max(self._evidence.get(name, 0) for name in rivals)
        return self._evidence.get(report.sensor, 0) >= 0.8 * best

    def describe(self) -> str:
        """Return the status line: whether the sensors agree, and where each target is."""
        alive = self.alive()
        parts = [f"{len(alive)}/{self._sensor_count} sensors"]
        if self._robots and self.newest:
            parts = [f"{len(self.newest.estimates)}/{self._robots} robots"]
            parts += map(self._describe_target, self.newest.estimates)
        elif alive and self.newest:
            # Everybody has finished the slowest sensor's slot, so that one can be compared.
            time = min(report.time for report in alive.values())
            reports = [*alive.values(), *(self._previous[name] for name in alive)]
            answers = {
                tuple(
                    (e.target, *(round(axis, 6) for axis in e.position)) for e in report.estimates
                )
                for report in reports
                if report.time == time
            }
            parts[0] += " agree" if len(answers) == 1 else f", {len(answers)} answers"
            parts += map(self._describe_target, self.newest.estimates[:_DESCRIBED])
            if (hidden := len(self.newest.estimates) - _DESCRIBED) > 0:
                parts.append(f"and {hidden} more")
            if not self.newest.estimates:
                parts = [f"{len(alive)}/{self._sensor_count} sensors", "no track"]
        return "  ".join(parts)

    def _describe_target(self, estimate: Estimate) -> str:
        text = f"{estimate.target} ({', '.join(f'{axis:.1f}' for axis in estimate.position)})"
        text += f" {estimate.status}" * (estimate.status != CONFIRMED)
        for true in self.truth.get(estimate.target, ()):
            if abs(true.time - estimate.time) < 0.1 * self._settings.period:
                pairs = zip(estimate.position, true[2:], strict=False)
                error = math.hypot(*(ours - its for ours, its in pairs if its is not None))
                return f"{text} error {error:.2f} m"
        return text


def _is_sound(target: str, numbers: tuple[float, ...]) -> bool:
    try:
        check_identifier(target)
    except ValueError:
        return False
    return all(map(math.isfinite, numbers))
