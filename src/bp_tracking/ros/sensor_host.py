"""The node that holds a process's parameters, creates its sensors and reports on their health."""

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.node import Node

from bp_tracking.errors import InputError
from bp_tracking.ros.diagnostics import Health
from bp_tracking.ros.loop import Loop
from bp_tracking.ros.parameters import declare, declare_site
from bp_tracking.ros.sensor_node import SensorNode
from bp_tracking.schema import suggest


class SensorHost(Node):
    def __init__(self, name: str, loop: Loop) -> None:
        super().__init__(name)
        site = declare_site(self)
        known, graph = site.tracker_names(), site.neighbours()
        names = declare(self, "sensors", known, "The ids of the sensors that this process runs")
        for sensor in names:
            if sensor not in known:
                raise InputError(f"parameter sensors: unknown {sensor!r}; {suggest(sensor, known)}")

        is_central = site.tracking.method == "central"
        self.sensors, self._health = [], []
        for tracker in site.trackers(dict.fromkeys(names)):
            neighbours = [] if is_central else sorted(graph[tracker.name])
            self.sensors.append(SensorNode(tracker, neighbours, site, self.get_clock(), loop))
            self._health.append(Health(self.sensors[-1], neighbours, site.name))

        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        loop.every(1.0, self._report_health)
        any_change = JumpThreshold(
            min_forward=Duration(nanoseconds=1), min_backward=Duration(nanoseconds=-1)
        )
        self._jump_handle = self.get_clock().create_jump_callback(
            any_change, post_callback=self._follow_clock
        )

    def _follow_clock(self, _jump: object) -> None:
        for sensor in self.sensors:
            sensor.follow_clock()

    def _report_health(self) -> None:
        message = DiagnosticArray(status=[health.status() for health in self._health])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)
