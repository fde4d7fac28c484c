"""Gives any planar motion model a third axis."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from bp_tracking.draws import Draws
from bp_tracking.models.motion import MotionModel, States, accelerate, white_acceleration
from bp_tracking.models.vertical_motion import VerticalMotion

_OWN_ROWS = 3  # the variance of vz, then z and vz
_FADES_IN = 5.0  # seconds; nothing indoors keeps rising
_MEAN_AGILITY = 3.0


class SpatialMotion(MotionModel):
    """The planar model's rows, followed by those of height.

    A particle that manoeuvres in the plane is as much more agile in height, and one that stands
    still does so in height too. One that crosses a bound is reflected in it, and stops rising.
    """

    axes: ClassVar[int] = 3

    planar: MotionModel
    vertical: VerticalMotion

    @property
    def rows(self) -> int:
        return self.planar.rows + _OWN_ROWS

    @property
    def predicts_side_by_side(self) -> bool:
        return self.planar.predicts_side_by_side

    @property
    def coupled(self) -> tuple[str, ...]:
        return self.planar.coupled

    def start(self, positions: States, draws: Draws) -> States:
        own = np.zeros((_OWN_ROWS, positions.shape[1]), np.float32)
        own[0], own[1] = self.vertical.speed**2, positions[2]
        return np.vstack([self.planar.start(positions[:2], draws), own], dtype=np.float32)

    def predict(self, states: States, seconds: float, draws: Draws) -> States:
        planar = self.planar.predict(states[:-_OWN_ROWS], seconds, draws)
        predicted = np.vstack([planar, states[-_OWN_ROWS:]], dtype=np.float32)
        variance, z, vz = predicted[-3], predicted[-2:-1], predicted[-1:]
        vz *= _FADES_IN / (_FADES_IN + seconds)
        intensity = self.vertical.acceleration**2 * self.planar.agility(predicted[:-_OWN_ROWS])
        accelerate(z, vz, variance, intensity, seconds, draws)
        lowest, highest = self.vertical.bounds
        if (outside := (z < lowest) | (z > highest)).any():
            beyond = z[outside]
            z[outside] = (2 * beyond.clip(lowest, highest) - beyond).clip(lowest, highest)
            vz[outside] = 0
        return predicted

    def steer(self, states: Mapping[str, States]) -> None:
        self.planar.steer({target: own[:-_OWN_ROWS] for target, own in states.items()})

    def stop(self, states: States) -> None:
        self.planar.stop(states[:-_OWN_ROWS])
        states[-3] = self.vertical.acceleration**2 * self.planar.agility(states[:-_OWN_ROWS])
        states[-1] = 0

    def mirror(self, states: States) -> None:
        self.planar.mirror(states[:-_OWN_ROWS])

    def drift_variance(self, seconds: float) -> float:
        return self.planar.drift_variance(seconds)

    def reach(self, seconds: float) -> float:
        return self.planar.reach(seconds)

    def linear(self, seconds: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the transition and noise of x, y, vx, vy, z, vz."""
        change, noise = np.eye(6), np.zeros((6, 6))
        change[:4, :4], noise[:4, :4] = self.planar.linear(seconds)
        change[4:, 5] = seconds, _FADES_IN / (_FADES_IN + seconds)
        drift = _MEAN_AGILITY * self.vertical.acceleration**2 * seconds**3 / 3
        noise[4:, 4:] = white_acceleration(drift, seconds)
        return change, noise

    def is_sound(self, states: States) -> bool:
        return bool(states[-3].min() > 0) and self.planar.is_sound(states[:-_OWN_ROWS])


def height_bounds(motion: MotionModel) -> tuple[float, float]:
    """Return the lowest and highest that a model's targets can be, which may be infinite."""
    return motion.vertical.bounds if isinstance(motion, SpatialMotion) else (-np.inf, np.inf)
