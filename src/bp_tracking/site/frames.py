"""Rigid transforms between tf frames."""

import math


def yaw_of(x: float, y: float, z: float, w: float) -> float:
    """Return the yaw of a quaternion, or NaN for the zeros of one that was never filled in."""
    if not (x or y or z or w):
        return math.nan
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
