"""The launch description behind each file in launch/. Only this package imports `launch`."""

from bp_tracking.ros.launching.description import describe_launch

__all__ = ["describe_launch"]
