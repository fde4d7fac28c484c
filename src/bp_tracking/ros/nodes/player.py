"""Plays a recording with its own stamps, and drives /clock."""

import heapq
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from nav_msgs.msg import Odometry

from bp_tracking.errors import InputError
from bp_tracking.models import Observation
from bp_tracking.models.truth import TruePosition
from bp_tracking.recording import load_recording
from bp_tracking.recording.odometry import load_odometry
from bp_tracking.robot.pose import Pose
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.messages import CODEC, DATA_QOS
from bp_tracking.ros.nodes.feeder import FeederNode
from bp_tracking.ros.nodes.held_clock import TICK, HeldClock
from bp_tracking.ros.planning.request import Request
from bp_tracking.site import Site
from bp_tracking.tracking import Report
from bp_tracking.wire import topics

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
        self._from = self._recording.start + request.start
        end = min(self._recording.end, self._from + (request.duration or float("inf")))
        self._start, self._last_slot = (
            settings.end_of(settings.slot_of(self._from)),
            settings.slot_of(end),
        )
        self._odometry = self._odometry_of(request.bag)
        self._held = HeldClock(self, site, latest, self._start, slack=settings.max_lag // 2)
        self.laps = 0
        self._rewind()
        loop.every(0.1, self._held.publish)  # also while waiting, for sensors that start late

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
            columns, targets = self._recording.columns, self._recording.observations.targets
            odometry = load_odometry(path, robot, columns=columns, targets=targets)
            return [_Odometry(*item) for item in odometry.get(robot.target, ())]
        except InputError as error:
            self.get_logger().warning(f"the robot gets no pose: {error}")
            return []

    def _rewind(self) -> None:
        self._held.restart(self._start)
        self._end = None
        truth = sorted(self._recording.truth, key=lambda position: position.time)
        everything: Iterator[Observation | TruePosition | _Odometry] = heapq.merge(
            self._recording.observations, truth, self._odometry, key=lambda item: item.time
        )
        first = self._from if self._request.start else -float("inf")
        self._items = (item for item in everything if item.time >= first)
        self._next = next(self._items, None)
        self._ticked: float | None = None
        # Sensors drop what they hold when the clock goes back, so they must see that first.
        self._resumes_at = time.monotonic() + _REWIND * bool(self.laps)

    def feed(self) -> float:
        settings, now = self.site.tracking, time.monotonic()
        if now < self._resumes_at:
            return TICK
        if self._ticked is None:
            self._ticked = now + _LEAD
        last_end = settings.end_of(self._last_slot)
        wanted = self._held.time + self._rate * min(max(now - self._ticked, 0), 2 * TICK)
        self._ticked = max(now, self._ticked)
        self._held.advance_to(wanted)

        lead = min(_LEAD * self._rate, settings.max_lag * settings.period)
        while self._next and self._next.time <= min(self._held.time + lead, last_end):
            self.publish(self._next)
            self._next = next(self._items, None)
        if self._held.time > last_end + settings.grace:
            self._held.time = last_end + settings.grace + settings.period / 2
            self.finish_after(self._last_slot)
        self._held.publish()
        self.progress = f"{self._held.time - self._start:5.1f} of {last_end - self._start:.0f} s"
        return TICK
