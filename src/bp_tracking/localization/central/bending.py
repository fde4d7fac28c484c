"""The bending of a long arm with no anchor, which is too slow for the Markov chains to explore.

Let H be the Fisher information of all positions, and D each node's block on the diagonal, which
scales the chains' steps. A mode v with H v = rate D v has the variance 1 / rate, of which chains
leave the share exp(-2 rate time) unexplored. That share is sampled here, within the area.
"""

import numpy as np
from scipy import linalg, sparse, special
from scipy.sparse.linalg import eigsh

from bp_tracking.localization.box import Box
from bp_tracking.localization.central.linearised import Linearised
from bp_tracking.localization.link_model import Array

_MAX_MODES = 16
_MIN_SHARE = 0.1
_SAMPLES, _SWEEPS = 200, 12
_DENSE_UP_TO = 400  # coordinates


def unexplored_bending(
    problem: Linearised, time: float, walls: Box | None, generator: np.random.Generator
) -> tuple[Array, Array]:
    """Return how far each free node has yet to move, and the covariance that its chains lack."""
    points = problem.points[problem.free]
    jacobian, precisions = problem.jacobian(problem.points), problem.precisions(problem.points)
    information = jacobian.T @ sparse.diags(precisions) @ jacobian
    information += sparse.diags(problem.prior_information())
    rates, modes = _slowest_modes(information, problem.free_axes[problem.free])
    shares = np.exp(-2 * rates * time)
    modes = (modes * np.sqrt(shares / rates))[:, shares > _MIN_SHARE]
    means = (precisions * problem.residuals(problem.points)) @ jacobian @ modes
    if walls is None or not len(means):
        return problem.by_node(modes @ means), problem.covariances_of(modes)
    slack = np.sqrt(problem.covariances[problem.free].diagonal(axis1=1, axis2=2))
    least, most = np.reshape(walls, (2, 1, -1)) - points
    low, high = np.array([np.minimum(least, 0) - slack, np.maximum(most, 0) + slack])[
        :, problem.is_unknown
    ]
    shifts = modes @ _truncated_normal(means, modes, low, high, generator)
    mean = shifts.mean(axis=1)
    return problem.by_node(mean), problem.covariances_of(shifts - mean[:, None]) / _SAMPLES


def _slowest_modes(information: sparse.spmatrix, sizes: Array) -> tuple[Array, Array]:
    size = information.shape[0]
    blocks = information.multiply(sparse.block_diag([np.ones((axes, axes)) for axes in sizes]))
    if size <= _DENSE_UP_TO:
        lowest = [0, min(_MAX_MODES, size) - 1]
        return linalg.eigh(information.toarray(), blocks.toarray(), subset_by_index=lowest)
    return eigsh(information.tocsc(), _MAX_MODES, blocks.tocsc(), sigma=0, v0=np.ones(size))


def _truncated_normal(
    means: Array, modes: Array, low: Array, high: Array, generator: np.random.Generator
) -> Array:
    """Gibbs-sample columns c of N(means, I), given that low <= modes c <= high, from zero."""
    amounts, shifts = np.zeros((len(means), _SAMPLES)), np.zeros((len(modes), _SAMPLES))
    for k in np.tile(np.arange(len(means)), _SWEEPS):
        mode = np.where(abs(modes[:, k]) > 1e-12, modes[:, k], 1e-12)[:, None]
        ends = (
            np.array([low[:, None] - shifts, high[:, None] - shifts]) / mode + amounts[k] - means[k]
        )
        least, most = ends.min(axis=0).max(axis=0), ends.max(axis=0).min(axis=0)
        below, above = special.ndtr(least), special.ndtr(most)
        drawn = special.ndtri(below + (above - below) * generator.random(_SAMPLES))
        amount = means[k] + np.minimum(np.maximum(drawn, least), most)
        shifts += mode * (amount - amounts[k])
        amounts[k] = amount
    return amounts
