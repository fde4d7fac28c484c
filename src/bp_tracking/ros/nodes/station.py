"""The one process that is not a sensor: simulator or player, viewer, recorder and status line.

It only listens to the sensors' results. They track just the same without it.
"""

import itertools
import math
import os
import sys
import time

from std_msgs.msg import String

from bp_tracking.files.text import check_output
from bp_tracking.ros.display.listener import ResultListener
from bp_tracking.ros.hosting.host import Host
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.hosting.parameters import declare_request
from bp_tracking.ros.hosting.parent import Parent
from bp_tracking.ros.messages import DATA_QOS, LATCHED_QOS
from bp_tracking.ros.nodes.feeder import FeederNode
from bp_tracking.ros.nodes.player import PlayerNode
from bp_tracking.ros.nodes.recorder import RecorderNode
from bp_tracking.ros.nodes.robot_simulator import RobotSimulator
from bp_tracking.ros.nodes.simulator import (
    FleetSimulator,
    PacedSimulator,
    SimulatorNode,
    SurveySimulator,
)
from bp_tracking.ros.nodes.viewer import ViewerNode
from bp_tracking.ros.planning.request import Request
from bp_tracking.site.files import format_site
from bp_tracking.wire import topics

_LOG_INTERVAL = 2.0  # seconds between status lines, where one cannot be overwritten


class Station(Host):
    """Receives the sensors' reports once, and hands them to the viewer and the recorder."""

    def __init__(self, loop: Loop) -> None:
        super().__init__("station")
        site = self.site
        request = declare_request(self)
        if request.record and request.respawn and (request.record / "site.yaml").exists():
            folders = (request.record / f"restart{number}" for number in itertools.count(1))
            request = request.replace(record=next(f for f in folders if not f.exists()))
            self.get_logger().warning(f"the recording goes on in {request.record}")
        if request.record and not request.rosbag:  # which may have begun its bag already
            check_output(request.record, overwrite=False, folder=True)

        results = ResultListener(self, loop, DATA_QOS, is_surveying=request.survey)
        self._overview, self._survey = results.overview, results.survey
        self._feeder = self._choose_feeder(request, loop)
        self._viewer = ViewerNode(site, self._overview, self._survey, loop)
        results.on_report.append(self._viewer.show)
        # With real drivers and no end, files that nobody asked for would fill the disk.
        self._recorder = None
        if request.record or request.duration or self._feeder:
            # A crowd's readings are most of the traffic, and a summary needs only our own.
            is_simulated = request.simulator and not (request.bag or site.rfid)
            is_direct = site.tracking.is_nearby and is_simulated and not request.record
            self._recorder = RecorderNode(site, request, loop, listens=not is_direct)
            if self._feeder and is_direct:
                self._feeder.on_reading = self._recorder.add_reading
            results.on_report.append(self._recorder.add_report)
            results.on_truth.append(self._recorder.add_truth)
        self.nodes += [n for n in (self._viewer, self._recorder, self._feeder) if n is not None]

        self._began, self._printed = time.monotonic(), -math.inf
        self._duration = request.duration or math.inf
        self._parent, self._has_started = Parent(), False
        site_publisher = self.create_publisher(String, topics.SITE, LATCHED_QOS)
        site_publisher.publish(String(data=format_site(site)))
        loop.every(0.25, self._show_status)

    def _choose_feeder(self, request: Request, loop: Loop) -> FeederNode | None:
        site, common = self.site, (self.site, self._overview.latest, loop)
        if request.bag:
            return PlayerNode(*common, request)
        if not request.simulator:
            return None
        if site.survey.robots:
            return FleetSimulator(*common, request.duration, self._survey)
        if request.survey:
            return SurveySimulator(*common, request.duration, self._survey)
        if request.paced:
            return PacedSimulator(*common, request.duration)
        return (RobotSimulator if site.driven_robot() else SimulatorNode)(*common, request.duration)

    def is_finished(self) -> bool:
        if self._feeder is None:
            return time.monotonic() - self._began > self._duration
        return self._feeder.finished

    def close(self) -> int:
        """Finish the files and print the summary. The status is 1 if a feeder fed deaf sensors."""
        if self.is_finished():
            self._parent.mark("finished")
        if sys.stderr.isatty():
            print("\r\033[K", end="", file=sys.stderr)
        if self._recorder:
            outcome = self._feeder.outcome() if self._feeder else {}
            print(self._recorder.close(self._survey.settled(), outcome))
        if self._overview.dropped:
            print(f"{'malformed results':<25} {self._overview.dropped}, ignored")
        if self._feeder and self._feeder.finished and not self._overview.latest:
            self.get_logger().error("no sensor reported; is DDS discovery blocked?")
            return 1
        return 0

    def _show_status(self) -> None:
        feeder, now = self._feeder, time.monotonic()
        text = feeder.progress if feeder else f"{now - self._began:5.1f} s"
        if feeder is None or feeder.started:
            text += f"  {self._overview.describe()}"
            if not self._has_started:
                self._parent.mark("started")
                self._has_started = True
        if sys.stderr.isatty():
            width = os.get_terminal_size(sys.stderr.fileno()).columns or 120
            print(f"\r\033[K{text[: width - 1]}", end="", file=sys.stderr, flush=True)
        elif now - self._printed >= _LOG_INTERVAL:
            self._printed = now
            print(text, file=sys.stderr, flush=True)
