"""One sensor's entry in /diagnostics."""

from collections import Counter
from collections.abc import Sequence

from diagnostic_msgs.msg import DiagnosticStatus

from bp_tracking.ros.diagnostics import status_of
from bp_tracking.ros.nodes.sensor import SensorNode
from bp_tracking.tracking.protocol.tracker import COUNTERS


class SensorHealth:
    def __init__(self, node: SensorNode, neighbours: Sequence[str], site: str) -> None:
        self._node = node
        self._neighbours = neighbours
        self._site = site
        self._counted = Counter[str]()

    def status(self) -> DiagnosticStatus:
        tracker, report = self._node.tracker, self._node.latest
        alive = report.neighbours if report else ()
        contributors = set[str]().union(*report.contributors.values()) if report else set()
        recent, self._counted = tracker.counters - self._counted, tracker.counters.copy()

        errors = [f"the readings of {name} contradict the others'" for name in tracker.suspects]
        warnings = [f"{name} +{n}" for name, n in recent.items() if name.startswith("dropped")]
        if not self._node.is_active:
            warnings.append("not active")
        elif report is None:
            warnings.append("waiting for the first slot")
        elif missing := [name for name in self._neighbours if name not in alive]:
            warnings.append(f"no link to {', '.join(missing)}")

        if surveyor := self._node.surveyor:
            status = surveyor.position.status if surveyor.position else "not known yet"
            warnings += [f"own position: {status}"] * (status not in ("anchor", "located"))

        values = {
            "neighbours_alive": len(alive),
            "neighbours": len(self._neighbours),
            "contributors": len(contributors),
            "targets": len(tracker.tracks),
            "latency": f"{report.latency if report else 0:.3f}",
            **{name: tracker.counters[name] for name in COUNTERS},
        }
        return status_of(
            f"{self._site}: sensor {tracker.name}", tracker.name, errors, warnings, values
        )
