"""Poses on the floor."""

import math
from typing import NamedTuple


def wrapped(angle: float) -> float:
    return math.remainder(angle, math.tau)


class Pose(NamedTuple):
    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def then(self, step: "Pose") -> "Pose":
        """Where a step, given in this pose's own frame, ends."""
        cosine, sine = math.cos(self.yaw), math.sin(self.yaw)
        return Pose(
            self.x + cosine * step.x - sine * step.y,
            self.y + sine * step.x + cosine * step.y,
            wrapped(self.yaw + step.yaw),
        )

    def inverse(self) -> "Pose":
        return Pose(yaw=-self.yaw).then(Pose(-self.x, -self.y))

    def to(self, other: "Pose") -> "Pose":
        """The step that leads from here to there."""
        return Pose(yaw=-self.yaw).then(Pose(other.x - self.x, other.y - self.y, other.yaw))

    def scaled(self, share: float) -> "Pose":
        return Pose(share * self.x, share * self.y, share * self.yaw)

    @classmethod
    def arc(cls, distance: float, turn: float) -> "Pose":
        return cls(distance * math.cos(turn / 2), distance * math.sin(turn / 2), turn)
