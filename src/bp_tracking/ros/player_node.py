"""Plays a recording with its own stamps, and drives /clock."""

import heapq
import time
from collections.abc import Iterator, Mapping

from rosgraph_msgs.msg import Clock

from bp_tracking.models import Observation
from bp_tracking.models.truth import TruePosition
from bp_tracking.recording import Recording
from bp_tracking.ros.loop import Loop
from bp_tracking.ros.messages import CODEC
from bp_tracking.ros.source import Source
from bp_tracking.site import Site
from bp_tracking.tracking import Report

_TICK = 0.02
_LEAD = 0.25  # real seconds by which readings are sent early; DDS keeps no order across topics


class PlayerNode(Source):
    """Holds the clock back for sensors that fall behind, so the result does not depend on rate."""

    def __init__(
        self,
        site: Site,
        latest: Mapping[str, Report],
        loop: Loop,
        recording: Recording,
        rate: float,
        duration: float | None,
    ) -> None:
        super().__init__("player", site, latest, loop)
        settings = site.tracking
        self._rate = rate
        self._clock_publisher = self.create_publisher(Clock, "/clock", 10)
        end = min(recording.end, recording.start + (duration or float("inf")))
        self._last_slot = settings.slot_of(end)
        self._start = self._time = settings.end_of(settings.slot_of(recording.start))
        truth = sorted(recording.truth, key=lambda position: position.time)
        self._items: Iterator[Observation | TruePosition] = heapq.merge(
            recording.observations, truth, key=lambda item: item.time
        )
        self._next = next(self._items, None)
        self._ticked: float | None = None
        self._moved = 0.0
        self._given_up: dict[str, Report | None] = {}
        loop.every(0.1, self._publish_clock)  # also while waiting, for sensors that start late

    def feed(self) -> float:
        settings, now = self.site.tracking, time.monotonic()
        if self._ticked is None:
            self._ticked = self._moved = now + _LEAD
        last_end = settings.end_of(self._last_slot)
        wanted = self._time + self._rate * min(max(now - self._ticked, 0), 2 * _TICK)
        self._ticked = max(now, self._ticked)
        allowed = max(self._time, min(wanted, self._limit(now)))
        if allowed > self._time:
            self._time, self._moved = allowed, now

        lead = min(_LEAD * self._rate, settings.max_lag * settings.period)
        while self._next and self._next.time <= min(self._time + lead, last_end):
            self.publish(self._next)
            self._next = next(self._items, None)
        if self._time > last_end + settings.grace:
            self._time = last_end + settings.grace + settings.period / 2
            self.finish_after(self._last_slot)
        self._publish_clock()
        self.progress = f"{self._time - self._start:5.1f} of {last_end - self._start:.0f} s"
        return _TICK

    def _limit(self, now: float) -> float:
        """How far the clock may go, given the slowest sensor that is still reporting."""
        settings = self.site.tracking
        reached = {
            name: max(report.time if report else 0, self._start)
            for name in self.site.tracker_names()
            if (report := self.latest.get(name)) is not self._given_up.get(name, self)
        }
        slowest = min(reached.values(), default=float("inf"))
        if now - self._moved > 1 + 6 * settings.patience:
            self._given_up |= {n: self.latest.get(n) for n, t in reached.items() if t == slowest}
        return slowest + settings.grace + settings.max_lag // 2 * settings.period

    def _publish_clock(self) -> None:
        self._clock_publisher.publish(Clock(clock=CODEC.stamp(self._time)))
