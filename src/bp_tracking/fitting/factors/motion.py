"""The prior on paths: white acceleration, whose intensity may differ from step to step.

Over a step of T seconds and with intensity q, two combinations of a knot and the next are
independent standard normals on each axis:

    (v1 - v0) / sqrt(q T)        and        (p1 - p0 - T (v0 + v1) / 2) / sqrt(q T^3 / 12)

A third residual pulls the velocity gently to zero, as an Ornstein-Uhlenbeck velocity does, so that
a path does not overshoot in a long gap. Height has an intensity and a speed of its own.
"""

import math

import numpy as np

from bp_tracking.fitting.knots import Knots
from bp_tracking.fitting.normal_equations import NormalEquations, Rows
from bp_tracking.fitting.readings import Array
from bp_tracking.fitting.unknowns import Unknowns
from bp_tracking.models import Model

_DEGREES_OF_FREEDOM = 4.0  # of the Student's t that lets a path turn a sharp corner
_INTENSITIES = 1e-4, 1e3  # the least and the most that is believed, m^2/s^3
_FIRST_INTENSITY = 0.1  # low, since a path that starts too agile follows the noise and stays so
_LOOSE = 10.0  # an intensity at which the prior has no say in the frame or clock of the truth
_PRIOR_DEGREES = 3.0  # the weight of the present intensity against what the path shows


class MotionFactor:
    """Keeps each target's `intensity`, and a weight for each step that is low in a manoeuvre.

    Both have a column for the floor and, in three dimensions, a second for the height.
    """

    def __init__(self, knots: Knots, model: Model) -> None:
        self._knots = knots
        self._target = knots.target[knots.joined]
        self._column = np.array([0, 0, 1][: knots.axes])  # of each axis
        columns = knots.axes - 1
        self._speed = np.maximum([model.motion.reach(1.0), model.vertical.speed][:columns], 0.5)
        self.intensity = np.full((knots.target.max() + 1, columns), _FIRST_INTENSITY)
        self._calm = np.ones((len(knots.joined), columns))
        self._is_loose = np.zeros((len(knots.joined), columns), bool)

    def loosen(self, knots: Array, axis: int) -> None:
        """Let the path between these knots do nearly anything, since the truth holds them."""
        joined = self._knots.joined
        self._is_loose[:, self._column[axis]] = np.isin(joined, knots) & np.isin(joined + 1, knots)

    def rows(self, states: Array, unknowns: Unknowns) -> list[Rows]:
        joined, slopes = self._knots.joined, self._slopes(states.shape[1])
        slopes = slopes.reshape(-1, slopes.shape[-1])
        residuals = np.hstack([states[joined], states[joined + 1]]) @ slopes.T
        intensity = self.intensity[self._target]
        stiffness = np.where(self._is_loose, 1 / _LOOSE, self._calm / intensity)
        # A stretch that is shorter than the velocity's memory still has one velocity's prior.
        steps = np.bincount(self._knots.stretch)[self._knots.stretch[joined]] - 1
        fading = np.minimum(intensity, 1.0) * self._knots.step / (4 * self._speed**2)
        drag = (fading + 1 / steps[:, None]) / self._speed**2
        weights = np.hstack([each[:, self._column] for each in (stiffness, stiffness, drag)])
        cost = float(np.sum(weights * residuals**2)) / 2
        knot, by_states = np.repeat(joined, len(slopes)), np.tile(slopes, (len(joined), 1))
        return [Rows(cost, residuals.ravel(), weights.ravel(), knot, by_states)]

    def learn(self, states: Array, equations: NormalEquations) -> None:
        """Take one step towards the intensities that make the readings likeliest.

        The path's energy is divided by the degrees of freedom that the readings determine
        (MacKay's evidence update), since a smoothed path is calmer than the true one. Each step's
        weight is the mean of the gamma variable of a Student's t.
        """
        joined, width, count = self._knots.joined, states.shape[1], len(self.intensity)
        own, across = equations.state_covariances
        pairs = np.hstack([states[joined], states[joined + 1]])
        for column, (usual, calm) in enumerate(zip(self.intensity.T, self._calm.T, strict=True)):
            slopes = self._slopes(width)[:2, self._column == column].reshape(-1, 2 * width)
            square, is_tight = slopes.T @ slopes, ~self._is_loose[:, column]
            hidden = (
                np.tensordot(own[joined], square[:width, :width])
                + np.tensordot(own[joined + 1], square[width:, width:])
                + 2 * np.tensordot(across[joined], square[:width, width:])
            )
            intensity = usual[self._target]
            energy = np.sum((pairs @ slopes.T) ** 2, axis=1) * is_tight
            seen = (len(slopes) - hidden * calm / intensity).clip(min=0) * is_tight
            total = np.bincount(self._target, energy * calm, count) + _PRIOR_DEGREES * usual
            degrees = np.bincount(self._target, seen, count) + _PRIOR_DEGREES
            usual[:] = np.clip(total / degrees, *_INTENSITIES)
            calm[:] = (_DEGREES_OF_FREEDOM + seen) / (_DEGREES_OF_FREEDOM + energy / intensity)

    def variance_between(self, knot: Array, share: Array) -> Array:
        """Return the variance of each coordinate about the spline between two knots."""
        intensity = self.intensity[self._knots.target[knot]][:, self._column]
        return intensity * abs(self._knots.step * share * (1 - share))[:, None] ** 3 / 3

    def _slopes(self, width: int) -> Array:
        """The three residuals of each axis, as rows over the states of two knots."""
        step, axes = self._knots.step, self._knots.axes
        change = np.array([0, -1, 0, 1]) / math.sqrt(step)
        bend = np.array([-1, -step / 2, 1, -step / 2]) * math.sqrt(12 / step**3)
        slopes = np.zeros((3 * axes, 2, width))
        pairs = np.kron([change, bend, [0, 0.5, 0, 0.5]], np.eye(axes))
        slopes[:, :, : 2 * axes] = pairs.reshape(3 * axes, 2, 2 * axes)
        return slopes.reshape(3, axes, 2 * width)
