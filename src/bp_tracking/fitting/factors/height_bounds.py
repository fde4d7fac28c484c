"""What is known of the paths' heights before any reading, in three dimensions.

A knot beyond `lowest` or `highest` is pushed back by a stiff spring. A very weak one ties each
stretch to the middle, so that a height which no reading shows is stated as unknown but not absurd.
"""

import numpy as np

from bp_tracking.fitting.knots import Knots, Z
from bp_tracking.fitting.normal_equations import Rows, by_one_state
from bp_tracking.fitting.readings import Array
from bp_tracking.fitting.unknowns import Unknowns
from bp_tracking.models import VerticalMotion

_GIVE = 0.05  # metres, as a deviation
_ANY_HEIGHT = 30.0  # metres from the sensors, likewise


class HeightBounds:
    """`sensors` are their heights."""

    def __init__(self, knots: Knots, vertical: VerticalMotion, sensors: Array) -> None:
        self._knots, self._bounds = knots, vertical.bounds
        lowest, highest = self._bounds
        if np.isfinite(highest - lowest):
            self._middle, std = (lowest + highest) / 2, (highest - lowest) / 2
        else:
            self._middle, std = float(np.clip(np.nanmedian(sensors), *self._bounds)), _ANY_HEIGHT
        self._weights = std**-2 / np.bincount(knots.stretch)[knots.stretch]

    def rows(self, states: Array, unknowns: Unknowns) -> list[Rows]:
        heights, width = states[:, Z], states.shape[1]

        def spring(knots: Array, stretched: Array, weights: Array) -> Rows:
            cost = float(weights @ stretched**2) / 2
            return Rows(cost, stretched, weights, *by_one_state(self._knots, knots, Z, width))

        beyond = heights - heights.clip(*self._bounds)
        outside = np.flatnonzero(beyond)
        return [
            spring(np.arange(len(heights)), heights - self._middle, self._weights),
            spring(outside, beyond[outside], np.full(len(outside), _GIVE**-2)),
        ]
