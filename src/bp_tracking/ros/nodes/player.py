"""Plays a recording with its own stamps, and drives /clock."""

import heapq
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock

from bp_tracking.errors import InputError
from bp_tracking.models import Observation
from bp_tracking.models.truth import TruePosition
from bp_tracking.recording import load_recording
from bp_tracking.recording.odometry import load_odometry
from bp_tracking.robot.pose import Pose
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.messages import CODEC, DATA_QOS
from bp_tracking.ros.nodes.feeder import FeederNode
from bp_tracking.ros.planning.request import Request
from bp_tracking.site import Site
from bp_tracking.tracking import Report
from bp_tracking.wire import topics

_TICK = 0.02
_LEAD = 0.25  # real seconds by which readings are sent early; DDS keeps no order across topics
_REWIND = 0.6


class _Odometry(NamedTuple):
    time: float
    pose: Pose


class PlayerNode(FeederNode):
    """Holds the clock back for sensors that fall behind, so the result does not depend on rate."""

    def __init__(
        self, site: Site, latest: Mapping[str, Report], loop: Loop, request: Request
    ) -> None:
        super().__init__("player", site, latest, loop)
        assert request.bag
        settings, self._request = site.tracking, request
        self._rate, self._recording = request.rate, load_recording(request.bag, site=site)
        self._clock_publisher = self.create_publisher(Clock, "/clock", 10)
        self._from = self._recording.start + request.start
        end = min(self._recording.end, self._from + (request.duration or float("inf")))
        self._start, self._last_slot = (
            settings.end_of(settings.slot_of(self._from)),
            settings.slot_of(end),
        )
        self._odometry = self._odometry_of(request.bag)
        self.laps = 0
        self._rewind()
        loop.every(0.1, self._publish_clock)  # also while waiting, for sensors that start late

    def on_finished(self) -> None:
        if self._request.loop:
            self.laps += 1
            self._rewind()
        else:
            super().on_finished()

    def publish(self, item: Observation | TruePosition | _Odometry) -> None:
        if not isinstance(item, _Odometry):
            super().publish(item)
            return
        message = Odometry(
            header=CODEC.header(item.time, topics.frame(self.get_namespace(), "odom"))
        )
        message.pose.pose = CODEC.pose(item.pose)
        self._odometry_publisher.publish(message)

    def _odometry_of(self, path: Path) -> list[_Odometry]:
        if (robot := self.site.robot) is None:
            return []
        self._odometry_publisher = self.create_publisher(Odometry, robot.odometry, DATA_QOS)
        try:
            return [_Odometry(*item) for item in load_odometry(path, robot).get(robot.target, ())]
        except InputError as error:
            self.get_logger().warning(f"the robot gets no pose: {error}")
            return []

    def _rewind(self) -> None:
        self._time, self._end = self._start, None
        truth = sorted(self._recording.truth, key=lambda position: position.time)
        everything: Iterator[Observation | TruePosition | _Odometry] = heapq.merge(
            self._recording.observations, truth, self._odometry, key=lambda item: item.time
        )
        first = self._from if self._request.start else -float("inf")
        self._items = (item for item in everything if item.time >= first)
        self._next = next(self._items, None)
        self._ticked: float | None = None
        # Sensors drop what they hold when the clock goes back, so they must see that first.
        self._moved = self._resumes_at = time.monotonic() + _REWIND * bool(self.laps)
        self._given_up: dict[str, Report | None] = {}

    def feed(self) -> float:
        settings, now = self.site.tracking, time.monotonic()
        if now < self._resumes_at:
            return _TICK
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
