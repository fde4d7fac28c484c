"""The term that integrates the paths out, so that the other unknowns are not biased.

The most probable path and scale together are not the most probable scale: the prior on motion
favours a small, calm path, and a fit would shrink it by bending the scale or the path loss. In
Laplace's approximation the marginal cost has one more term, log det(A) / 2, where A is the paths'
information. With their covariance P held, its variable part is

    sum over readings of w g' P g / 2

for weights w and derivatives g by the position. Each summand is that reading's leverage, halved.

Odometry whose scale is unknown would let the whole path shrink in the same way. There the pull is
measured and cancelled: it is the energy of the residuals in metres, less the readings' leverages.
"""

import math
from functools import partial

import numpy as np

from bp_tracking.fitting.batch import Batch
from bp_tracking.fitting.factors.odometry import OdometryFactor
from bp_tracking.fitting.factors.readings import moved
from bp_tracking.fitting.normal_equations import NormalEquations, Rows, no_states
from bp_tracking.fitting.readings import Array
from bp_tracking.fitting.unknowns import Unknowns
from bp_tracking.models import MeasurementModel, View

_NUDGE = 1e-3  # metres


class VolumeFactor:
    """Adds nothing until `hold` has given it the paths' covariance."""

    def __init__(self, batch: Batch) -> None:
        self._batch, self._readings = batch, batch.readings
        self._pulls: dict[int, float] = {}  # by the column of an odometry's scale
        self._spreads: list[Array] = []  # for each family, w P of each error of each reading

    def hold(self, states: Array, unknowns: Unknowns, equations: NormalEquations) -> list[Array]:
        """Take the present weights and covariances, and return each family's leverages."""
        readings, self._spreads, leverages = self._readings, [], []
        axes = self._batch.axes
        covariances = equations.state_covariances[0][:, :axes, :axes]
        for family in readings.families:
            nearest = family.instants.knot + (family.instants.share > 0.5)
            weights = np.array([r.weights for r in readings.family_rows(family, states, unknowns)])
            spreads = weights[:, :, None, None] * covariances[nearest]
            rows = readings.linearised(family, partial(_root_leverages, spreads), states, unknowns)
            own = np.array([each.residuals**2 for each in rows])
            # A reading between two knots can seem to have more than all of the say.
            self._spreads.append(spreads / own.clip(min=1)[:, :, None, None])
            leverages.append(own)
        self._measure_pulls(states, unknowns, leverages)
        return leverages

    def rows(self, states: Array, unknowns: Unknowns) -> list[Rows]:
        stateless = no_states(1, states)
        cancelling = []
        for column, pull in self._pulls.items():
            scale = max(1 + unknowns.values[column], 1e-3)
            slope, cost = np.array([-pull / scale]), -pull * math.log(scale)
            cancelling.append(Rows(cost, slope, np.ones(1), *stateless, [column], [1.0]))
        return cancelling + [
            rows
            for family, spreads in zip(self._readings.families, self._spreads, strict=False)
            for rows in self._readings.linearised(
                family, partial(_root_leverages, spreads), states, unknowns
            )
        ]

    def _measure_pulls(self, states: Array, unknowns: Unknowns, leverages: list[Array]) -> None:
        batch = self._batch
        for odometry in (each for each in batch.factors if isinstance(each, OdometryFactor)):
            in_metres = [*batch.motion.rows(states, unknowns), *odometry.rows(states, unknowns)[:2]]
            pull = sum(
                (rows.weights * rows.residuals**2)
                @ (batch.knots.target[rows.knot] == odometry.target)
                for rows in in_metres
            )
            for family, own in zip(batch.readings.families, leverages, strict=True):
                pull -= own.clip(max=1)[:, batch.table.target[family.rows] == odometry.target].sum()
            self._pulls[odometry.scale_column(unknowns)] = float(pull)


def _root_leverages(spreads: Array, model: MeasurementModel, values: Array, view: View) -> Array:
    here = model.residuals(values, view)
    nudges = _NUDGE * np.eye(spreads.shape[-1])
    slopes = np.stack([model.residuals(values, moved(view, *n)) - here for n in nudges], -1)
    squared = np.einsum("...i,...ij,...j->...", slopes, spreads, slopes) / _NUDGE**2
    return np.sqrt(np.maximum(squared, 1e-12))
