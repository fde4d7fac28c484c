"""The present warnings of a site, gathered from /diagnostics for the browser's panel."""

import time
from collections import defaultdict

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from bp_tracking.browser.panel import Notice
from bp_tracking.ros.diagnostics import gist, named_briefly
from bp_tracking.ros.hosting.host import Host
from bp_tracking.ros.messages import BELIEF_QOS
from bp_tracking.scene.snapshot import Condition

_STALE_AFTER = 3.5  # seconds; each part speaks once a second
_MOST_PARTS = 20_000


class HealthBoard:
    """Keeps the latest word of each part of this site, for as long as it is fresh."""

    def __init__(self, host: Host) -> None:
        self._prefix = f"{host.title}: "
        self._parts: dict[str, tuple[float, DiagnosticStatus]] = {}
        host.create_subscription(DiagnosticArray, "/diagnostics", self._add, BELIEF_QOS)

    def notices(self) -> list[Notice]:
        """Return each problem once, with the parts that have it, whatever their numbers are."""
        sufferers, texts = defaultdict(list), dict[tuple[str, bool], str]()
        for part in sorted(self._parts):
            if (status := self._fresh(part)) and status.level != DiagnosticStatus.OK:
                kind = gist(status.message), status.level == DiagnosticStatus.ERROR
                sufferers[kind].append(part.removeprefix("sensor "))
                texts.setdefault(kind, status.message)
        return [Notice(f"{named_briefly(sufferers[k])}: {text}", k[1]) for k, text in texts.items()]

    def condition(self, sensor: str) -> Condition:
        """Return how a sensor that is reporting says it is."""
        status = self._fresh(f"sensor {sensor}")
        if status is None or status.level == DiagnosticStatus.OK:
            return Condition.WELL
        return Condition.ERROR if status.level == DiagnosticStatus.ERROR else Condition.WARNING

    def problems(self, sensor: str) -> str:
        """Return what a sensor says is wrong with it, or no text."""
        status = self._fresh(f"sensor {sensor}")
        return status.message if status and status.level != DiagnosticStatus.OK else ""

    def counters(self, sensor: str) -> dict[str, str]:
        """Return those of a sensor's values that are not zero."""
        status = self._fresh(f"sensor {sensor}") or DiagnosticStatus()
        return {pair.key: pair.value for pair in status.values if pair.value != "0"}

    def _fresh(self, part: str) -> DiagnosticStatus | None:
        heard_at, status = self._parts.get(part, (0.0, None))
        return status if time.monotonic() - heard_at < _STALE_AFTER else None

    def _add(self, message: DiagnosticArray) -> None:
        if len(self._parts) > _MOST_PARTS:
            self._parts.clear()
        for status in message.status:
            if status.name.startswith(self._prefix):
                self._parts[status.name.removeprefix(self._prefix)] = time.monotonic(), status
