"""Declares ROS parameters from the schemas, so that types, ranges and descriptions stand once."""

from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.exceptions import ParameterException
from rclpy.node import Node

from bp_tracking.api.configure import with_settings
from bp_tracking.errors import InputError
from bp_tracking.ros.planning.request import Request
from bp_tracking.schema import suggest
from bp_tracking.site import Site, load_site
from bp_tracking.tracking import Settings


def declare(
    node: Node, name: str, default: Any, description: str, low: float = 0, high: float = 1e9
) -> Any:
    """Declare a parameter that is fixed at start-up, and return its value."""
    descriptor = ParameterDescriptor(description=description, read_only=True)
    if type(default) is int:
        descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
    elif type(default) is float:
        limits = FloatingPointRange(from_value=float(low), to_value=float(high))
        descriptor.floating_point_range = [limits]
    try:
        return node.declare_parameter(name, default, descriptor).value
    except ParameterException as error:
        raise InputError(f"parameter {name}: {error}") from None


def declare_request(node: Node) -> Request:
    """The station's part of a request. Zero and empty text stand for null."""
    defaults = {"simulator": True, "survey": False, "bag": "", "rate": 1.0, "start": 0.0}
    defaults |= {"loop": False, "duration": 0.0, "record": "", "rosbag": False}
    given = {n: declare(node, n, default, Request.describe(n)) for n, default in defaults.items()}
    nulls = {name: given[name] or None for name in ("bag", "duration", "record")}
    return Request.checked(site="", **given | nulls)


def declare_sensors(node: Node, known: list[str]) -> list[str]:
    names = declare(node, "sensors", known, "The ids of the sensors that this process runs")
    for name in names:
        if name not in known:
            raise InputError(f"parameter sensors: unknown {name!r}; {suggest(name, known)}")
    return list(dict.fromkeys(names))


def declare_site(node: Node) -> Site:
    """Load the `site` parameter's file, with its tracking settings open to override."""
    site = load_site(declare(node, "site", "warehouse", "A site file, or a shipped site's name"))
    overrides = {}
    for name, field in Settings.__fields__.items():
        limits, value = field.field_info, getattr(site.tracking, name)
        if field.allow_none:  # ROS has no null, so zero stands for it
            zero = 0 if issubclass(field.type_, int) else 0.0
            given = declare(node, name, value or zero, limits.description, 0, limits.le or 0)
            overrides[name] = given or None
        else:
            low, high = limits.ge or 0, limits.le or 0
            overrides[name] = declare(node, name, value, limits.description, low, high)
    return with_settings(site, **overrides)
