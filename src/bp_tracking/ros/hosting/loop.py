"""A process's one thread: ROS callbacks, with alarms in real time between them.

rclpy has no one-shot timer, and its events executor dispatches every due timer again whenever one
is reset, which snowballs with a timer for each sensor. So alarms are kept here.
"""

import gc
import heapq
import itertools
import time
from collections.abc import Callable, Iterable

from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.node import Node

Callback = Callable[[], None]
_SHORTEST_WAIT, _LONGEST_WAIT = 2e-5, 0.1


class Loop:
    """Spins a process's nodes, and calls each alarm when it is due."""

    def __init__(self) -> None:
        self._due: dict[Callback, float] = {}
        self._queue: list[tuple[float, int, Callback]] = []
        self._order = itertools.count()
        self._handled = 0

    def within(self, seconds: float, callback: Callback) -> None:
        """Call once, no later than this. An earlier alarm for the same callback stands."""
        due = time.monotonic() + max(seconds, 0)
        if due < self._due.get(callback, float("inf")) - 1e-4:
            self._due[callback] = due
            heapq.heappush(self._queue, (due, next(self._order), callback))

    def when_idle(self, callback: Callback) -> None:
        """Call once the messages that have already arrived are in, to deal with them together."""
        self._handled += 1
        self.within(0, callback)

    def every(self, seconds: float, callback: Callback) -> None:
        """Call again and again, with this many real seconds in between."""

        def repeat() -> None:
            self.within(seconds, repeat)
            callback()

        self.within(seconds, repeat)

    def run(self, nodes: Iterable[Node], until: Callable[[], bool]) -> None:
        """Handle messages and alarms until the condition holds."""
        executor = _fastest_executor()
        for node in nodes:
            executor.add_node(node)
        gc.freeze()  # a full collection would stall a slot to look through all of start-up
        while not until():
            wait = self._queue[0][0] - time.monotonic() if self._queue else _LONGEST_WAIT
            # Messages come before alarms: what a sensor is about to ask for may be waiting here.
            drained_by = time.monotonic() + max(wait, 0) + _LONGEST_WAIT
            while time.monotonic() < drained_by:
                handled = self._handled
                executor.spin_once(timeout_sec=min(max(wait, _SHORTEST_WAIT), _LONGEST_WAIT))
                if self._handled == handled:
                    break
                wait = 0
            self._ring_alarms()
        executor.shutdown()

    def _ring_alarms(self) -> None:
        now = time.monotonic()
        while self._queue and self._queue[0][0] <= now:
            due, _, callback = heapq.heappop(self._queue)
            if self._due.get(callback) == due:
                del self._due[callback]
                callback()


def _fastest_executor() -> Executor:
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:  # in Humble and early Jazzy
        return SingleThreadedExecutor()
    return EventsExecutor()
