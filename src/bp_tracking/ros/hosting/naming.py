"""Gives each node of a process, and each process of a role, a name of its own."""

import re
import sys
from typing import Any

from rclpy.node import Node
from rclpy.parameter import Parameter

from bp_tracking.wire import topics

_RENAMES_EVERY_NODE = re.compile(r"__(node|name):=")


def guest_options(name: str) -> dict[str, Any]:
    """Return the arguments for a node that is not the main one of its process.

    ROS applies `-r __node:=NAME` to every node of a process. We leave it to the main node, while a
    rule that names a node, as in `-r viewer:__node:=NAME`, works as usual.
    """
    is_renamed = any(map(_RENAMES_EVERY_NODE.match, sys.argv))
    return {"node_name": name, "cli_args": _keeping(name) if is_renamed else None}


def radio_options(prefix: str, identifier: str) -> dict[str, Any]:
    """Return the arguments for one of many guests, which use their host's clock and logger."""
    switches = ("use_sim_time", "start_type_description_service")
    return guest_options(f"{prefix}_{topics.token(identifier)}") | {
        "parameter_overrides": [Parameter(switch, value=False) for switch in switches],
        "enable_rosout": False,
    }


def show_hosts_clock(guest: Node, is_simulated: bool) -> None:
    """Make a guest's `use_sim_time` tell the truth, without a subscription to /clock of its own."""
    if is_simulated:
        guest._time_source.detach_node()
        guest.set_parameters([Parameter("use_sim_time", value=True)])


def instance_options(name: str) -> dict[str, Any]:
    """Return the arguments for the main node of a role that may run in several processes.

    The parameter `instance` is appended to the name. Whatever is given to the plain name, in a
    parameter file or a rule, holds for every instance.
    """
    plain = Node(
        name,
        cli_args=_keeping(name),
        parameter_overrides=[Parameter("start_type_description_service", value=False)],
        automatically_declare_parameters_from_overrides=True,
        start_parameter_services=False,
        enable_rosout=False,
    )
    given = plain.get_parameters_by_prefix("")
    plain.destroy_node()
    if not (instance := given.get("instance")) or not instance.value:
        return {"node_name": name}
    given.pop("start_type_description_service", None)
    suffix = topics.token(str(instance.value)).removeprefix("id_")
    return {"node_name": f"{name}_{suffix}", "parameter_overrides": list(given.values())}


def _keeping(name: str) -> list[str]:
    return ["--ros-args", "-r", f"__node:={name}"]
