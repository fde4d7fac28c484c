"""How targets move.

Particle states are single-precision rows: x, y, vx, vy, then whatever else a model keeps. A model
that sticks to + - * / and square roots gives the same bits on every processor; with any other
function, sensors on different hardware have to repair their particles more often.
"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from bp_tracking.draws import Draws
from bp_tracking.schema import Field, Schema

States = NDArray[np.float32]

# By the number of axes. Heights come last, so that a planar model's rows keep their places.
POSITION_ROWS: dict[int, Any] = {2: slice(0, 2), 3: [0, 1, -2]}
VELOCITY_ROWS: dict[int, Any] = {2: slice(2, 4), 3: [2, 3, -1]}

MOTION_MODELS: dict[str, type["MotionModel"]] = {}


class MotionModel(Schema):
    """How targets move. A model file chooses a subclass by giving its `kind` as the `type`."""

    kind: ClassVar[str]
    axes: ClassVar[int] = 2

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "kind" in vars(cls):
            MOTION_MODELS[cls.kind] = cls

    @property
    def rows(self) -> int:
        """The number of values in the state of one particle."""
        return 4

    @abstractmethod
    def start(self, positions: States, draws: Draws) -> States:
        """Return the states of a new target, given its x and y rows."""

    @abstractmethod
    def predict(self, states: States, seconds: float, draws: Draws) -> States:
        """Return new states, drawn `seconds` later."""

    @property
    def predicts_side_by_side(self) -> bool:
        """Whether `predict` may be given many targets' particles as one array, which is faster.

        It must then treat each column alone, and ask `draws` for a value for every column.
        """
        return False

    @property
    def coupled(self) -> tuple[str, ...]:
        """The targets that have one joint state while all are tracked."""
        return ()

    def steer(self, states: Mapping[str, States]) -> None:
        """Before `predict`, change their states in place. A particle is a column of each."""

    def stop(self, states: States) -> None:
        """Make these particles stand still for long, in place, if the model has such a state."""

    def mirror(self, states: States) -> None:
        """Reflect the model's own rows in place, after position and velocity were reflected."""

    def agility(self, states: States) -> float | States:
        """Return each particle's variance of acceleration, as a multiple of the usual one."""
        return 1.0

    def drift_variance(self, seconds: float) -> float:
        """Say how far a target strays from a straight line in that time, as a variance."""
        return 0.0

    def reach(self, seconds: float) -> float:
        """Say how far a target of unknown velocity moves in that time, as a deviation."""
        return 0.0

    def linear(self, seconds: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """For Kalman filters, the transition and noise of x, y, vx, vy: white acceleration."""
        noise = white_acceleration(self.drift_variance(seconds), seconds)
        return np.eye(4) + seconds * np.eye(4, k=2), np.kron(noise, np.eye(2)).astype(float)

    def is_sound(self, states: States) -> bool:
        """Say whether finite states from a neighbour can be predicted."""
        return True


# Equally likely multiples of the usual intensity. There are none below one: particles that calm
# stop exploring, and the filter grows overconfident.
_INTENSITIES = np.array(2 * [1, 1, 1, 1, 1, 1, 4, 16], np.float32)
_TURNS = np.array(8 * [0] + 8 * [1], np.float32)  # half of the manoeuvres go straight
_STANDING = 2.0**-18  # the multiple for a stopped particle, which drifts by decimetres a minute
_STANDS_FOR = 300.0  # mean seconds
_MEAN_INTENSITY = float(_INTENSITIES.mean())


class ConstantVelocity(MotionModel):
    """Constant velocity under white acceleration, with manoeuvres that start and end at random.

    Each particle carries its own manoeuvre, an intensity of acceleration and a rate of turn, so
    resampling favours calm particles on a straight and agile ones in a bend. Velocity is not
    sampled: given a particle's path it is Gaussian, and a Kalman step keeps its mean and variance
    (Rao-Blackwellisation). A few hundred particles can then start a track of unknown velocity.
    """

    kind: ClassVar[str] = "constant-velocity"

    acceleration: float = Field(
        default=0.5, ge=1e-4, le=1e3, description="Usual change of vx or vy in a second, m/s"
    )
    speed: float = Field(
        default=2.0, gt=0, le=1e3, description="Deviation of a new target's vx and vy, m/s"
    )
    turn_rate: float = Field(
        default=0.4, ge=0, le=100, description="The rate of a usual turn, in rad/s"
    )
    manoeuvre_time: float | None = Field(
        default=1.0, gt=0, description="Mean seconds that a manoeuvre lasts; null for none"
    )
    coast_time: float | None = Field(
        default=30.0, gt=0, description="Seconds over which velocity fades; null for never"
    )

    @property
    def rows(self) -> int:
        """x, y, vx, vy, the variance of vx and of vy, and a manoeuvre's intensity and turn."""
        return 7 if self.manoeuvre_time else 5

    def start(self, positions: States, draws: Draws) -> States:
        states = np.zeros((self.rows, positions.shape[1]), np.float32)
        states[:2] = positions
        states[4] = self.speed * self.speed
        states[5:6] = self.acceleration * self.acceleration
        return states

    def predict(self, states: States, seconds: float, draws: Draws) -> States:
        predicted = states.copy()
        position, velocity, variance = predicted[:2], predicted[2:4], predicted[4]
        intensity: float | States = self.acceleration * self.acceleration
        if self.manoeuvre_time:
            self._change_manoeuvres(predicted, seconds, self.manoeuvre_time, draws)
            _rotate(velocity, predicted[6] * seconds)
            intensity = predicted[5]
        if self.coast_time:
            velocity *= self.coast_time / (self.coast_time + seconds)
        before = states[2:4] if self.manoeuvre_time or self.coast_time else None
        accelerate(position, velocity, variance, intensity, seconds, draws, before)
        return predicted

    @property
    def predicts_side_by_side(self) -> bool:
        return type(self).predict is ConstantVelocity.predict

    def agility(self, states: States) -> float | States:
        return states[5] / (self.acceleration * self.acceleration) if self.manoeuvre_time else 1.0

    def stop(self, states: States) -> None:
        if self.manoeuvre_time:
            states[2:4] = states[6] = 0
            states[4:6] = _STANDING * self.acceleration * self.acceleration

    def mirror(self, states: States) -> None:
        states[6:] *= -1

    def drift_variance(self, seconds: float) -> float:
        white = self.acceleration**2 * abs(seconds) ** 3 / 3
        if not (seconds and self.manoeuvre_time):
            return white
        return _MEAN_INTENSITY * white + (self.speed * self.turn_rate * seconds**2 / 2) ** 2

    def reach(self, seconds: float) -> float:
        return self.speed * abs(seconds)

    def is_sound(self, states: States) -> bool:
        return bool(states[4:6].min() > 0 and np.abs(states[6:]).max(initial=0) < 1e4)

    def _change_manoeuvres(
        self, states: States, seconds: float, lasting: float, draws: Draws
    ) -> None:
        """End each manoeuvre with probability t / (t + its mean length), and draw the next."""
        bits, usual = draws.bits(states.shape[1]), self.acceleration * self.acceleration
        intensity, turn = states[5], states[6]
        (changing,) = (bits < int(65535 * (seconds / (seconds + lasting)))).nonzero()
        is_standing = intensity.take(changing) < usual / 2
        if np.count_nonzero(is_standing):
            moves_off = bits.take(changing) < 65535 * seconds / (seconds + _STANDS_FOR)
            changing = changing[moves_off | ~is_standing]
        choices = bits.take(changing).astype(np.intp)
        choices &= 15
        intensity[changing] = (usual * _INTENSITIES).take(choices)
        rates = (self.turn_rate * _TURNS).take(choices)
        turn[changing] = draws.normal_at(changing, len(bits)) * rates


def white_acceleration(drift_variance: float, seconds: float) -> NDArray[np.float64]:
    """Return the noise of one coordinate and its rate, given the variance of the first."""
    shape = [[1, 1.5 / seconds], [1.5 / seconds, 3 / seconds**2]]
    return (drift_variance + 1e-9) * np.array(shape)


def accelerate(
    position: States,
    velocity: States,
    variance: States,
    intensity: float | States,
    seconds: float,
    draws: Draws,
    before: States | None = None,
) -> None:
    """Draw each particle's path over t seconds, and update its velocity's mean and variance.

    With velocity variance P and intensity q, the mean velocity over the step differs from the
    expected one by a surprise of variance S = P + q t / 3. Given that, the velocity's mean
    moves by (1 + q t / (6 S)) times the surprise, and P becomes (P + q t / 4) q t / (3 S).
    All is done in place. `before` is the velocity at the start, if it was to change anyway.
    """
    third = intensity * (seconds / 3)
    share = variance + third
    surprise = draws.antithetic_normal(*position.shape)
    surprise *= np.sqrt(share)
    travel = velocity + surprise
    if before is not None:
        travel += 0.5 * (before - velocity)
    travel *= seconds
    position += travel

    np.divide(third, share, out=share)  # of the surprise's variance, that is due to this step
    surprise *= 1 + 0.5 * share  # the Kalman gain
    velocity += surprise
    variance += 0.75 * third
    variance *= share


def _rotate(vectors: States, angles: States) -> None:
    """Turn in place by Cayley's formula, which keeps lengths and needs no sine."""
    half = angles * 0.5
    scale = half * half
    scale += 1
    np.divide(2, scale, out=scale)
    half *= scale  # now the sine
    scale -= 1  # and the cosine
    x, y = vectors[0], vectors[1]
    x_sine, y_sine = x * half, y * half
    x *= scale
    x -= y_sine
    y *= scale
    y += x_sine
