"""The node that holds a process's parameters and creates its robots and anchors of a fleet."""

import os

from rclpy.node import Node

from bp_tracking.ros.hosting.host import Host
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.hosting.parameters import declare_sensors
from bp_tracking.ros.messages import light_node, seconds_of
from bp_tracking.ros.nodes.survey_port import SurveyPort
from bp_tracking.site.radios import fleet_members


class FleetHost(Host):
    def __init__(self, loop: Loop) -> None:
        super().__init__(f"fleet_host_{os.getpid()}")
        site, clock = self.site, self.get_clock()
        for member in fleet_members(site, declare_sensors(self, site.node_names())):
            node = Node(**light_node("radio", member.node.id))
            # Readings are stamped within their frame, and take a moment to arrive.
            SurveyPort(
                node, member, site.frame, lambda: seconds_of(clock) - site.tracking.grace, loop
            )
            self.nodes.append(node)
