"""What RSS leaves uncertain beyond independent noise: the path loss, and shared shadowing.

Links that pass through the same wall are all weakened by it, so their errors do not average out.
As in the network shadowing model of Agrawal and Patwari (2009), a link's shadowing is a random
field of loss summed along its path. The errors then have the covariance

    variance * ((1 - share) I + share W W'),

where a row of W says how much of a link lies in each cell of the field. The share and the cells'
size are fitted to the residuals by restricted maximum likelihood, which allows for the part of
the shadowing that the positions have absorbed.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from bp_tracking.localization.assumptions import Assumptions
from bp_tracking.localization.central.linearised import Linearised
from bp_tracking.localization.link_model import Array

_CELLS = (0.125, 0.25, 0.5, 1.0)  # of the median link's length
_SHARES = np.linspace(0, 0.9, 19)
_SIGNIFICANT = 2.5  # nats of likelihood; independent noise gains so much once in about 30 times
_MAX_LINKS = 1000  # that the field is fitted to
_POINTS_ALONG = 24
_DRAWS = 400


class Shadowing(NamedTuple):
    """The share of the readings' variance that a field with cells of this size explains."""

    share: float
    cell: float
    variance: float


def further_covariances(
    problem: Linearised, given: Assumptions, generator: np.random.Generator
) -> Array:
    """Return what each free node's covariance lacks if the path loss and the shadowing are ignored.

    The same noise is pushed through the least-squares solution twice: as the chains assume it, and
    as it is (the sandwich estimator). The second time, the path loss is fitted too.
    """
    model, coordinates = problem.model, int(problem.is_unknown.sum())
    design, prior = _design(problem, given)
    shadowing, known = fit_shadowing(problem, design), coordinates + len(problem.points)
    noise = generator.standard_normal((design.shape[0], _DRAWS))
    prior_noise = generator.standard_normal((len(prior), _DRAWS)) * np.sqrt(prior)[:, None]

    def covariances(columns: int, errors: Array) -> Array:
        part = design[:, :columns]
        solve = splu((part.T @ part / model.variance + sparse.diags(prior[:columns])).tocsc()).solve
        shifts = solve(part.T @ errors / model.variance + prior_noise[:columns])
        return problem.covariances_of(shifts[:coordinates]) / _DRAWS

    assumed = real = noise * model.variance**0.5
    if shadowing:
        paths = _paths(problem, shadowing.cell)
        field = paths @ generator.standard_normal((paths.shape[1], _DRAWS))
        real = (1 - shadowing.share) ** 0.5 * noise + shadowing.share**0.5 * field
        real *= shadowing.variance**0.5
    values, axes = np.linalg.eigh(covariances(len(prior), real) - covariances(known, assumed))
    return axes * np.maximum(values, 0)[:, None] @ axes.swapaxes(1, 2)


def fit_shadowing(problem: Linearised, design: sparse.csr_matrix) -> Shadowing | None:
    """Fit the field to the residuals that no unknown can absorb, or return None if none shows."""
    points = problem.points[:, :2]
    away = np.hypot(*(points - points[problem.free].mean(axis=0)).T)
    links = np.argsort(np.maximum(away[problem.first], away[problem.second]))[:_MAX_LINKS]
    part = design[links]
    fitted = linalg.orth(part[:, np.unique(part.indices)].toarray())
    if (spare := len(links) - fitted.shape[1]) < 10:
        return None
    residuals = problem.residuals(points)[links]
    residuals -= fitted @ (residuals @ fitted)
    length, total, fits = np.median(problem.distances(points)), residuals @ residuals + 1e-12, []
    for cell in length * np.array(_CELLS):
        paths = _paths(problem, cell)[links]
        unabsorbed = paths[:, np.unique(paths.indices)].toarray()
        unabsorbed -= fitted @ (fitted.T @ unabsorbed)
        # Along the singular vectors, the residuals are independent with known variances.
        vectors, singular, _ = linalg.svd(unabsorbed, full_matrices=False)
        along = (residuals @ vectors) ** 2
        for share in _SHARES:
            gains = 1 + share / (1 - share) * singular**2
            noise = (total - along @ (1 - 1 / gains)) / spare
            nats = -(spare * np.log(noise * spare / total) + np.log(gains).sum()) / 2
            fits.append((nats, Shadowing(share, cell, noise / (1 - share))))
    nats, best = max(fits)
    return best if nats > _SIGNIFICANT else None


def _design(problem: Linearised, given: Assumptions) -> tuple[sparse.csr_matrix, Array]:
    """Return the derivatives by positions, antennas and unknown path loss, and their priors."""
    model, count = problem.model, len(problem.points)
    each_node = sparse.identity(count, format="csr")
    shape = model.shape(problem.distances(problem.points))
    path_loss = np.column_stack([np.ones_like(shape), shape])
    path_loss = path_loss[:, [given.power is None, given.exponent is None]]
    antennas = each_node[problem.first] + each_node[problem.second]
    design = sparse.hstack(
        [problem.jacobian(problem.points), antennas, sparse.csr_matrix(path_loss)]
    )
    weak = np.array([1 / 20**2, 1.0])[[given.power is None, given.exponent is None]]
    priors = problem.prior_information(), np.full(count, 1 / model.antenna_variance), weak
    return design.tocsr(), np.concatenate(priors)


def _paths(problem: Linearised, cell: float) -> sparse.csr_matrix:
    """Return W: each link's points, spread over the four nearest cells, in rows of length one.

    The field lies on the floor plan, as walls and racks stand upright.
    """
    points = (problem.points - np.nanmin(problem.points, axis=0))[:, :2] / cell
    along = ((np.arange(_POINTS_ALONG) + 0.5) / _POINTS_ALONG)[:, None, None]
    places = points[problem.first] * along + points[problem.second] * (1 - along)
    corners = np.floor(places) + np.array([(0, 0), (0, 1), (1, 0), (1, 1)])[:, None, None]
    weights = (1 - abs(places - corners)).prod(axis=-1)
    _, cells = np.unique(corners @ (1, corners.max() + 1), return_inverse=True)
    rows = np.broadcast_to(np.arange(len(problem.first)), weights.shape)
    paths = sparse.csr_matrix((weights.ravel(), (rows.ravel(), cells.ravel())))
    return (sparse.diags(1 / np.sqrt(paths.multiply(paths).sum(axis=1).A1)) @ paths).tocsr()
