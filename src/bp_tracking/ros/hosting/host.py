"""The main node of a process."""

import threading
from collections.abc import Callable

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node

from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.hosting.parameters import declare_site
from bp_tracking.wire import topics


class Host(Node):
    """Holds the process's parameters and its site. `nodes` are all that the process spins."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.site = declare_site(self)
        self.title = topics.frame(self.get_namespace(), self.site.name)  # in diagnostics
        self.nodes: list[Node] = [self]
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None

    def report_health(self, loop: Loop, health: Callable[[], list[DiagnosticStatus]]) -> None:
        publisher = self.create_publisher(DiagnosticArray, "/diagnostics", 10)

        def report() -> None:
            message = DiagnosticArray(status=health())
            message.header.stamp = self.get_clock().now().to_msg()
            publisher.publish(message)

        loop.every(1.0, report)

    def in_background(self, work: Callable[[threading.Event], None]) -> None:
        """Run blocking work until the event is set. If it fails, the process ends."""
        self._thread = threading.Thread(target=work, args=[self._stop], daemon=True)
        self._thread.start()

    def is_finished(self) -> bool:
        return self._thread is not None and not self._thread.is_alive()

    def close(self) -> int:
        """Return the exit status."""
        failed = self.is_finished()
        self._stop.set()
        if self._thread:
            self._thread.join(timeout=5)
        return int(failed)
