"""The bias that all ranges share, such as an antenna delay that was never calibrated.

Nodes can hide much of a bias by moving apart, so each node alone sees little of it. Here it is
solved for together with all positions, which also tells whether the links determine it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special
from scipy.sparse.csgraph import shortest_path
from scipy.sparse.linalg import splu

from bp_tracking.localization.central.linearised import Linearised
from bp_tracking.localization.link_model import Array
from bp_tracking.localization.network import Network

_FALSE_ALARMS = 0.003  # the probability that noise alone passes for a bias
_MAX_STEPS = 30
_GROSS = 0.6  # of the median range


class BiasFit(NamedTuple):
    """A bias in metres, and how well it is known."""

    bias: float
    margin: float  # an error beyond this is all but impossible
    noise_std: float  # of a range, about the fit
    shifts: Array  # how the unknowns move with one standard error of the bias


def fit_bias(problem: Linearised) -> BiasFit | None:
    """Fit positions and bias by Gauss-Newton, reweighted by the mixture of noise and outliers.

    The noise is estimated from the residuals, so the margin comes from Student's t. Return None if
    no link is left over to estimate it with.
    """
    model, points, bias = problem.model, problem.points.copy(), 0.0
    variances = model.variance_at(problem.distances(points))
    prior = sparse.diags(problem.prior_information())
    for _ in range(_MAX_STEPS):
        residuals = problem.residuals(points) - bias
        ordinary, outlier = model.densities(residuals, variances)
        responsibility = ordinary / (ordinary + outlier)
        weights, spare = (
            responsibility / variances,
            responsibility.sum() - problem.is_unknown.sum() - 1,
        )
        if spare < 1:
            return None
        jacobian = problem.jacobian(points)
        solve = splu((jacobian.T @ sparse.diags(weights) @ jacobian + prior).tocsc()).solve
        follow = solve(weights @ jacobian)  # how the positions absorb a metre of bias
        unabsorbed = weights * (1 - jacobian @ follow)
        information = unabsorbed.sum() + 1e-12
        change = unabsorbed @ residuals / information
        moves = solve((weights * residuals) @ jacobian) - change * follow
        scale = (weights @ residuals**2) / spare
        # Only as far as the links stay nearly linear, and the noise comes down gradually.
        share = min(1, 0.2 * np.median(problem.distances(points)) / (abs(moves).max() + 1e-12))
        points[problem.free] += share * problem.by_node(moves)
        bias, std = bias + share * change, (scale / information) ** 0.5
        variances = np.maximum(variances * max(scale, 0.25), 1e-8)
        if abs(change) < 0.05 * std and scale > 0.9:
            break
    margin = float(special.stdtrit(spare, 1 - _FALSE_ALARMS / 2)) * std
    return BiasFit(
        model.offset + bias, margin, float(variances.mean()) ** 0.5, follow[:, None] * std
    )


def gross_bias(network: Network, dimensions: int = 2) -> float:
    """Find a bias that makes up most of every range, with which no search could start. Else 0.

    A path of h links between two anchors is longer than their distance by h biases and a detour. A
    detour can be large where nodes have links only with anchors, so then a direct link is needed.
    """
    names = list(network.graph)
    anchors = np.array([network.by_id[name].place(dimensions) for name in network.anchors])
    rows = {name: row for row, name in enumerate(names)}
    links = [(rows[a], rows[b], v) for a, own in network.graph.items() for b, v in own.items()]
    if not links or len(anchors) < 2:
        return 0.0
    first, second, ranges = map(np.array, zip(*links, strict=True))
    if ranges.min() <= _GROSS * np.median(ranges) / 2:
        return 0.0
    lengths = sparse.csr_matrix((ranges, (first, second)), (len(rows), len(rows)))
    ends = [rows[name] for name in network.anchors]
    paths, hops = (shortest_path(lengths, unweighted=u, indices=ends)[:, ends] for u in (0, 1))
    is_meshed = np.count_nonzero(~np.isin(first, ends) & ~np.isin(second, ends)) >= 6
    if not (is_used := (hops > 0) & (np.isfinite(hops) if is_meshed else hops == 1)).any():
        return 0.0
    excess = (paths - np.hypot.reduce(anchors[:, None] - anchors, axis=2))[is_used] / hops[is_used]
    bias = float(excess.min())
    return (
        min(bias, ranges.min()) if _GROSS * np.median(ranges) < bias < 1.1 * ranges.min() else 0.0
    )
