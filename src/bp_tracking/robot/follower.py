"""Pure pursuit of a line through waypoints: enough for a demonstration, and no planner."""

import math
from collections.abc import Sequence

import numpy as np

from bp_tracking.robot.pose import Pose

_LOOK_AHEAD, _ARRIVED = 1.2, 0.5  # metres
_CREEP = 0.4  # m/s
_TOP_TURN_RATE = 1.2


class Follower:
    """Steers towards a point that lies a fixed distance ahead on the route."""

    def __init__(self, waypoints: Sequence[tuple[float, float]], speed: float) -> None:
        self._points, self._speed = np.array(waypoints, float), speed
        self._leg = 1

    @property
    def is_done(self) -> bool:
        """Whether the last waypoint has been reached."""
        return self._leg >= len(self._points)

    def steer(self, pose: Pose | None) -> tuple[float, float]:
        """Return speed and rate of turn. With no pose, creep ahead, which reveals the heading."""
        if self.is_done or pose is None:
            return _CREEP * (not self.is_done), 0.0
        start, end = self._points[self._leg - 1 : self._leg + 1]
        length = max(float(np.hypot(*(end - start))), 1e-6)
        along = (pose[:2] - start) @ (end - start) / length
        if along > length - _ARRIVED:
            self._leg += 1
            return self.steer(pose)
        goal = pose.to(Pose(*(start + (end - start) * min((along + _LOOK_AHEAD) / length, 1))))
        bearing = math.atan2(goal.y, goal.x)
        speed = self._speed * max(math.cos(bearing), 0.0) ** 4
        return speed, max(-_TOP_TURN_RATE, min(2 * bearing, _TOP_TURN_RATE))
