"""Carries out a plan with launch's actions."""

import time
from functools import partial
from pathlib import Path
from typing import Any, List  # noqa: UP035

from launch.action import Action
from launch.actions import EmitEvent, ExecuteProcess, OpaqueFunction, TimerAction
from launch.events.process import ProcessExited, ShutdownProcess
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from bp_tracking.ros.hosting.parent import Milestones
from bp_tracking.ros.planning.plan import BAD_INPUT, RESPAWN_DELAY, LaunchPlan, Process
from launch import LaunchContext

_LAST_SLOTS = 2.0  # seconds for the sensors to finish after `ros2 bag play`
_TO_FINISH_FILES = "60"  # seconds


class LaunchedPlan:
    """Holds the `actions` that start a plan, and stops those processes when the run is over.

    It never asks launch to shut down, which would stop the nodes of a file that includes us. If
    there are no others, launch ends by itself. `lifetime` is how many seconds the run lasts if the
    station, which would have ended it, dies; None leaves the sensors running.
    """

    def __init__(self, plan: LaunchPlan, folder: Path, lifetime: float | None) -> None:
        self._plan, self._milestones = plan, Milestones(folder)
        self._ends_at = None if lifetime is None else time.monotonic() + lifetime
        self._timers: list[TimerAction] = []
        self._is_over = False
        self._common: dict[str, Any] = {
            "namespace": plan.namespace or None,
            "additional_env": plan.environment | self._milestones.environment,
            "remappings": list(plan.remappings.items()),
        }
        self._processes: list[Action] = [self._node(process) for process in plan.processes]
        if plan.recorder:
            self._processes.append(self._command(plan.recorder))
        if plan.player:
            ending = lambda *_: self._stop_after(_LAST_SLOTS)  # noqa: E731
            self._processes.append(self._command(plan.player, on_exit=ending))
        if plan.rviz_config:
            self._processes.append(self._rviz(plan.rviz_config, folder / "site.rviz"))
        self.actions = self._processes + (self._stop_after(plan.duration) if plan.duration else [])

    def _node(self, process: Process) -> Node:
        parameters = {name: _verbatim(value) for name, value in process.parameters.items()}
        files = [self._plan.params_file] if self._plan.params_file else []
        return Node(
            package="bp_tracking",
            executable=process.role,
            parameters=[parameters, *files],
            output="screen",
            sigterm_timeout=_TO_FINISH_FILES,
            respawn=self._plan.respawn,
            respawn_delay=RESPAWN_DELAY,
            on_exit=partial(self._on_exit, process),
            **self._common,
        )

    def _command(self, command: list[str], **options: Any) -> ExecuteProcess:
        environment = self._plan.environment
        return ExecuteProcess(cmd=command, additional_env=environment, output="screen", **options)

    def _rviz(self, config: str, file: Path) -> Node:
        file.write_text(config, encoding="utf-8")
        return Node(
            package="rviz2",
            executable="rviz2",
            arguments=["-d", str(file)],
            parameters=[{"use_sim_time": True}] if self._plan.use_sim_time else None,
            **self._common,
        )

    def _on_exit(
        self, process: Process, event: ProcessExited, context: LaunchContext
    ) -> list[Action]:
        if self._is_over or context.is_shutdown:
            return []
        is_station, is_hopeless = process.role == "station", event.returncode == BAD_INPUT
        if is_station and (self._milestones.has("finished") or is_hopeless):
            return self._stop()
        if is_hopeless:  # this keeps launch from restarting it
            return [EmitEvent(event=ShutdownProcess(process_matcher=lambda a: a is event.action))]
        if (
            is_station
            and self._ends_at is not None
            and not (self._plan.respawn or self._plan.player)
        ):
            return self._stop_after(self._ends_at - time.monotonic())
        return []

    def _stop_after(self, seconds: float) -> list[Action]:
        if self._is_over:
            return []
        stop = OpaqueFunction(function=lambda _: self._stop())
        self._timers.append(TimerAction(period=max(seconds, 0.0), actions=[stop]))
        return self._timers[-1:]

    def _stop(self) -> list[Action]:
        self._is_over = True
        for timer in self._timers:
            timer.cancel()
        return [EmitEvent(event=ShutdownProcess(process_matcher=self._processes.__contains__))]


def _verbatim(value: object) -> object:
    """Keep launch from reading an id such as `007` as a number."""
    if isinstance(value, str):
        return ParameterValue(value, value_type=str)
    if isinstance(value, list):
        return ParameterValue(value, value_type=List[str])  # noqa: UP006
    return value
