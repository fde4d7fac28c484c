"""The launch description behind each file in launch/."""

import os
import shutil
import tempfile
from typing import List  # noqa: UP035

from launch.action import Action
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from bp_tracking.api.configure import with_settings
from bp_tracking.ros.planning import rosbag
from bp_tracking.ros.planning.plan import plan_launch
from bp_tracking.ros.planning.request import Request
from bp_tracking.site import load_site
from bp_tracking.tracking import Settings
from launch import LaunchContext, LaunchDescription

_SETTINGS = (
    "method",
    "consensus",
    "iterations",
    "compression",
    "coefficients",
    "particles",
    "seed",
    "period",
)
_CHOICES = (
    "simulator",
    "survey",
    "reader",
    "rviz",
    "record",
    "bag",
    "rate",
    "start",
    "loop",
    "rosbag",
    "use_sim_time",
    "autostart",
    "duration",
    "namespace",
    "processes",
    "sensors",
    "discovery",
)


def describe_launch(site: str) -> LaunchDescription:
    has_screen = bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    rviz = has_screen and shutil.which("rviz2") is not None
    defaults = {"site": site, "simulator": "true", "rviz": str(rviz).lower()}
    defaults["rosbag"] = str(rosbag.is_installed()).lower()
    descriptions = {name: Request.describe(name) for name in ("site", *_CHOICES)}
    for name in _SETTINGS:
        descriptions[name] = (
            f"{Settings.__fields__[name].field_info.description} (default: the site's)"
        )
    arguments = [
        DeclareLaunchArgument(name, default_value=defaults.get(name, ""), description=description)
        for name, description in descriptions.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_actions)])


def _actions(context: LaunchContext) -> list[Action]:
    given = {name: value for name, value in context.launch_configurations.items() if value}
    settings = {name: given[name] for name in _SETTINGS if name in given}
    choices = {name: given.get(name) for name in ("site", *_CHOICES)}
    request = Request.checked(settings=settings, **choices)
    plan = plan_launch(request, with_settings(load_site(request.site), **settings))

    common: dict[str, object] = {
        "namespace": plan.namespace or None,
        "additional_env": plan.environment,
    }
    common["remappings"] = list(plan.remappings.items())
    actions: list[Action] = [
        Node(
            package="bp_tracking",
            executable="node",
            exec_name=process.role,
            arguments=[process.role],
            parameters=[{name: _verbatim(value) for name, value in process.parameters.items()}],
            output="screen",
            # The station needs time to finish its files, and the run ends with it.
            sigterm_timeout="60",
            on_exit=Shutdown() if process.role == "station" else None,
            **common,
        )
        for process in plan.processes
    ]
    for command in filter(None, (plan.recorder, plan.player)):
        # The run ends with the player, once the sensors have had time for its last slots.
        ending = TimerAction(period=2.0, actions=[Shutdown()]) if command is plan.player else None
        actions.append(
            ExecuteProcess(
                cmd=command, additional_env=plan.environment, output="screen", on_exit=ending
            )
        )
    if plan.rviz_config:
        with tempfile.NamedTemporaryFile("w", suffix=".rviz", delete=False) as config:
            config.write(plan.rviz_config)
        actions.append(
            Node(package="rviz2", executable="rviz2", arguments=["-d", config.name], **common)
        )
    if plan.duration:
        actions.append(TimerAction(period=plan.duration, actions=[Shutdown()]))
    return actions


def _verbatim(value: object) -> object:
    """Keep launch from reading an id such as `007` as a number."""
    if isinstance(value, str):
        return ParameterValue(value, value_type=str)
    if isinstance(value, list):
        return ParameterValue(value, value_type=List[str])  # noqa: UP006
    return value
