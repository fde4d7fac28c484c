"""The plain motion models of the papers: constant velocity with set noise, and a pursuit."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from bp_tracking.draws import Draws
from bp_tracking.models.motion import MotionModel, States
from bp_tracking.schema import Field, Identifier, validator


class LinearMotion(MotionModel):
    """Constant velocity with set noise. Velocity is sampled, as in a textbook bootstrap filter."""

    kind: ClassVar[str] = "linear"

    position_noise: float = Field(
        default=0.0, ge=0, le=1e4, description="Deviation that a second adds to x and to y"
    )
    velocity_noise: float = Field(
        default=0.0, ge=0, le=1e4, description="Deviation that a second adds to vx and to vy"
    )
    acceleration: float = Field(
        default=0.5,
        ge=0,
        le=1e3,
        description="Deviation of an acceleration that is constant over a slot",
    )
    speed: float = Field(
        default=2.0, gt=0, le=1e3, description="Deviation of a new target's vx and vy, m/s"
    )

    def start(self, positions: States, draws: Draws) -> States:
        return np.vstack([positions, draws.normal(2, positions.shape[1]) * self.speed])

    def predict(self, states: States, seconds: float, draws: Draws) -> States:
        predicted, noise = states.copy(), draws.normal(6, states.shape[1])
        push = noise[4:] * (self.acceleration * seconds)
        predicted[:2] += seconds * (states[2:4] + 0.5 * push)
        predicted[:2] += noise[:2] * (self.position_noise * math.sqrt(seconds))
        predicted[2:4] += push + noise[2:4] * (self.velocity_noise * math.sqrt(seconds))
        return predicted

    def drift_variance(self, seconds: float) -> float:
        return self.position_noise**2 * abs(seconds) + (self.acceleration * seconds**2 / 2) ** 2

    def reach(self, seconds: float) -> float:
        return self.speed * abs(seconds)

    def linear(self, seconds: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        push = self.acceleration * np.array([seconds**2 / 2, seconds])
        white = seconds * np.diag([self.position_noise**2, self.velocity_noise**2])
        noise = np.kron(np.outer(push, push) + white, np.eye(2))
        return np.eye(4) + seconds * np.eye(4, k=2), noise


class Pursuit(LinearMotion):
    """One target heads for another at a constant speed (Rabbat, Coates and Blouin, 2016)."""

    kind: ClassVar[str] = "pursuit"

    leader: Identifier = Field(description="The id of the target that is chased")
    follower: Identifier = Field(description="The id of the one that chases")
    chase_speed: float = Field(gt=0, le=1e3, description="The follower's, m/s")

    @validator("follower")
    def _another(cls, follower: str, values: dict[str, object]) -> str:
        if follower == values.get("leader"):
            raise ValueError("a target cannot chase itself")
        return follower

    @property
    def coupled(self) -> tuple[str, ...]:
        return self.leader, self.follower

    def steer(self, states: Mapping[str, States]) -> None:
        ahead = states[self.leader][:2] - states[self.follower][:2]
        gap = np.sqrt(ahead[0] * ahead[0] + ahead[1] * ahead[1] + 1e-6)
        states[self.follower][2:4] = ahead * (self.chase_speed / gap)
