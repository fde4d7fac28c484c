"""The entry point of every process: `ROLE --ros-args ...`, or `node ROLE --ros-args ...`."""

import importlib
import signal
import sys
import warnings
from pathlib import Path

import rclpy
from rclpy.logging import get_logger
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from bp_tracking.errors import InputError
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.hosting.parent import Parent
from bp_tracking.ros.planning.plan import BAD_INPUT

# CMakeLists.txt installs an executable for each.
ROLES = {
    "sensors": "sensor_host:SensorHost",
    "fleet": "fleet_host:FleetHost",
    "reader": "reader:ReaderNode",
    "simulated_reader": "simulated_reader:SimulatedReaderNode",
    "adapter": "adapter:AdapterNode",
    "checker": "checker:CheckerNode",
    "localizer": "localizer:LocalizerNode",
    "follower": "follower:FollowerNode",
    "station": "station:Station",
    "view": "browser:BrowserNode",
}
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def run_role() -> int:
    """Run the role that the executable or its argument names, and return the exit status."""
    try:
        program, *arguments = remove_ros_args(sys.argv)
    except RuntimeError as error:  # such as a parameter file that ROS cannot parse
        print(f"bp-tracking: {error}", file=sys.stderr)
        return BAD_INPUT
    arguments = arguments or [Path(program).name]
    if len(arguments) != 1 or arguments[0] not in ROLES:
        print(f"usage: node {'|'.join(ROLES)} --ros-args -p site:=FILE", file=sys.stderr)
        return BAD_INPUT
    # A signal only raises a flag, so that no callback is cut short in the middle of a write.
    signals: list[int] = []
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda number, _: signals.append(number))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        return _run(arguments[0], signals)
    except InputError as error:
        get_logger(arguments[0]).fatal(f"bp-tracking: {error}")
        return BAD_INPUT
    finally:
        # Launch sends a second signal, which would kill the exiting interpreter.
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        rclpy.try_shutdown()


def _run(role: str, signals: list[int]) -> int:
    """Only the role's own module is imported, to keep each process small."""
    module, _, name = ROLES[role].partition(":")
    loop, parent = Loop(), Parent()
    kind = getattr(importlib.import_module(f"bp_tracking.ros.nodes.{module}"), name)
    logger = get_logger(role)
    warnings.showwarning = lambda message, *_, **__: logger.warning(str(message))
    host = kind(loop)
    logger = host.get_logger()  # only a node's logger reaches /rosout
    try:
        loop.run(host.nodes, until=lambda: bool(signals) or host.is_finished() or parent.is_gone())
    finally:
        status = host.close()
    return status


if __name__ == "__main__":
    sys.exit(run_role())
