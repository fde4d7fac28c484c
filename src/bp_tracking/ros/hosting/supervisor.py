"""Starts a plan's processes without `ros2 launch`, and leaves none behind."""

import ctypes
import importlib.util
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import yaml

from bp_tracking.errors import InputError
from bp_tracking.files.resources import message_folder, tf_stand_in_folder
from bp_tracking.ros.hosting.parent import Milestones
from bp_tracking.ros.planning.plan import BAD_INPUT, RESPAWN_DELAY, LaunchPlan
from bp_tracking.ros.planning.rviz import NO_RVIZ
from bp_tracking.simulation import Outage
from bp_tracking.workspace.builder import Builder, SetupError, sourced_ros

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_PR_SET_PDEATHSIG = 1


def missing_ros() -> str | None:
    """Say why the nodes cannot run here, or None if they can."""
    if importlib.util.find_spec("rclpy") is None:
        return "rclpy is not installed; the `ros` extra has it, for Linux x86-64 only"
    return None


def _message_environment() -> dict[str, str]:
    """After a pip install nothing has built our messages, so the first run does."""
    messages = importlib.util.find_spec("bp_tracking_msgs")
    if messages and messages.origin:
        return {}
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    name = f"{sourced_ros() or 'wheels'}-{zlib.crc32(os.fsencode(sys.prefix)):08x}"
    builder = Builder(cache / "bp_tracking" / name, Path(sys.prefix), Path(sys.executable))
    try:
        with builder.locked():
            builder.provide_messages(message_folder().parent, tf_stand_in_folder())
    except (SetupError, OSError) as error:
        raise InputError(str(error)) from None
    return builder.environment


def supervise(plan: LaunchPlan, outages: Iterable[Outage] = ()) -> int:
    """Run until the station ends, the time is up or a signal comes. Return the exit status."""
    if plan.rviz_config and not shutil.which("rviz2"):
        raise InputError(NO_RVIZ)
    plan = replace(plan, environment=_message_environment() | plan.environment)
    signals: list[int] = []
    handlers = {
        s: signal.signal(s, lambda number, _: signals.append(number)) for s in _STOP_SIGNALS
    }
    with tempfile.TemporaryDirectory() as folder:
        children = _Children(plan, Path(folder))
        try:
            status = _watch(children, plan, outages, signals)
        finally:
            stop_status = children.stop(signals)
            for number, handler in handlers.items():
                signal.signal(number, handler)
    return status or stop_status


def _watch(
    children: "_Children", plan: LaunchPlan, outages: Iterable[Outage], signals: list[int]
) -> int:
    events = sorted(
        (when, outage.sensor, revive)
        for outage in outages
        for when, revive in ((outage.start, False), (outage.stop, True))
        if when is not None
    )
    children.start_all()
    began, simulating_since = time.monotonic(), None
    while not signals and time.monotonic() - began < (plan.duration or float("inf")):
        if (status := children.poll()) is not None:
            return status
        if events and children.milestones.has("started"):
            simulating_since = simulating_since or time.monotonic()
            if time.monotonic() - simulating_since >= events[0][0]:
                children.toggle(*events.pop(0)[1:])
        time.sleep(0.05)
    return 0


class _Children:
    def __init__(self, plan: LaunchPlan, folder: Path) -> None:
        self._plan = plan
        self._folder = folder
        self._running: dict[int, subprocess.Popen[bytes]] = {}
        self._rviz: subprocess.Popen[bytes] | None = None
        self._respawn_at: dict[int, float] = {}
        self.milestones = Milestones(folder)

    def start_all(self) -> None:
        for index in range(len(self._plan.processes)):
            self._start(index)
        if self._plan.rviz_config:
            config = self._folder / "site.rviz"
            config.write_text(self._plan.rviz_config, encoding="utf-8")
            clock = f"use_sim_time:={str(self._plan.use_sim_time).lower()}"
            self._rviz = self._spawn(["rviz2", "-d", str(config)], "-p", clock)

    def poll(self) -> int | None:
        """Return an exit status once the run is over. It outlives any but the last sensor."""
        for index, child in list(self._running.items()):
            if (status := child.poll()) is None:
                continue
            del self._running[index]
            process = self._plan.processes[index]
            is_station = process.role == "station"
            is_over = status == BAD_INPUT or (is_station and self.milestones.has("finished"))
            if is_over or (not self._plan.respawn and (is_station or not self._running)):
                return status if status >= 0 else 1
            _announce(f"the process of {process.name} has ended")
            if self._plan.respawn:
                self._respawn_at[index] = time.monotonic() + RESPAWN_DELAY
        for index in [i for i, when in self._respawn_at.items() if when <= time.monotonic()]:
            del self._respawn_at[index]
            _announce(f"restarting {self._plan.processes[index].name}")
            self._start(index)
        return None

    def toggle(self, sensor: str, revive: bool) -> None:
        index = [process.name for process in self._plan.processes].index(sensor)
        _announce(f"{'reviving' if revive else 'killing'} {sensor}")
        if revive:
            self._start(index)
        elif child := self._running.pop(index, None):
            child.kill()
            child.wait()

    def stop(self, signals: list[int]) -> int:
        """Stop everything, and return the station's status.

        The station may have files to finish, so it is killed only on the user's third signal.
        """
        roles = [self._plan.processes[index].role for index in self._running]
        children = dict(zip(self._running.values(), roles, strict=True))
        station = next((child for child, role in children.items() if role == "station"), None)
        others = [child for child in (*children, self._rviz) if child and child is not station]
        for child in filter(None, [station, *others]):
            child.terminate()  # SIGINT would draw a traceback from one that is still importing
        deadline = time.monotonic() + 10
        for child in others:
            with suppress(subprocess.TimeoutExpired):
                child.wait(max(deadline - time.monotonic(), 0))
            child.kill()
            child.wait()
        if station is None:
            return 0
        while station.poll() is None and len(signals) < 3:
            time.sleep(0.05)
        station.kill()
        return max(station.wait(), 0)

    def _start(self, index: int) -> None:
        process, file = self._plan.processes[index], self._folder / f"{index}.yaml"
        with file.open("w", encoding="utf-8") as stream:
            yaml.dump({"/**": {"ros__parameters": process.parameters}}, stream, _Quoting)
        command = [sys.executable, "-m", "bp_tracking.ros.hosting.process", process.role]
        files = filter(None, (file, self._plan.params_file))
        arguments = [part for path in files for part in ("--params-file", str(path))]
        self._running[index] = self._spawn(command, *arguments)

    def _spawn(self, command: list[str], *ros_arguments: str) -> subprocess.Popen[bytes]:
        rules = {"__ns": f"/{self._plan.namespace}", **self._plan.remappings}
        namespace = [part for rule in rules.items() for part in ("-r", ":=".join(rule))]
        return subprocess.Popen(
            [*command, "--ros-args", *namespace, *ros_arguments],
            env={
                **_console_format(),
                **os.environ,
                **self._plan.environment,
                **self.milestones.environment,
            },
            stdin=subprocess.DEVNULL,
            preexec_fn=_tie_to_parent,
        )


class _Quoting(yaml.SafeDumper):
    """ROS reads unquoted `y` and `1e3` as a boolean and a number, though YAML libraries do not."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", data, style='"')


_Quoting.add_representer(str, _Quoting.represent_str)


def _tie_to_parent() -> None:
    """Leave the terminal's Ctrl-C to the supervisor, and stop if the supervisor is killed."""
    os.setsid()
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def _console_format() -> dict[str, str]:
    """On a terminal, a logged line must first erase the status line."""
    line = "\r\033[K[{severity}] [{name}]: {message}"
    return {"RCUTILS_CONSOLE_OUTPUT_FORMAT": line} if sys.stderr.isatty() else {}


def _announce(text: str) -> None:
    erase = "\r\033[K" if sys.stderr.isatty() else ""
    print(f"{erase}{text}", file=sys.stderr, flush=True)
