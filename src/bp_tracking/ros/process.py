"""The entry point of every process: `node sensors|station --ros-args ...`."""

import os
import signal
import sys

import rclpy
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from bp_tracking.errors import InputError
from bp_tracking.ros.loop import Loop

ROLES = ("sensors", "station")
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def main() -> int:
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
        return _run_station(signals) if arguments[0] == "station" else _run_sensors(signals)
    except InputError as error:
        print(f"bp-tracking: {error}", file=sys.stderr)
        return 2
    finally:
        # Launch sends a second signal, which would kill the exiting interpreter.
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        rclpy.try_shutdown()


def _run_sensors(signals: list[int]) -> int:
    from bp_tracking.ros.sensor_host import SensorHost

    loop = Loop()
    host = SensorHost(f"sensor_host_{os.getpid()}", loop)
    loop.run([host, *host.sensors], until=lambda: bool(signals))
    return 0


def _run_station(signals: list[int]) -> int:
    from bp_tracking.ros.station import Station

    loop = Loop()
    station = Station(loop)
    try:
        loop.run(station.nodes, until=lambda: bool(signals) or station.is_finished())
    finally:
        status = station.close()
    return status


if __name__ == "__main__":
    sys.exit(main())
