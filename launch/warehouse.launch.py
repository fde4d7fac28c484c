"""The warehouse site. `ros2 launch bp_tracking warehouse.launch.py --show-args` lists the options."""

from bp_tracking.ros.launching import describe_launch
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe_launch(site="warehouse")
