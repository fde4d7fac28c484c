"""One sensor's entry in /diagnostics."""

from collections import Counter
from collections.abc import Sequence

from bp_tracking.models.observation import Observation, split_kind
from bp_tracking.ros.diagnostics import Health, clock_problem
from bp_tracking.ros.hosting.host import Host
from bp_tracking.ros.nodes.sensor import SensorNode
from bp_tracking.site.target_limit import left_out_warning
from bp_tracking.tracking import Settings
from bp_tracking.tracking.protocol.tracker import COUNTERS
from bp_tracking.tracking.settings import TREE

_REFUSED_IN_A_ROW = 3
_STAMP_TOLERANCE = 1.0  # seconds
_LEFT_OUT_WITHIN = 5.0  # seconds, so that a slow beacon stays named between its readings
_BEHIND = 3  # slots, and at least a second


class SensorHealth:
    """Compares a sensor's counters with those of a second ago, and says what is wrong."""

    def __init__(self, node: SensorNode, neighbours: Sequence[str], host: Host) -> None:
        self._node, self._neighbours, self._host = node, neighbours, host
        self._counted = Counter[str]()
        self._stamp_problem: str | None = None

    def check(self) -> Health:
        """Return the sensor's state since the last call."""
        tracker, report = self._node.tracker, self._node.latest
        alive = report.neighbours if report else ()
        contributors = set[str]().union(*report.contributors.values()) if report else set()
        recent, self._counted = tracker.counters - self._counted, tracker.counters.copy()

        errors = [f"the readings of {name} contradict the others'" for name in tracker.suspects]
        errors += self._refusals()
        # A moment's lag is normal, but a skipped slot is not.
        lateness = self._lateness(recent)
        warnings = lateness if recent["skipped_slots"] else []
        transients = self._stamps(recent) + ([] if warnings else lateness)
        if report and (untracked := tracker.untracked(report.time - _LEFT_OUT_WITHIN)):
            transients.append(left_out_warning(untracked, tracker.settings))
        transients += [f"{name} +{n}" for name, n in recent.items() if name.startswith("dropped")]
        if not self._node.is_active:
            transients.append("not active")
        elif report is None:
            no_clock = "use_sim_time is on, but nothing has come on /clock"
            transients.append("waiting for the first slot" if self._node.has_time else no_clock)
        elif missing := [name for name in self._neighbours if name not in alive]:
            transients.append(f"no link to {', '.join(missing)}")

        if surveyor := self._node.surveyor:
            status = surveyor.position.status if surveyor.position else "not known yet"
            transients += [f"own position: {status}"] * (status not in ("anchor", "located"))

        values = {
            "neighbours_alive": len(alive),
            "neighbours": len(self._neighbours),
            "contributors": len(contributors),
            "targets": len(tracker.tracks),
            "latency": f"{report.latency if report else 0:.3f}",
            **{name: tracker.counters[name] for name in COUNTERS},
        }
        return Health(f"sensor {tracker.name}", tracker.name, errors, warnings, transients, values)

    def _refusals(self) -> list[str]:
        """Name each sensor whose latest readings were all implausible."""
        return [
            f"every reading of {name} is implausible, the last being {reading.kind[:40]!r} "
            f"{', '.join(f'{value:g}' for value in reading.values[:4])}; "
            f"{self._cause(reading)}check its driver, its unit and the model's kinds"
            for name, (count, reading) in self._node.refused.items()
            if count >= _REFUSED_IN_A_ROW
        ]

    def _cause(self, reading: Observation) -> str:
        """Say what is wrong with a difference, since its value alone does not show that."""
        site, reference = self._host.site, split_kind(reading.kind[:200])[1]
        if reference is None:
            return ""
        pair = (sensor for sensor in site.sensors if sensor.id in (reading.sensor, reference))
        model = site.model.for_sensors(pair)[reading.sensor]
        return f"{cause}; " if (cause := model.refusal(reading.kind[:200], reading.values)) else ""

    def _stamps(self, recent: Counter[str]) -> list[str]:
        """Say if the readings are on another clock. That stands until more readings come."""
        offset, self._node.stamp_offset = self._node.stamp_offset, None
        if offset is not None:
            # A replay sends readings early on purpose, so then only lost ones are a sign.
            is_real_time = not self._host.get_clock().ros_time_is_active
            matters = is_real_time or recent["dropped_late"] or recent["dropped_future"]
            self._stamp_problem = None
            if matters and abs(offset) > max(_STAMP_TOLERANCE, self._node.tracker.settings.grace):
                advice = self._host.clock_advice(offset)
                self._stamp_problem = clock_problem("the readings'", offset, advice)
        return [self._stamp_problem] if self._stamp_problem else []

    def _lateness(self, recent: Counter[str]) -> list[str]:
        """Say if the sensor cannot keep up with the clock, and what would help."""
        settings, report = self._node.tracker.settings, self._node.latest
        # A replay lets its sensors lag, and holds its clock back if they do.
        lag = settings.max_lag // 2 + 1 if self._host.get_clock().ros_time_is_active else 0
        limit = settings.grace + max(1.0, (_BEHIND + lag) * settings.period)
        if report and (report.latency > limit or recent["skipped_slots"]):
            return [f"falling behind, {report.latency:.1f} s late at present; {_relief(settings)}"]
        return []


def _relief(settings: Settings) -> str:
    iterates = settings.consensus != TREE and not settings.is_central
    other_rule = f", lower `iterations`, or use the consensus {TREE}"
    return "raise `period`" + (other_rule if iterates else " or lower `particles`")
