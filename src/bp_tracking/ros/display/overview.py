"""The latest that is known of a running site, for the status line and the markers."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import islice

from bp_tracking.models.truth import TruePosition
from bp_tracking.ros.display.holders import HeldTracks
from bp_tracking.schema import check_identifier
from bp_tracking.site import Site
from bp_tracking.tracking import Estimate, Report
from bp_tracking.tracking.filter.estimate import CONFIRMED

_TRAIL = 15.0  # seconds
_MAX_TRAIL_POINTS = 300
_DESCRIBED = 8  # targets in the status line
_MAX_TARGETS = 4096  # of a whole site, here


class Overview:
    """Keeps each sensor's latest report, and a short trail of each target and its truth."""

    def __init__(self, site: Site) -> None:
        self._settings = site.tracking
        self._sensor_count = len(site.tracker_names())
        self._robots = len(site.survey.robots)
        self._held = HeldTracks(self._settings.period) if self._settings.is_nearby else None
        holders = self._sensor_count if self._held else 1
        self.capacity = min(holders * self._settings.max_held, _MAX_TARGETS)  # in targets
        self._length = min(self._settings.slots_in(_TRAIL), _MAX_TRAIL_POINTS)
        self.latest: dict[str, Report] = {}
        self.newest: Report | None = None
        self.fresh: Sequence[Estimate] = ()  # what the last report added to the trails
        self.trails: dict[str, deque[Estimate]] = {}
        self.truth: dict[str, deque[TruePosition]] = {}
        self.dropped = 0
        self._previous: dict[str, Report] = {}
        self._evidence: dict[str, float] = {}  # recent contributors, by reporting sensor

    def add_report(self, sensor: str, report: Report) -> bool:
        """Return False for a malformed report, which is counted and ignored."""
        sound = report.sensor == sensor and len(report.estimates) <= self._settings.max_held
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
            self._held = self._held and HeldTracks(self._settings.period)
        self._previous[sensor] = before or report
        self.latest[sensor] = report
        self.fresh = self._join(self._held, report) if self._held else self._follow(report)
        for estimate in self.fresh:
            self.trails.setdefault(estimate.target, deque(maxlen=self._length)).append(estimate)
        return True

    def _follow(self, report: Report) -> Sequence[Estimate]:
        """Take a slot from the first well-informed sensor to report it."""
        if (self.newest is None or report.time > self.newest.time) and self._leads(report):
            self.newest, targets = report, {estimate.target for estimate in report.estimates}
            self.trails = {t: trail for t, trail in self.trails.items() if t in targets}
        evidence = sum(map(len, report.contributors.values()))
        self._evidence[report.sensor] = 0.7 * self._evidence.get(report.sensor, 0) + evidence
        return report.estimates if report is self.newest else ()

    def _join(self, held: HeldTracks, report: Report) -> Sequence[Estimate]:
        """Take each target from its holder. It has ended when no report has had it lately."""
        if self.newest is None or report.time > self.newest.time:
            self.newest, since = report, report.time - self._settings.overdue_after
            self.trails = {t: trail for t, trail in self.trails.items() if trail[-1].time >= since}
        trails, best = self.trails, held.add(report)
        newcomers = [e for e in best if e.target not in trails][: self.capacity - len(trails)]
        return [
            e for e in best if e.target in trails and e.time > trails[e.target][-1].time
        ] + newcomers

    def add_truth(self, position: TruePosition) -> bool:
        """Extend a target's true trail. Return False if the position is malformed."""
        if not _is_sound(position.target, (position.x, position.y, position.z or 0.0)):
            self.dropped += 1
            return False
        trail = self.truth.pop(position.target, deque(maxlen=self._length))
        trail.append(position)
        self.truth[position.target] = trail
        if len(self.truth) > self.capacity:
            del self.truth[next(iter(self.truth))]
        return True

    def alive(self) -> dict[str, Report]:
        """Return the latest reports of the sensors that are keeping up."""
        if self.newest is None:
            return {}
        return self._reported_around(self.newest.time)

    def _reported_around(self, time: float) -> dict[str, Report]:
        since = time - self._settings.overdue_after
        return {name: report for name, report in self.latest.items() if report.time >= since}

    def _leads(self, report: Report) -> bool:
        """Follow the best informed side of a split, and not a lone sensor that is merely quick."""
        rivals = self._reported_around(report.time)
        best = max(self._evidence.get(name, 0) for name in rivals)
        return self._evidence.get(report.sensor, 0) >= 0.8 * best

    def answers(self) -> int:
        """Return how many different results the sensors have. It is 1 if they agree."""
        if self._held:
            return self._held.most_holders()
        # Everybody has finished the slowest sensor's slot, so that one can be compared.
        alive = self.alive()
        time = min((report.time for report in alive.values()), default=0.0)
        reports = [*alive.values(), *(self._previous[name] for name in alive)]
        answers = {
            tuple((e.target, *(round(axis, 6) for axis in e.position)) for e in report.estimates)
            for report in reports
            if report.time == time
        }
        return max(len(answers), 1)

    def describe(self) -> str:
        """Return the status line: whether the sensors agree, and where each target is."""
        alive, latest = self.alive(), (self.trails[target][-1] for target in sorted(self.trails))
        parts = [f"{len(alive)}/{self._sensor_count} sensors"]
        if self._robots and self.newest:
            parts = [f"{len(self.newest.estimates)}/{self._robots} robots"]
            parts += map(self._describe_target, self.newest.estimates)
        elif alive and self.trails:
            parts[0] += " agree" if (answers := self.answers()) == 1 else f", {answers} answers"
            parts += [f"{len(self.trails)} targets"] * (len(self.trails) > _DESCRIBED)
            parts += map(self._describe_target, islice(latest, _DESCRIBED))
            if (hidden := len(self.trails) - _DESCRIBED) > 0:
                parts.append(f"and {hidden} more")
        elif alive:
            parts.append("no track")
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
