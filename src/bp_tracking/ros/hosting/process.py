"""The entry point of every process: `node ROLE --ros-args ...`."""

import importlib
import signal
import sys

import rclpy
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from bp_tracking.errors import InputError
from bp_tracking.ros.hosting.loop import Loop

ROLES = {
    "sensors": "sensor_host:SensorHost",
    "fleet": "fleet_host:FleetHost",
    "reader": "reader:ReaderNode",
    "simulated_reader": "simulated_reader:SimulatedReaderNode",
    "adapter": "adapter:AdapterNode",
    "localizer": "localizer:LocalizerNode",
    "follower": "follower:FollowerNode",
    "station": "station:Station",
}
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def run_role() -> int:
    arguments = remove_ros_args(sys.argv)[1:]
    if len(arguments) != 1 or arguments[0] not in ROLES:
        print(f"usage: node {'|'.join(ROLES)} --ros-args -p site:=FILE", file=sys.stderr)
        return 2
    # A signal only raises a flag, so that no callback is cut short in the middle of a write.
    signals: list[int] = []
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda number, _: signals.append(number))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        return _run(arguments[0], signals)
    except InputError as error:
        print(f"bp-tracking: {error}", file=sys.stderr)
        return 2
    finally:
        # Launch sends a second signal, which would kill the exiting interpreter.
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        rclpy.try_shutdown()


def _run(role: str, signals: list[int]) -> int:
    """Only the role's own module is imported, to keep each process small."""
    module, _, name = ROLES[role].partition(":")
    loop = Loop()
    host = getattr(importlib.import_module(f"bp_tracking.ros.nodes.{module}"), name)(loop)
    try:
        loop.run(host.nodes, until=lambda: bool(signals) or host.is_finished())
    finally:
        status = host.close()
    return status


if __name__ == "__main__":
    sys.exit(run_role())
