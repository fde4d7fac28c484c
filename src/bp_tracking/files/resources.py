"""Finds the files that ship beside the code: in a wheel, a colcon install or a checkout."""

import os
from pathlib import Path

_PACKAGE = Path(__file__).absolute().parents[1]


def config_folder() -> Path:
    """Return the folder of the shipped sites, and of the DDS and RViz settings."""
    return _find("share/bp_tracking/config", in_checkout="config")


def message_folder() -> Path:
    """Return the folder of our .msg files."""
    return _find("share/bp_tracking_msgs/msg", in_checkout="src/bp_tracking_msgs/msg")


def tf_stand_in_folder() -> Path:
    """Return the package that defines tf2_msgs/TFMessage where ROS lacks it."""
    return _find("share/tf2_msgs_stand_in", in_checkout="tools/tf2_msgs")


def _find(installed: str, in_checkout: str) -> Path:
    package = _PACKAGE.resolve()
    prefixes = [package, *_PACKAGE.parents]
    prefixes += map(Path, filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)))
    candidates = [package.parents[1] / in_checkout, *(prefix / installed for prefix in prefixes)]
    for candidate in candidates:
        if candidate.is_dir():
            return candidate
    raise FileNotFoundError(f"{installed} is not installed beside {package}")
