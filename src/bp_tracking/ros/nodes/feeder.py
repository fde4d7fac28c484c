"""What the simulator and the player share: standing in for every sensor's driver."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.node import Node
from rclpy.publisher import Publisher

from bp_tracking.models import Observation
from bp_tracking.models.truth import TruePosition
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.hosting.naming import guest_options
from bp_tracking.ros.messages import CODEC, DATA_QOS
from bp_tracking.site import Site
from bp_tracking.tracking import Report
from bp_tracking.wire import topics
from bp_tracking_msgs import msg

_SETTLE = 1.0  # seconds for the sensors to match each other, which cannot be seen from here
_GIVE_UP = 30.0  # seconds without one more sensor appearing


class FeederNode(Node, ABC):
    """Waits for the sensors, feeds them, and waits for their last reports.

    `latest` is kept up to date by the station, with each sensor's newest report.
    """

    def __init__(self, name: str, site: Site, latest: Mapping[str, Report], loop: Loop) -> None:
        super().__init__(**guest_options(name))
        self.site = site
        self.latest = latest
        self.started = self.finished = False
        self.progress = "waiting for the sensors"
        self.on_reading: Callable[[Observation], None] = lambda _: None
        self._observations = {
            s.id: self.create_publisher(msg.Observation, topics.observations(s.id), DATA_QOS)
            for s in site.sensors
        }
        self._truth = self.create_publisher(msg.Truth, topics.TRUTH, DATA_QOS)
        self._missing, self._ready_since = list(self._observations), time.monotonic()
        self._end: tuple[float, float] | None = None
        self._loop = loop
        loop.within(0.1, self._tick)

    @abstractmethod
    def feed(self) -> float:
        """Publish what is due, and return the seconds until there is more."""

    def outcome(self) -> dict[str, Any]:
        """Return more facts for the summary, by heading. Each has a `text` to print."""
        return {}

    def on_finished(self) -> None:
        """End the run, now that the last slot has been reported."""
        self.finished = True

    def is_ready(self, sensor: str) -> bool:
        """Say whether a sensor would receive a reading that is published now."""
        names = self.site.tracker_names()
        tracker = sensor if sensor in names else names[0]
        return self.is_heard(self._observations[sensor], by_publisher_of=topics.tracks(tracker))

    def is_heard(self, publisher: Publisher, by_publisher_of: str) -> bool:
        """Say whether the node that publishes some topic has subscribed to one of ours.

        A count of subscribers would not do, since recorders and `ros2 topic echo` are among them.
        """
        listeners = self.get_subscriptions_info_by_topic(publisher.topic_name)
        speakers = self.get_publishers_info_by_topic(self.resolve_topic_name(by_publisher_of))
        nodes = [{(e.node_namespace, e.node_name) for e in ends} for ends in (listeners, speakers)]
        return bool(nodes[0] & nodes[1]) and publisher.get_subscription_count() > 0

    def hindrance(self) -> str | None:
        """Return why the feeder must not start, however long it has waited."""
        return None

    def publish(self, item: Observation | TruePosition) -> None:
        """Publish a reading on its sensor's topic, or a true position on `truth`."""
        if isinstance(item, Observation):
            self._observations[item.sensor].publish(CODEC.observation(item))
            self.on_reading(item)
        else:
            self._truth.publish(CODEC.truth(item, self.site.frame))

    def patience(self) -> float:
        """Return the real seconds to wait for the last reports."""
        return 1 + 3 * self.site.tracking.patience

    def finish_after(self, slot: int) -> None:
        """Stop feeding, and finish when the sensors have reported this slot or are overdue."""
        self._end = self.site.tracking.end_of(slot), time.monotonic() + self.patience()

    def _tick(self) -> None:
        self.started = self.started or self._sensors_are_ready()
        if self._end:
            stamp, deadline = self._end
            reported = all(report.time >= stamp for report in self.latest.values())
            if reported or time.monotonic() > deadline:
                self.on_finished()
        self._loop.within(self.feed() if self.started and not self._end else 0.1, self._tick)

    def _sensors_are_ready(self) -> bool:
        missing = [name for name in self._missing if not self.is_ready(name)]
        if missing != self._missing:
            self._missing, self._ready_since = missing, time.monotonic()
        if hindrance := self.hindrance():
            self.get_logger().error(hindrance, once=True)
            self.progress = f"not starting: {hindrance}"
            return False
        ready = len(self._observations) - len(missing)
        self.progress = f"waiting for the sensors: {ready} of {len(self._observations)} are ready"
        if time.monotonic() - self._ready_since < (_GIVE_UP if missing else _SETTLE):
            return False
        if missing:
            self.get_logger().warning(f"starting without {', '.join(missing)}")
        return True
