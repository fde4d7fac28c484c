"""That a walk stays about one height, which tells a survey which way is up.

Ranges are the same however the whole site is tilted or lifted. So each knot's height is taken to
scatter about one level, as widely as the path shows, and to be a new draw every few seconds. A walk
on a floor then fixes the vertical well, and a flight of steep loops only roughly.
"""

import numpy as np

from bp_tracking.fitting.knots import Knots, Z
from bp_tracking.fitting.normal_equations import Rows, by_one_state
from bp_tracking.fitting.readings import Array
from bp_tracking.fitting.unknowns import HEIGHT, Unknowns

_FIRST_STD, _LEAST_STD = 0.5, 0.1  # metres
_SECONDS_A_DRAW = 10.0


class LevelFactor:
    """The level is `height` plus the unknown HEIGHT."""

    def __init__(self, knots: Knots, height: float) -> None:
        self._knots, self._height, self._std = knots, height, _FIRST_STD

    def learn(self, states: Array) -> None:
        """Take the scatter of the path so far."""
        self._std = max(float(states[:, Z].std()), _LEAST_STD)

    def rows(self, states: Array, unknowns: Unknowns) -> list[Rows]:
        residuals, count = states[:, Z] - self._height - unknowns[HEIGHT], len(states)
        weights = np.full(count, min(self._knots.step / _SECONDS_A_DRAW, 1) / self._std**2)
        by_state = by_one_state(self._knots, np.arange(count), Z, states.shape[1])
        cost = float(weights @ residuals**2) / 2
        return [Rows(cost, residuals, weights, *by_state, [unknowns.columns(HEIGHT)[0]], [-1.0])]
