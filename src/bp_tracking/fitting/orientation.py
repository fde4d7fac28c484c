"""Sensors' orientations, as rows of yaw, pitch and roll and as rotation matrices.

A correction is a rotation vector about the sensor's own axes. Corrections to the three angles would
not do: for a sensor that looks straight down, yaw and roll are the same turn.
"""

import math
from collections.abc import Sequence

import numpy as np

from bp_tracking.fitting.readings import Array
from bp_tracking.models.view import sensor_axes


def matrices_of(angles: Array) -> Array:
    """Return for each sensor the matrix whose columns are its forward, left and up."""
    return np.array(sensor_axes(*angles.T)).T


def angles_of(matrices: Array) -> Array:
    """Undo `matrices_of`. The roll makes up for the yaw, which is anything at a pitch of pi / 2."""
    x, y, z = matrices[:, :, 0].T
    angles = np.transpose([np.arctan2(y, x), np.arctan2(-z, np.hypot(x, y)), 0 * z])
    rolled = matrices_of(angles).swapaxes(1, 2) @ matrices
    angles[:, 2] = np.arctan2(rolled[:, 2, 1], rolled[:, 1, 1])
    return angles


def angle_between(one: Sequence[float], other: Sequence[float]) -> float:
    """Return the angle of the turn that leads from one orientation to another."""
    first, second = matrices_of(np.array([one, other]))
    return math.acos(min(max((float(np.sum(first * second)) - 1) / 2, -1), 1))


def turned(angles: Array, turns: Array) -> Array:
    """Return the orientations after each sensor has turned by a rotation vector."""
    from scipy.spatial.transform import Rotation  # slow to import, and seldom needed

    return angles_of(matrices_of(angles) @ Rotation.from_rotvec(turns).as_matrix())
