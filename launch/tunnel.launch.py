"""The tunnel site. `ros2 launch bp_tracking tunnel.launch.py --show-args` lists the options."""

from bp_tracking.ros.launching import describe_launch
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe_launch(site="tunnel")
