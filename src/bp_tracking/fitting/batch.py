"""The batch estimator: Gauss-Newton on the negative log-posterior of paths and unknowns.

    cost = sum of the factors' -log p(residual) + redundancy * sum of (u / prior_std)^2 / 2

The factors take every reading as independent, which real ones are not. `redundancy` is the number
of readings that are worth one independent reading. It strengthens the unknowns' priors and widens
their covariance by that much, while the paths still follow every reading.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from bp_tracking.fitting.factors.height_bounds import HeightBounds
from bp_tracking.fitting.factors.motion import MotionFactor
from bp_tracking.fitting.factors.readings import ReadingFactor
from bp_tracking.fitting.knots import Knots
from bp_tracking.fitting.normal_equations import NormalEquations, Rows
from bp_tracking.fitting.readings import Array, ReadingTable
from bp_tracking.fitting.unknowns import Unknowns
from bp_tracking.models import Model

_STEP_SHARES = (1.0, 0.4, 0.1, 0.02)  # tried in turn, until the cost falls

OnRound = Callable[[], object]  # is called after each round of a long fit, to show progress


class Factor(Protocol):
    """One source of information about the paths and the unknowns."""

    def rows(self, states: Array, unknowns: Unknowns) -> list[Rows]:
        """Return its residuals and their derivatives at these values."""


class Batch:
    """A fit in progress. Callers add unknowns and factors, give it a start, and call `solve`."""

    def __init__(
        self,
        table: ReadingTable,
        model: Model,
        *,
        step: float,
        max_gap: float = 60.0,
        dimensions: int = 2,
    ) -> None:
        self.table, self.axes, self.vertical = table, dimensions, model.vertical
        self.knots = Knots(table.time, table.target, step, max_gap, dimensions)
        self.states = np.zeros((len(self.knots), 2 * dimensions))
        self.unknowns = Unknowns()
        self.readings = ReadingFactor(table, model, self.knots)
        self.motion = MotionFactor(self.knots, model)
        self.factors: list[Factor] = [self.readings, self.motion]
        if dimensions == 3:
            self.factors.append(HeightBounds(self.knots, model.vertical, table.places[:, 2]))
        self.redundancy = 1.0
        self.on_round: OnRound = lambda: None

    @property
    def positions(self) -> Array:
        """The part of `states` that is each knot's position."""
        return self.states[:, : self.axes]

    def start_from(self, positions: Array) -> None:
        """Put the knots at these positions, with the velocities that lead from one to the next."""
        joined, velocities = self.knots.joined, self.states[:, self.axes : 2 * self.axes]
        self.positions[:] = positions
        steps = (positions[joined + 1] - positions[joined]) / self.knots.step
        velocities[joined + 1] = steps
        velocities[joined] = steps

    def is_read(self) -> Array:
        """Say of each knot whether a reading falls beside it."""
        is_read = np.zeros(len(self.knots), bool)
        for family in self.readings.families:
            is_read[family.instants.knot] = is_read[family.instants.knot + 1] = True
        return is_read

    def solve(self, steps: int = 10, tolerance: float = 1e-3) -> float:
        """Step until the cost falls by less than `tolerance` for each reading. Return the cost."""
        parts, cost = self._evaluate()
        for _ in range(steps):
            equations, states, values = self._equations(parts), self.states, self.unknowns.values
            pull = equations.gradient / self.redundancy + self._prior_precision() * values
            unknowns_step = -self.covariance(equations) @ pull
            state_step, before = equations.state_step(unknowns_step), cost
            for share in _STEP_SHARES:
                self.states = states + share * state_step
                self.unknowns.values = values + share * unknowns_step
                parts, cost = self._evaluate()
                if cost < before:
                    break
            else:
                self.states, self.unknowns.values = states, values
                return before
            # A step that overshoots gains little too, so what it promised has to be small as well.
            promised = -self.redundancy * float(pull @ unknowns_step) / 2
            if max((before - cost) / share, promised) < tolerance * len(self.table):
                break
        return cost

    def move_to(self, values: Array, equations: NormalEquations) -> None:
        """Give the unknowns new values, and let the paths follow as the equations say."""
        self.states = self.states + equations.state_step(values - self.unknowns.values)
        self.unknowns.values = values

    def linearise(self) -> NormalEquations:
        """Return the normal equations at the present values."""
        return self._equations(self._evaluate()[0])

    def covariance(self, equations: NormalEquations, caution: float = 1.0) -> Array:
        """Return the unknowns' covariance, as if the data said `caution` times less.

        Those that are held have none.
        """
        (free,) = self.unknowns.prior_std.nonzero()  # a check of a large site frees only a few
        std, among = self.unknowns.prior_std[free], np.ix_(free, free)
        scales, covariance = np.outer(std, std), np.zeros(equations.information.shape)
        whitened = equations.information[among] * scales / (self.redundancy * caution)
        covariance[among] = np.linalg.inv(whitened + np.eye(len(std))) * scales
        return covariance

    def _prior_precision(self) -> Array:
        std = self.unknowns.prior_std
        return np.divide(1, std**2, out=np.zeros_like(std), where=std > 0)

    def _evaluate(self) -> tuple[list[Rows], float]:
        parts = [rows for each in self.factors for rows in each.rows(self.states, self.unknowns)]
        prior = self.redundancy * self._prior_precision() @ self.unknowns.values**2 / 2
        return parts, float(sum(rows.cost for rows in parts) + prior)

    def _equations(self, parts: list[Rows]) -> NormalEquations:
        return NormalEquations(parts, self.knots, self.states.shape[1], len(self.unknowns))
