"""The node that holds a process's parameters and creates its robots and anchors of a fleet."""

import os

from rclpy.node import Node

from bp_tracking.ros.hosting.host import Host
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.hosting.parameters import declare_sensors
from bp_tracking.ros.messages import hosted_node_options, now_in_seconds
from bp_tracking.ros.nodes.survey_port import SurveyPort
from bp_tracking.site.radios import fleet_members


class FleetHost(Host):
    """Runs a `radio_ID` node for each of the fleet's members that this process was given."""

    def __init__(self, loop: Loop) -> None:
        super().__init__(f"fleet_host_{os.getpid()}")
        site, clock = self.site, self.get_clock()
        for member in fleet_members(site, declare_sensors(self, site.node_names())):
            node = Node(**hosted_node_options("radio", member.node.id))
            # Readings are stamped within their frame, and take a moment to arrive.
            SurveyPort(
                node, member, site.frame, lambda: now_in_seconds(clock) - site.tracking.grace, loop
            )
            self.nodes.append(node)
