"""The main node of a process."""

import threading
import time
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from bp_tracking.ros.diagnostics import Health, ProblemLog
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.hosting.parameters import declare_site
from bp_tracking.wire import topics

_EPOCH_GAP = 1e8  # seconds; clocks so far apart count from different beginnings


class Host(Node):
    """Holds the process's parameters and its site. `nodes` are all that the process spins."""

    def __init__(self, node_name: str, **options: Any) -> None:
        super().__init__(node_name, **options)
        self.site = declare_site(self)
        self.title = topics.frame(self.get_namespace(), self.site.name)  # in diagnostics
        self.nodes: list[Node] = [self]
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None

    def report_health(self, loop: Loop, check: Callable[[], list[Health]]) -> Callable[[], None]:
        """Publish diagnostics every second, and log new problems. The result reports at once."""
        publisher, log = self.create_publisher(DiagnosticArray, "/diagnostics", 10), ProblemLog()

        def report() -> None:
            healths = check()
            message = DiagnosticArray(status=[self._status(health) for health in healths])
            message.header.stamp = self.get_clock().now().to_msg()
            publisher.publish(message)
            for severity, text in log.lines(healths, time.monotonic()):
                self._log(severity, text.removeprefix(f"{self.get_name()}: "))

        loop.every(1.0, report)
        return report

    def clock_advice(self, offset: float) -> str:
        """Name the likeliest remedy for stamps that are `offset` seconds ahead of this clock."""
        is_published = self.count_publishers(self.resolve_topic_name("/clock")) > 0
        if self.get_clock().ros_time_is_active:
            if not is_published:
                return "use_sim_time is on here, but nobody publishes /clock"
            return "use_sim_time is on here, so set it for their publisher too"
        if is_published:
            return "/clock is published, so set use_sim_time:=true"
        if offset < -_EPOCH_GAP:
            return "they count from a start-up, so set use_sim_time:=true or stamp with ROS time"
        return "synchronise the computers' clocks, for example with chrony"

    def in_background(self, work: Callable[[threading.Event], None]) -> None:
        """Run blocking work until the event is set. If it fails, the process ends."""
        self._thread = threading.Thread(target=work, args=[self._stop], daemon=True)
        self._thread.start()

    def is_finished(self) -> bool:
        """Say whether the process should end of its own accord."""
        return self._thread is not None and not self._thread.is_alive()

    def close(self) -> int:
        """Stop any background work, and return the exit status."""
        failed = self.is_finished()
        self._stop.set()
        if self._thread:
            self._thread.join(timeout=5)
        return int(failed)

    def _status(self, health: Health) -> DiagnosticStatus:
        level = DiagnosticStatus.WARN if health.problems else DiagnosticStatus.OK
        return DiagnosticStatus(
            level=DiagnosticStatus.ERROR if health.errors else level,
            name=f"{self.title}: {health.part}",
            hardware_id=health.hardware,
            message="; ".join(health.problems) or "OK",
            values=[KeyValue(key=key, value=str(value)) for key, value in health.values.items()],
        )

    def _log(self, severity: str, text: str) -> None:
        # rclpy refuses a line of code that logs with more than one severity.
        if severity == "error":
            self.get_logger().error(text)
        elif severity == "warning":
            self.get_logger().warning(text)
        else:
            self.get_logger().info(text)
