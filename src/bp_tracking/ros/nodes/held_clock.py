"""A simulated clock that waits for sensors which fall behind."""

import math
import time
from collections.abc import Mapping

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from bp_tracking.ros.messages import CODEC
from bp_tracking.site import Site
from bp_tracking.tracking import Report

TICK = 0.02  # real seconds between messages on /clock; every process pays for each


class HeldClock:
    """Never runs more than `slack` slots ahead of the slowest sensor that is still reporting.

    `latest` is kept up to date by the station, with each sensor's newest report.
    """

    def __init__(
        self, node: Node, site: Site, latest: Mapping[str, Report], start: float, slack: int
    ) -> None:
        self._settings, self._latest, self._slack = site.tracking, latest, slack
        self._names = site.tracker_names()
        self._publisher = node.create_publisher(Clock, "/clock", 10)
        self.restart(start)

    def restart(self, start: float) -> None:
        """Set the clock, and wait for every sensor again."""
        self.time = self._start = start
        self._moved_at: float | None = None
        self._given_up: dict[str, Report | None] = {}  # until they send another report

    def excuse_the_silent(self) -> None:
        """Do not wait for the sensors that have never reported."""
        self._given_up |= dict.fromkeys(set(self._names).difference(self._latest))

    def advance_to(self, wanted: float) -> None:
        """Move as near to this time as the sensors allow."""
        settings, now = self._settings, time.monotonic()
        reached = {
            name: max(report.time if report else 0, self._start)
            for name in self._names
            if (report := self._latest.get(name)) is not self._given_up.get(name, self)
        }
        slowest = min(reached.values(), default=math.inf)
        allowed = min(wanted, slowest + settings.grace + self._slack * settings.period)
        if allowed > self.time or self._moved_at is None:
            self.time, self._moved_at = max(allowed, self.time), now
        elif now - self._moved_at > 1 + 6 * settings.patience:
            self._given_up |= {n: self._latest.get(n) for n, t in reached.items() if t == slowest}

    def publish(self) -> None:
        """Send the present time on /clock."""
        self._publisher.publish(Clock(clock=CODEC.stamp(self.time)))
