"""Looks for mistakes of the installation in the live readings."""

import os
import threading
import time
from functools import partial

from bp_tracking.api.live_check import SlidingCheck
from bp_tracking.ros.diagnostics import Health
from bp_tracking.ros.hosting.host import Host
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.messages import DRIVER_QOS, now_in_seconds
from bp_tracking.wire import topics
from bp_tracking.wire.codec import read_observation
from bp_tracking_msgs import msg

_NICENESS = 5
_PAUSE = 1.0  # seconds between checks, at least
_DUTY = 0.25  # the most of a processor that checking takes


class CheckerNode(Host):
    """Only listens, in its own process and at a low priority, so tracking never waits for it."""

    def __init__(self, loop: Loop) -> None:
        super().__init__("checker")
        self._check, self._lock = SlidingCheck(self.site), threading.Lock()
        self._values = {"checks": 0, "failed_checks": 0, "readings": 0}
        self._failure: str | None = None
        for name in (sensor.id for sensor in self.site.sensors):
            observe = partial(self._observe, name)
            self.create_subscription(
                msg.Observation, topics.observations(name), observe, DRIVER_QOS
            )
        self.report_health(loop, self._health)
        self.in_background(self._keep_checking)
        loop.within(0, _yield_to_others)

    def _observe(self, sensor: str, message: msg.Observation) -> None:
        with self._lock:
            self._check.add(read_observation(message, sensor), now_in_seconds(self.get_clock()))

    def _keep_checking(self, stop: threading.Event) -> None:
        import bp_tracking.checking.readings  # noqa: F401  # SciPy loads while readings gather

        _yield_to_others()
        pause = _PAUSE
        while not stop.wait(pause):
            began = time.thread_time()
            with self._lock:
                window = self._check.window(now_in_seconds(self.get_clock()))
            try:
                self._check.judge(window)
                self._failure = None
            except Exception as error:  # whatever drivers send, the next window gets its check
                self._failure = f"the last check failed: {error!r}"
                self._values["failed_checks"] += 1
            self._values["checks"] += bool(window)
            self._values["readings"] = len(window)
            pause = max(_PAUSE, (time.thread_time() - began) * (1 / _DUTY - 1))

    def _health(self) -> list[Health]:
        findings = self._check.findings
        errors = [str(each) for each in findings if each.is_fatal]
        warnings = [str(each) for each in findings if not each.is_fatal]
        failures = [self._failure] if self._failure else []
        return [Health("site check", self.site.name, errors, warnings, failures, self._values)]


def _yield_to_others() -> None:
    """On Linux, this lowers the priority of the calling thread only."""
    os.nice(_NICENESS)
