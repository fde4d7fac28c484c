"""rclpy's message classes behind the shared codec, and the quality of service of each topic."""

import array
import importlib
from functools import cache
from typing import Any

from rclpy.clock import Clock
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from bp_tracking.wire.codec import Codec

# The protocol repeats what matters by itself; DDS's retransmission would hold up newer messages.
BELIEF_QOS = QoSProfile(depth=64, reliability=ReliabilityPolicy.BEST_EFFORT)
DATA_QOS = QoSProfile(depth=1000)
# A best-effort subscriber matches a driver of either reliability.
DRIVER_QOS = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED_QOS = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
STATIC_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)  # as tf2 listens
POSITION_QOS = QoSProfile(depth=4, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def now_in_seconds(clock: Clock) -> float:
    """Return a ROS clock's time, which may be simulated."""
    return clock.now().nanoseconds / 1e9


@cache
def message_class(name: str) -> Any:
    """Import the message type that is named like `nav_msgs/Odometry`."""
    package, _, message = name.partition("/")
    return getattr(importlib.import_module(f"{package}.msg"), message)


def _new(name: str, /, **fields: Any) -> Any:
    return message_class(name)(**fields)


# rclpy takes an `array.array` whole, and checks any other sequence value by value.
CODEC = Codec(_new, pack=lambda values: array.array(values.dtype.char, values.tobytes()))
