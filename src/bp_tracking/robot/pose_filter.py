"""A Kalman filter that needs no first guess of the heading.

Its state is x, y, a heading *vector* that is not held to length one, and the odometry's error in
rate of turn. A step is linear in that vector, so a heading that is wholly unknown is simply a zero
vector with a wide covariance; and its length takes up the odometry's error of scale.
"""

import copy
import math

import numpy as np
from numpy.typing import NDArray

from bp_tracking.robot.pose import Pose
from bp_tracking.robot.settings import Robot

Matrix = NDArray[np.float64]

_RATE_ERROR, _RATE_RANDOM_WALK = 0.01, 2e-4  # rad/s at the start, and its change in a second
_SCALE_ERROR, _SCALE_RANDOM_WALK = 0.03, 1e-3  # the same for the scale, over a metre
_STANDSTILL_NOISE = 0.01  # m in a second, so that a robot which is pushed is followed


def _complex_matrix(x: float, y: float) -> Matrix:
    """The matrix that multiplies by x + iy."""
    return np.array([[x, -y], [y, x]])


def _tag_matrix(robot: Robot) -> Matrix:
    """The matrix that gives the tag's position from the state."""
    return np.hstack([np.eye(2), _complex_matrix(*robot.offset), [[0], [0]]])


class PoseFilter:
    """The state and its covariance. A `yaw_variance` of None says that the heading is unknown."""

    def __init__(
        self, robot: Robot, pose: Pose, point_covariance: Matrix, yaw_variance: float | None
    ) -> None:
        self._robot, self._tag = robot, _tag_matrix(robot)
        self.state, self.covariance = np.array([pose.x, pose.y, 0, 0, 0.0]), np.zeros((5, 5))
        self.covariance[:2, :2], self.covariance[4, 4] = point_covariance, _RATE_ERROR**2
        self.covariance[2:4, 2:4] = np.eye(2) / 2
        if yaw_variance is not None:
            turn = _complex_matrix(math.cos(pose.yaw), math.sin(pose.yaw))
            self.state[2:4] = turn[:, 0]
            self.covariance[2:4, 2:4] = turn @ np.diag([_SCALE_ERROR**2, yaw_variance]) @ turn.T

    def predicted(self, step: Pose, seconds: float, jump_std: float = 0.0) -> "PoseFilter":
        """Return the filter after one step of odometry, and leave this one unchanged.

        With the position p, the heading vector h and the step d as complex numbers, and b for the
        error in the rate of turn:

            p' = p + h d
            h' = h exp(i (step.yaw - b seconds))

        The covariance follows the Jacobian of this, as in any extended Kalman filter. `jump_std` is
        how far, in metres or radians, the robot may have gone unmeasured.
        """
        robot, distance = self._robot, math.hypot(step.x, step.y)
        # A gyro drifts at rest too, but wheels do not, and good drivers hold the gyro still.
        moving = seconds * min(1.0, (distance + abs(step.yaw)) / (0.05 * seconds + 1e-9))
        angle = step.yaw - self.state[4] * moving
        change = np.eye(5)
        change[:2, 2:4] = _complex_matrix(step.x, step.y)
        change[2:4, 2:4] = _complex_matrix(math.cos(angle), math.sin(angle))
        after = copy.copy(self)
        after.state = change @ self.state
        across = after.state[[3, 2]] * (-1, 1)
        change[2:4, 4] = -moving * across
        after.covariance = change @ self.covariance @ change.T
        position = robot.slip**2 * distance + _STANDSTILL_NOISE**2 * seconds + jump_std**2
        length = _SCALE_RANDOM_WALK**2 * distance
        after.covariance += np.diag(
            [position, position, length, length, _RATE_RANDOM_WALK**2 * seconds]
        )
        turning = robot.drift**2 * (distance + abs(step.yaw)) + min(jump_std, 1.0) ** 2
        after.covariance[2:4, 2:4] += turning * np.outer(across, across)
        return after

    def with_robot(self, robot: Robot) -> "PoseFilter":
        """Return the filter with other settings. If the offset changes, the tag stays put."""
        after = copy.copy(self)
        after._robot, after._tag = robot, _tag_matrix(robot)
        change = np.eye(5)
        change[:2] += self._tag - after._tag
        after.state, after.covariance = change @ self.state, change @ self.covariance @ change.T
        return after

    def tag(self) -> Matrix:
        """Return where the tag should be."""
        return self._tag @ self.state

    def mahalanobis(self, point: Matrix, point_covariance: Matrix) -> float:
        """Return by how many standard deviations the tag was seen from where it should be."""
        error = point - self.tag()
        expected = self._tag @ self.covariance @ self._tag.T + point_covariance
        return math.sqrt(error @ np.linalg.solve(expected, error))

    def update(self, point: Matrix, point_covariance: Matrix) -> None:
        """Correct the state with a measured position of the tag, z = p + h offset.

        This is the Kalman update in Joseph's form, which keeps the covariance symmetric.
        """
        across = self.covariance @ self._tag.T
        gain = across @ np.linalg.inv(self._tag @ across + point_covariance)
        self.state = self.state + gain @ (point - self.tag())
        kept = np.eye(5) - gain @ self._tag
        self.covariance = kept @ self.covariance @ kept.T + gain @ point_covariance @ gain.T

    def pose(self) -> tuple[Pose, Matrix]:
        """Return the pose, and the covariance of its x, y and yaw."""
        x, y, cosine, sine, _ = self.state.tolist()
        slopes = np.eye(3, 5)
        slopes[2, 2:4] = np.array([-sine, cosine]) / max(cosine * cosine + sine * sine, 1e-6)
        covariance = slopes @ self.covariance @ slopes.T
        if math.hypot(cosine, sine) < 0.5 or covariance[2, 2] > math.pi**2 / 3:
            covariance[2], covariance[:, 2], covariance[2, 2] = 0, 0, math.pi**2 / 3
        return Pose(x, y, math.atan2(sine, cosine)), covariance
