"""Joins the reports of `scope: nearby`, each of which has only its sensor's own targets."""

import math

from bp_tracking.tracking import Estimate, Report
from bp_tracking.tracking.filter.estimate import CONFIRMED


class HeldTracks:
    """Knows who reports each target. Of several holders, it follows one that is sure."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._by_target: dict[str, dict[str, tuple[Estimate, int]]] = {}  # with their contributors
        self._by_sensor: dict[str, list[str]] = {}

    def add(self, report: Report) -> list[Estimate]:
        """Return the best estimate of each target that this report has, or no longer has."""
        before = self._by_sensor.pop(report.sensor, [])
        targets = self._by_sensor[report.sensor] = [each.target for each in report.estimates]
        for target in before:
            self._by_target.get(target, {}).pop(report.sensor, None)
        for estimate in report.estimates:
            evidence = len(report.contributors.get(estimate.target, ()))
            self._by_target.setdefault(estimate.target, {})[report.sensor] = estimate, evidence
        changed = dict.fromkeys(targets + before)
        for target in [target for target in changed if not self._by_target.get(target)]:
            self._by_target.pop(target, None)
            del changed[target]
        return [max(self._rivals(target), key=_rank)[0] for target in changed]

    def most_holders(self) -> int:
        """Return the most sensors that have reported one target for one slot."""
        stamps = ([each.time for each, _ in self._rivals(target)] for target in self._by_target)
        return max((times.count(max(times)) for times in stamps), default=1)

    def _rivals(self, target: str) -> list[tuple[Estimate, int]]:
        """Leave out those that are over a slot behind, as a dead holder is."""
        found = self._by_target[target].values()
        latest = max((estimate.time for estimate, _ in found), default=-math.inf)
        return [each for each in found if each[0].time > latest - 1.5 * self._period]


def _rank(candidate: tuple[Estimate, int]) -> tuple[bool, float, int]:
    estimate, evidence = candidate
    return estimate.status == CONFIRMED, estimate.time, evidence
