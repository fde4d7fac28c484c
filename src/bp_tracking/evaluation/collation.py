"""Sorts the reports of many sensors into slots, and picks one estimate of each target."""

from collections.abc import Iterable

from bp_tracking.tracking import Estimate, Report, Settings


def best_estimates(reports: Iterable[Report]) -> list[Estimate]:
    """Sensors differ only across a split; then the estimate with the most evidence is taken."""
    best: dict[str, tuple[int, float, Estimate]] = {}
    before = None
    for report in reports:
        if (said := (report.estimates, report.contributors)) != before:
            before = said
            for e in report.estimates:
                ranked = len(report.contributors.get(e.target, ())), -(e.var_x + e.var_y), e
                best[e.target] = max(ranked, best.get(e.target, ranked))
    return [best[target][2] for target in sorted(best)]


class Collator:
    """Holds each slot until no sensor can still be working on it.

    If it is told how many `reporters` there are, it releases a slot sooner: when all of them have
    reported a later one.
    """

    def __init__(self, settings: Settings, reporters: int | None = None) -> None:
        self._period, self._reporters = settings.period, reporters
        self._horizon = (2 * settings.max_lag + 2) * settings.period
        self._slots: dict[float, dict[str, Report]] = {}
        self._released = -float("inf")

    def add(self, report: Report, early_until: float = float("inf")) -> list[list[Report]]:
        """Return the slots that are now complete, oldest first.

        No slot after `early_until` is released sooner than the usual wait.
        """
        if report.time <= self._released:
            return []
        is_new = report.time not in self._slots
        reports = self._slots.setdefault(report.time, {})
        reports.setdefault(report.sensor, report)
        if len(reports) == self._reporters:
            early = min(report.time - self._period / 2, early_until)
            return self.release(max(early, report.time - self._horizon))
        return self.release(report.time - self._horizon) if is_new else []

    def release(self, until: float = float("inf")) -> list[list[Report]]:
        """Return the slots up to a time, complete or not. Later reports of them are ignored."""
        times = sorted(time for time in self._slots if time <= until)
        self._released = max([self._released, *times])
        slots = (self._slots.pop(time) for time in times)
        return [[reports[name] for name in sorted(reports)] for reports in slots]
