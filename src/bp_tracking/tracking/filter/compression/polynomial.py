"""Likelihood consensus (Hlinka et al., 2012): a least-squares polynomial in the position."""

from itertools import combinations_with_replacement, islice
from itertools import count as naturals

import numpy as np

from bp_tracking.models.fixed_point import Floats

_MAX_DEVIATIONS = 4.0


def polynomial_basis(points: Floats, count: int) -> Floats:
    """Return the first monomials by degree, without the constant, orthonormal on the points."""
    coordinates = (whitened(points) / _MAX_DEVIATIONS).clip(-1, 1).T
    monomials = (
        m for degree in naturals(1) for m in combinations_with_replacement(coordinates, degree)
    )
    columns = np.column_stack([np.prod(factors, axis=0) for factors in islice(monomials, count)])
    columns -= columns.mean(axis=0)
    columns /= np.linalg.norm(columns, axis=0) + 1e-12
    # Cholesky's factor is unique, and the ridge tames monomials that the points cannot tell apart.
    factor = np.linalg.cholesky(columns.T @ columns + 1e-9 * np.eye(count))
    return np.linalg.solve(factor, columns.T).T


def whitened(points: Floats) -> Floats:
    """Move and stretch the points to zero mean and unit covariance."""
    centred = points - points.mean(axis=0)
    covariance = centred.T @ centred / len(points)
    covariance += (1e-9 * np.trace(covariance) + 1e-12) * np.eye(len(covariance))
    return np.linalg.solve(np.linalg.cholesky(covariance), centred.T).T
