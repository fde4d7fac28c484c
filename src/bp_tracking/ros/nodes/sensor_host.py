"""The node that holds a process's parameters, creates its sensors and reports on their health."""

import time
from functools import partial

from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rosgraph_msgs.msg import Clock

from bp_tracking.ros.hosting.host import Host
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.hosting.naming import instance_options
from bp_tracking.ros.hosting.parameters import declare, declare_sensors
from bp_tracking.ros.messages import DRIVER_QOS
from bp_tracking.ros.nodes.fault_switch import FaultSwitch
from bp_tracking.ros.nodes.sensor import SensorNode
from bp_tracking.ros.nodes.sensor_health import SensorHealth
from bp_tracking.ros.planning.request import Request
from bp_tracking.site.radios import surveyors
from bp_tracking.tracking import Tracker


class SensorHost(Host):
    """Runs a `sensor_ID` node for each of the sensors that this process was given."""

    def __init__(self, loop: Loop) -> None:
        super().__init__(**instance_options("sensor_host"))
        site = self.site
        names, graph = declare_sensors(self, site.tracker_names()), site.neighbours()
        is_central = site.tracking.is_central
        self.sensors, self._health = [], []
        starts = declare(self, "autostart", True, Request.describe("autostart"))
        unused = {tracker.name: tracker for tracker in site.trackers(names)}

        def new_tracker(name: str) -> Tracker:
            return unused.pop(name, None) or site.trackers([name])[0]

        for name in names:
            neighbours = [] if is_central else sorted(graph[name])
            node = SensorNode(partial(new_tracker, name), neighbours, site, self.get_clock(), loop)
            self.sensors.append(node)
            self._health.append(SensorHealth(node, neighbours, self))
            node.manage(loop, autostart=starts)
        self.nodes += self.sensors
        if declare(self, "simulated_faults", False, "Let the view kill sensors and lose messages"):
            self._faults = FaultSwitch(self, self.sensors)
        if declare(self, "survey", False, "Let sensors that are not anchors locate themselves"):
            anchors = {node.id for node in site.nodes() if node.point}
            unknown = {sensor.id: sensor for sensor in site.sensors if sensor.id not in anchors}
            for node, surveyor in zip(
                self.sensors, surveyors(site, names, time.time_ns()), strict=True
            ):
                node.locate_by(surveyor, unknown)

        self.report_health(loop, lambda: [health.check() for health in self._health])
        any_change = JumpThreshold(
            min_forward=Duration(nanoseconds=1), min_backward=Duration(nanoseconds=-1)
        )
        self._jump_handle = self.get_clock().create_jump_callback(
            any_change, post_callback=self._follow_clock
        )
        if self.get_clock().ros_time_is_active:
            self._first_tick = self.create_subscription(Clock, "/clock", self._begin, DRIVER_QOS)

    def _begin(self, tick: Clock) -> None:
        """A clock that starts at zero makes no jump by which we could tell that it has."""
        self.destroy_subscription(self._first_tick)
        if not (tick.clock.sec or tick.clock.nanosec):
            self._follow_clock(None)

    def _follow_clock(self, _jump: object) -> None:
        for sensor in self.sensors:
            sensor.follow_clock()
