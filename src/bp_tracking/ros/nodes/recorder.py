"""Writes what happens on the graph to a run folder and, if the user named the folder, a bag."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.serialization import serialize_message
from visualization_msgs.msg import MarkerArray

from bp_tracking.evaluation.run_folder import RunFolder
from bp_tracking.localization.network import Position
from bp_tracking.models import Observation
from bp_tracking.models.truth import TruePosition
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.hosting.naming import guest_options
from bp_tracking.ros.messages import CODEC, DRIVER_QOS, now_in_seconds
from bp_tracking.ros.planning.request import Request
from bp_tracking.site import Site
from bp_tracking.tracking import Report
from bp_tracking.tracking.protocol.tracker import COUNTERS
from bp_tracking.wire import topics
from bp_tracking.wire.codec import read_observation
from bp_tracking_msgs import msg


class RecorderNode(Node):
    """Reports and truth are handed in by the station, which receives and checks them once.

    So are the readings, unless it `listens` to them.
    """

    def __init__(self, site: Site, request: Request, loop: Loop, listens: bool = True) -> None:
        super().__init__(**guest_options("recorder"))
        self._site, folder = site, request.record
        has_links = request.survey or site.survey.robots
        self._on_real_time = not self.get_parameter("use_sim_time").value
        self._folder = RunFolder(folder, site, timed=self._on_real_time)
        self._bag = None
        if folder and not request.rosbag:
            from bp_tracking.recording.bags.writer import BagWriter  # 10 MB, so only if wanted

            self._bag = BagWriter(folder / "bag", site, self.get_namespace())
            loop.every(0.5, self._bag.commit)
        self._counters: dict[str, Counter[str]] = {}
        self._has_data = False
        for sensor in site.sensors if listens else ():
            observe = partial(self._add_observation, sensor.id)
            self.create_subscription(
                msg.Observation, topics.observations(sensor.id), observe, DRIVER_QOS
            )
        for name in site.node_names() if self._bag and has_links else ():
            keep = partial(self._add_as_it_is, topics.links(name))
            self.create_subscription(msg.Observation, topics.links(name), keep, DRIVER_QOS)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._add_diagnostics, 100)
        if self._bag:
            self.create_subscription(MarkerArray, topics.MARKERS, self._add_markers, 10)
        if self._bag and site.robot:
            keep = partial(self._add_as_it_is, site.robot.odometry)
            self.create_subscription(Odometry, site.robot.odometry, keep, DRIVER_QOS)
        self._latest = -math.inf

    def add_report(self, report: Report) -> None:
        """Record one sensor's result of one slot."""
        if self._has_looped:
            return
        self._folder.add_report(report)
        if self._bag and self._has_data:
            frame, now = self._site.frame, self._now()
            if self._site.tracking.dimensions == 3:
                whole = CODEC.track_report_3d(report, frame)
                self._record(topics.report_3d(report.sensor), whole, now)
                message = whole.report
            else:
                message = CODEC.track_report(report, frame)
            self._record(topics.tracks(report.sensor), message.tracks, now)
            self._record(topics.report(report.sensor), message, now)

    def add_reading(self, reading: Observation) -> None:
        """Record a reading, but not in the bag."""
        self._has_data = True
        self._folder.add_observation(reading)

    def add_truth(self, position: TruePosition) -> None:
        """Record a target's true position."""
        if self._has_looped:
            return
        self._folder.add_truth(position)
        if self._bag:
            self._record(topics.TRUTH, CODEC.truth(position, self._site.frame), position.time)

    def close(self, surveyed: Sequence[Position], outcome: dict[str, Any]) -> str:
        """Finish the bag and the files, and return the summary as text."""
        if self._bag:
            self._bag.close()
        return self._folder.close(sum(self._counters.values(), Counter[str]()), surveyed, outcome)

    def _add_observation(self, sensor: str, message: msg.Observation) -> None:
        if self._has_looped:
            return
        self.add_reading(reading := read_observation(message, sensor))
        if self._bag:  # a player sends readings early, and a driver's stamp may be anything
            time = self._now() if self._on_real_time else reading.time
            self._record(topics.observations(sensor), message, time)

    def _add_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.name.startswith(
                f"{topics.frame(self.get_namespace(), self._site.name)}: sensor "
            ):
                counts = {
                    pair.key: int(pair.value)
                    for pair in status.values
                    if pair.key in COUNTERS and pair.value.isdecimal()
                }
                self._counters[status.hardware_id] = Counter(counts)
        if self._has_data:
            self._record("/diagnostics", message, self._now())

    def _add_as_it_is(self, topic: str, message: Any) -> None:
        self._has_data = True
        self._record(topic, message, self._now())

    def _add_markers(self, message: MarkerArray) -> None:
        if self._has_data:
            self._record(topics.MARKERS, message, self._now())

    @property
    def _has_looped(self) -> bool:
        """Of a replay in a loop, only the first lap is kept."""
        if not self._on_real_time:
            now = self._now()
            self._latest = math.inf if now < self._latest - 0.5 else max(self._latest, now)
        return self._latest == math.inf

    def _now(self) -> float:
        return now_in_seconds(self.get_clock())

    def _record(self, topic: str, message: Any, time: float) -> None:
        if self._bag and not self._has_looped:
            package = type(message).__module__.partition(".")[0]
            type_name = f"{package}/msg/{type(message).__name__}"
            self._bag.write(topic, type_name, time, serialize_message(message))
