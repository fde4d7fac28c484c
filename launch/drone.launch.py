"""The drone site. Add `--show-args` to `ros2 launch` for the options."""

from bp_tracking.ros.launching import describe_launch
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe_launch(site="drone")
