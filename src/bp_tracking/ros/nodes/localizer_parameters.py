"""The localizer's parameters: the site's `robot` keys, and those that AMCL's users know."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rclpy.parameter import Parameter

from bp_tracking.errors import InputError
from bp_tracking.robot.pose import Pose
from bp_tracking.robot.settings import Robot
from bp_tracking.ros.hosting.host import Host
from bp_tracking.ros.hosting.parameters import declare, declare_fields, plain
from bp_tracking.schema import MAX_COORDINATE, explain

_CHANGEABLE = (
    "offset",
    "tag_frame",
    "publish_tf",
    "transform_tolerance",
    "slip",
    "drift",
    "top_speed",
)


@dataclass(frozen=True)
class AmclOptions:
    """What the parameters that are named as in AMCL say. They are fixed at start-up."""

    global_frame: str
    odom_frame: str  # if empty, the odometry's header names it
    base_frame: str  # for odometry that names no child frame
    tf_broadcast: bool
    initial_pose: Pose | None


def declare_robot(node: Host) -> Robot:
    """Declare the site's `robot` keys. With `target` given, the site needs no `robot` at all."""
    defaults = node.site.robot or Robot.construct(target="")
    given = declare_fields(node, defaults, ("target", "odometry", *_CHANGEABLE), _CHANGEABLE)
    if not given["target"]:
        raise InputError(
            f"site {node.site.name!r} has no `robot` to localize; add one, or set the parameter "
            "target to the id of the robot's tag"
        )
    return _with(defaults, given)


def changed_robot(robot: Robot, parameters: Sequence[Parameter]) -> Robot:
    """Return the settings after a request to set parameters. Raises InputError to refuse it."""
    changes = {p.name: plain(p.value) for p in parameters if p.name in _CHANGEABLE}
    return _with(robot, changes | ({"tag_frame": None} if changes.get("tag_frame") == "" else {}))


def declare_amcl_options(node: Host) -> AmclOptions:
    """Declare the parameters that a section copied from AMCL's would hold."""
    axes = ("x", "y", "yaw")
    limits = -MAX_COORDINATE, MAX_COORDINATE
    pose = [declare(node, f"initial_pose.{a}", 0.0, "With set_initial_pose", *limits) for a in axes]
    has_pose = declare(node, "set_initial_pose", False, "Start at initial_pose, without driving")
    return AmclOptions(
        declare(node, "global_frame_id", node.site.frame, "The frame of the anchors' positions"),
        declare(node, "odom_frame_id", "", "If empty, the odometry's header names it"),
        declare(node, "base_frame_id", "base_link", "For odometry that names no child frame"),
        declare(node, "tf_broadcast", True, "False has the effect of publish_tf: false"),
        Pose(*pose) if has_pose else None,
    )


def _with(robot: Robot, changes: dict[str, Any]) -> Robot:
    try:
        return robot.replace(**changes)
    except ValueError as error:
        location, cause = explain(error)
        raise InputError(f"parameter {location[0]}: {cause}") from None
