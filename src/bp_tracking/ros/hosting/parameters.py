"""Declares ROS parameters from the schemas, so that types, ranges and descriptions stand once."""

import array
from collections.abc import Collection, Iterable
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.exceptions import InvalidParameterTypeException, ParameterException
from rclpy.node import Node

from bp_tracking.api.configure import with_settings
from bp_tracking.errors import InputError
from bp_tracking.ros.planning.request import Request
from bp_tracking.schema import Schema, suggest
from bp_tracking.site import Site, load_site
from bp_tracking.tracking import Settings

_UNLIMITED = 1e9


def declare(
    node: Node,
    name: str,
    default: Any,
    description: str,
    low: float = 0,
    high: float = _UNLIMITED,
    *,
    read_only: bool = True,
) -> Any:
    """Declare a parameter of the default's type, and return its value.

    YAML makes an integer of `5`, which ROS would refuse for a duration or an id. We convert it.
    """
    descriptor = ParameterDescriptor(description=description, read_only=read_only)
    if type(default) is int:
        descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
    elif type(default) is float:
        limits = FloatingPointRange(from_value=float(low), to_value=float(high))
        descriptor.floating_point_range = [limits]
    try:
        try:
            return plain(node.declare_parameter(name, default, descriptor).value)
        except InvalidParameterTypeException:
            given = _given(node, name)
            value = _like(default, given)
            if type(value) is not type(default) or repr(value) == repr(given):
                raise
            return plain(node.declare_parameter(name, value, descriptor, True).value)
    except ParameterException as error:
        raise InputError(f"parameter {name}: {error}") from None


def plain(value: Any) -> Any:
    """Return a parameter's value with a list in place of rclpy's arrays."""
    return list(value) if isinstance(value, array.array | tuple) else value


def _given(node: Node, name: str) -> Any:
    """Return what the user gave for a parameter, whatever its type."""
    value = node.declare_parameter(name, None, ParameterDescriptor(dynamic_typing=True)).value
    node.undeclare_parameter(name)
    return plain(value)


def _like(default: Any, value: Any) -> Any:
    """Convert a value to the default's type, where that loses nothing."""
    if isinstance(default, list):
        return [_like(default[0], item) for item in (value if type(value) is list else [value])]
    if type(value) is int and type(default) in (float, str):
        return type(default)(value)
    if type(value) is float and type(default) is int and value.is_integer():
        return int(value)
    return value


def declare_fields(
    node: Node, values: Schema, names: Iterable[str], changeable: Collection[str] = ()
) -> dict[str, Any]:
    """Declare some fields of a schema as parameters, with `values` as their defaults.

    ROS has no null, so zero or empty text stands for it.
    """
    found = {}
    for name in names:
        field, value = values.__fields__[name], plain(getattr(values, name))
        if value is None:
            value = next((kind() for kind in (int, float) if _is_a(field.type_, kind)), "")
        limits = field.field_info
        low, high = 0 if field.allow_none else limits.ge or 0, limits.le or _UNLIMITED
        description, is_fixed = limits.description, name not in changeable
        value = declare(node, name, value, description, low, high, read_only=is_fixed)
        found[name] = (value or None) if field.allow_none else value
    return found


def _is_a(annotation: Any, kind: type) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, kind)


def declare_request(node: Node) -> Request:
    """Declare the station's part of a request."""
    names = ("simulator", "survey", "bag", "rate", "start", "loop", "duration", "record")
    names_of_launch = ("rosbag", "respawn", "paced")
    given = declare_fields(node, Request(site=""), names + names_of_launch)
    return Request.checked(site="", **given)


def declare_sensors(node: Node, known: list[str]) -> list[str]:
    """Declare which of the known sensors this process runs, and return their ids."""
    declare(node, "instance", "", "Appended to the node's name, where several processes run")
    names = declare(node, "sensors", known, "The ids of the sensors that this process runs")
    for name in names:
        if name not in known:
            raise InputError(f"parameter sensors: unknown {name!r}; {suggest(name, known)}")
    return list(dict.fromkeys(names))


def declare_site(node: Node) -> Site:
    """Load the `site` parameter's file, with its tracking settings open to override."""
    site = load_site(declare(node, "site", "warehouse", "A site file, or a shipped site's name"))
    return with_settings(site, **declare_fields(node, site.tracking, Settings.__fields__))
