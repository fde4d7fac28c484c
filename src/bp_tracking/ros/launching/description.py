"""Declares the arguments and, once they are known, plans what to start."""

import atexit
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from launch.action import Action
from launch.actions import OpaqueFunction
from launch.logging import get_logger

from bp_tracking.errors import InputError
from bp_tracking.ros.launching.processes import LaunchedPlan
from bp_tracking.ros.launching.scope import ShownArgument, find_scope
from bp_tracking.ros.planning.arguments import Argument, launch_arguments, read_arguments
from bp_tracking.ros.planning.plan import check_view, plan_launch
from bp_tracking.ros.planning.rviz import NO_RVIZ
from launch import LaunchContext, LaunchDescription


def describe_launch(site: str) -> LaunchDescription:
    """Return a description that runs a site file, or a shipped site, unless `site` says another.

    It may be included in any other. It sets no launch configuration, and stops only its own
    processes.
    """
    arguments = launch_arguments(site)
    shown = [
        ShownArgument(
            a.name,
            default_value=a.default,
            description=a.description,
            choices=a.choices and list(a.choices),
        )
        for a in arguments
    ]
    return LaunchDescription([*shown, OpaqueFunction(function=_start, args=[site, arguments])])


def _start(context: LaunchContext, site: str, arguments: Sequence[Argument]) -> list[Action]:
    logger, scope = get_logger("bp_tracking"), find_scope(context)
    for name, default in ((argument.name, argument.default) for argument in arguments):
        if (value := scope.withheld.get(name, default)) != default:
            logger.info(
                f"{name}:={value} is the including file's own argument; "
                "to give it to bp_tracking too, pass it in the include"
            )
    folder = Path(tempfile.mkdtemp(prefix="bp-launch-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    request, loaded = read_arguments(site, scope.given, folder)
    if request.rviz and not shutil.which("rviz2"):
        if not scope.is_included:
            raise InputError(NO_RVIZ)
        logger.warning(NO_RVIZ)  # an exception would take somebody's robot down for a picture
        request = request.replace(rviz=False)
    if request.view and scope.is_included:
        try:
            check_view(request)
        except InputError as error:
            logger.warning(str(error))
            request = request.replace(view=False)
    pushed = context.launch_configurations.get("ros_namespace", "")
    plan = plan_launch(request, loaded, pushed)
    return LaunchedPlan(plan, folder, request.duration or (0.0 if request.bag else None)).actions
