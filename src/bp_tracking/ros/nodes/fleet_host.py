"""The node that holds a process's parameters and creates its robots and anchors of a fleet."""

from rclpy.node import Node

from bp_tracking.ros.hosting.host import Host
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.hosting.naming import instance_options, radio_options, show_hosts_clock
from bp_tracking.ros.hosting.parameters import declare_sensors
from bp_tracking.ros.messages import now_in_seconds
from bp_tracking.ros.nodes.survey_port import SurveyPort
from bp_tracking.site.radios import fleet_members


class FleetHost(Host):
    """Runs a `radio_ID` node for each of the fleet's members that this process was given."""

    def __init__(self, loop: Loop) -> None:
        super().__init__(**instance_options("fleet_host"))
        site, clock = self.site, self.get_clock()
        for member in fleet_members(site, declare_sensors(self, site.node_names())):
            node = Node(**radio_options("radio", member.node.id))
            show_hosts_clock(node, clock.ros_time_is_active)
            # Readings are stamped within their frame, and take a moment to arrive.
            SurveyPort(
                node, member, site.frame, lambda: now_in_seconds(clock) - site.tracking.grace, loop
            )
            self.nodes.append(node)
