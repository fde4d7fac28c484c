"""Likelihood consensus (Hlinka et al., 2012): a least-squares polynomial in x and y."""

from itertools import count as naturals
from itertools import islice

import numpy as np

from bp_tracking.models.fixed_point import Floats

_MAX_DEVIATIONS = 4.0


def polynomial_basis(points: Floats, count: int) -> Floats:
    """Return the first monomials by degree, without the constant, orthonormal on the points."""
    x, y = (whitened(points) / _MAX_DEVIATIONS).clip(-1, 1).T
    powers = ((degree - n, n) for degree in naturals(1) for n in range(degree + 1))
    columns = np.column_stack([x**a * y**b for a, b in islice(powers, count)])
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
