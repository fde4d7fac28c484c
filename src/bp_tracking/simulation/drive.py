"""A differential-drive robot whose odometry drifts, and a referee of its route."""

import math

import numpy as np

from bp_tracking.robot.pose import Pose
from bp_tracking.site import Site
from bp_tracking.site.floor_plan import Point

RADIUS = 0.35  # metres
_REACHED = 1.0
_SCALE, _CURVE = 1.02, 0.008  # of the odometry: worn tyres, and one more than the other
_COMMAND_LIFE = 0.5  # seconds
_ACCELERATION = 1.5


class Drive:
    """Holds the robot's true pose and its odometry, and counts the waypoints that it reaches."""

    def __init__(self, site: Site, seed: int) -> None:
        assert site.robot
        self._waypoints, self._plan = site.robot.waypoints, site.floor_plan
        self._generator = np.random.default_rng([seed, 2])
        self.pose, self.odometry = start_of(self._waypoints), Pose()
        self.time = self.speed = self.turn_rate = 0.0
        self.reached, self.clearance = 1, math.inf
        self._command, self._commanded_at = (0.0, 0.0), 0.0

    @property
    def has_crashed(self) -> bool:
        """Whether the robot has ever touched a wall or a rack."""
        return self.clearance <= 0

    @property
    def has_arrived(self) -> bool:
        """Whether the robot has passed every waypoint in order."""
        return self.reached == len(self._waypoints)

    def command(self, speed: float, turn_rate: float) -> None:
        """Obey a velocity command for the next half second. An absurd one is ignored."""
        if abs(speed) <= 10 and abs(turn_rate) <= 10:
            self._command, self._commanded_at = (speed, turn_rate), self.time

    def run_until(self, time: float) -> None:
        """Move the robot on to this time, and add the step with its errors to the odometry."""
        seconds, self.time = time - self.time, time
        is_live = time - self._commanded_at < _COMMAND_LIFE
        wanted, self.turn_rate = self._command if is_live else (0.0, 0.0)
        self.speed += float(
            np.clip(wanted - self.speed, -_ACCELERATION * seconds, _ACCELERATION * seconds)
        )
        if self.has_crashed:
            self.speed = self.turn_rate = 0.0
        distance, turn = self.speed * seconds, self.turn_rate * seconds
        slip, skid = self._generator.normal(0, (0.01, 0.004)) * math.sqrt(abs(distance) + abs(turn))
        self.pose = self.pose.then(Pose.arc(distance, turn))
        measured = Pose.arc(distance * _SCALE + slip, turn * _SCALE + _CURVE * distance + skid)
        self.odometry = self.odometry.then(measured)
        self.clearance = min(self.clearance, self._plan.clearance(self.pose[:2]) - RADIUS)
        if (
            not self.has_arrived
            and math.dist(self.pose[:2], self._waypoints[self.reached]) < _REACHED
        ):
            self.reached += 1

    def position(self, time: float) -> Point:
        """Return the position a moment earlier or later, at the present speeds."""
        seconds = time - self.time
        return self.pose.then(Pose.arc(self.speed * seconds, self.turn_rate * seconds))[:2]

    def describe(self) -> str:
        """Return the outcome so far, for the summary."""
        outcome = "hit an obstacle" if self.has_crashed else f"kept {self.clearance:.2f} m clear"
        return f"{self.reached} of {len(self._waypoints)} waypoints, {outcome}"


def start_of(waypoints: tuple[Point, ...]) -> Pose:
    """Return the pose at the first waypoint that faces the second."""
    (x, y), (next_x, next_y) = waypoints[:2]
    return Pose(x, y, math.atan2(next_y - y, next_x - x))
