"""Poses on the floor."""

import math
from typing import NamedTuple


def normalize_angle(angle: float) -> float:
    """Return the same direction as an angle from -pi to pi."""
    return math.remainder(angle, math.tau)


class Pose(NamedTuple):
    """A position in metres and a heading in radians, or a step from one pose to another."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def then(self, step: "Pose") -> "Pose":
        """Return where a step ends that is given in this pose's own frame."""
        cosine, sine = math.cos(self.yaw), math.sin(self.yaw)
        return Pose(
            self.x + cosine * step.x - sine * step.y,
            self.y + sine * step.x + cosine * step.y,
            normalize_angle(self.yaw + step.yaw),
        )

    def inverse(self) -> "Pose":
        """Return the step that undoes this one."""
        return Pose(yaw=-self.yaw).then(Pose(-self.x, -self.y))

    def to(self, other: "Pose") -> "Pose":
        """Return the step that leads from this pose to the other."""
        return Pose(yaw=-self.yaw).then(Pose(other.x - self.x, other.y - self.y, other.yaw))

    def scaled(self, share: float) -> "Pose":
        """Return a share of this step, which is close to the truth for a short step."""
        return Pose(share * self.x, share * self.y, share * self.yaw)

    @classmethod
    def arc(cls, distance: float, turn: float) -> "Pose":
        """Return the step of a wheeled robot that drives a short distance while it turns."""
        return cls(distance * math.cos(turn / 2), distance * math.sin(turn / 2), turn)
