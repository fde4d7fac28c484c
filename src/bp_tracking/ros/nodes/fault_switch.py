"""Carries out, on simulated sensors, the faults that the user chooses in the view."""

from collections.abc import Sequence

from rclpy.node import Node

from bp_tracking.ros.messages import LATCHED_QOS
from bp_tracking.ros.nodes.sensor import SensorNode
from bp_tracking.wire import topics
from bp_tracking_msgs import msg


class FaultSwitch:
    """A real site has none, so nothing that is published can switch its sensors off this way."""

    def __init__(self, host: Node, sensors: Sequence[SensorNode]) -> None:
        self._sensors, self._killed = sensors, set[str]()
        host.create_subscription(msg.SimulationControl, topics.CONTROL, self._obey, LATCHED_QOS)

    def _obey(self, control: msg.SimulationControl) -> None:
        for sensor in self._sensors:
            name, state, sensor.loss = sensor.tracker.name, sensor.lifecycle_state, control.loss
            if name in control.dead and state == "active":
                self._killed.add(name)
                sensor.trigger_deactivate()
            elif name in self._killed and name not in control.dead:
                self._killed.remove(name)
                if state == "inactive":  # unless a lifecycle manager has stepped in
                    sensor.trigger_activate()
