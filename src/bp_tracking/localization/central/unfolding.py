"""Undoing the folds that a wide and low network gets in its heights.

A region of such a network can settle upside down, and no node can leave that fold alone. With a
fourth coordinate, the region can turn over without breaking a link. So the network is fitted in
four dimensions, and pressed back into three.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from bp_tracking.localization.box import Box
from bp_tracking.localization.central.folds import relaxed
from bp_tracking.localization.central.linearised import Linearised
from bp_tracking.localization.link_model import Array
from bp_tracking.localization.network import Network, Place, Position
from bp_tracking.localization.result import Localization
from bp_tracking.localization.rigidity import rigidity

_ATTEMPTS = 5
_ROOM = np.geomspace(1, 0.01, 24)  # the fourth coordinate's deviation at each step, in links
_FIRST_LIFT = 0.3  # of a link
_DAMPING = 0.5  # of a link: the step that costs as much as an error of one deviation
_DECISIVE, _PER_NODE = 10.0, 0.2  # nats; the mean of samples always fits a little worse than a peak


def unfolded(
    network: Network, found: Localization, walls: Box | None, generator: np.random.Generator
) -> dict[str, Place] | None:
    """Return places that fit the ranges clearly better than those found, or None."""
    positions = [
        Position.of(p.id, p.candidates[0], p.covariance) if p.candidates else p
        for p in found.positions
    ]
    problem = Linearised(network, positions, found.model)
    if not len(problem.free):
        return None
    best, least = relaxed(problem, problem.points)
    for _ in range(_ATTEMPTS):
        points, cost = relaxed(problem, _pressed(problem, best, walls, generator))
        if cost < least - 1:
            best, least = points, cost
    if problem.cost(problem.points) - least < _DECISIVE + _PER_NODE * len(problem.free):
        return None
    return {positions[row].id: tuple(best[row]) for row in problem.free.tolist()}


def _pressed(
    problem: Linearised, start: Array, walls: Box | None, generator: np.random.Generator
) -> Array:
    """Run damped Gauss-Newton in four dimensions, under a prior that narrows the fourth."""
    model, free, lengths = problem.model, problem.free, problem.distances(start)
    link, variances = float(np.median(lengths)), model.variance_at(lengths)
    points = np.column_stack([start, np.zeros(len(start))])
    points[free, 3] = generator.normal(0, _FIRST_LIFT * link, len(free))
    is_unknown = np.zeros(points.shape, bool)
    is_unknown[free] = np.column_stack([problem.is_unknown, np.ones(len(free), bool)])
    columns, axes = np.flatnonzero(is_unknown), np.nonzero(is_unknown)[1]
    low, high = np.reshape(walls or [-np.inf] * 3 + [np.inf] * 3, (2, 3))
    low, high = np.append(low, -np.inf)[axes], np.append(high, np.inf)[axes]
    for room in _ROOM * link:
        residuals = problem.residuals(points)
        weights = 1 / (variances + residuals**2 / 9)  # Cauchy's loss
        slopes = rigidity(points, problem.first, problem.second)[:, columns]
        prior, values = (axes == 3) / room**2, points[is_unknown]
        information = slopes.T @ sparse.diags(weights) @ slopes
        information += sparse.diags(prior + (_DAMPING * link) ** -2)
        step = spsolve(information.tocsc(), (weights * residuals) @ slopes - prior * values)
        points[is_unknown] = (values + step).clip(low, high)
    return points[:, :3]
