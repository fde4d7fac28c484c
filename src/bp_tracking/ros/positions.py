"""Listening to where a radio has found itself."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from bp_tracking.localization.network import Position
from bp_tracking.ros.messages import POSITION_QOS
from bp_tracking.wire import topics
from bp_tracking.wire.survey import read_position
from bp_tracking_msgs import msg


def follow_position(
    node: Node, radio: str, dimensions: int, callback: Callable[[Position, list[str]], None]
) -> None:
    """Call back with each position that a radio publishes, and the radios linked to it."""

    def receive(message: Any) -> None:
        position, linked = read_position(message, dimensions)
        callback(position._replace(id=radio), linked)

    if dimensions == 2:
        node.create_subscription(msg.Position, topics.position(radio), receive, POSITION_QOS)
    else:
        node.create_subscription(msg.Position3D, topics.position_3d(radio), receive, POSITION_QOS)
