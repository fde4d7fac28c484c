"""A Gaussian of x, y, vx, vy and perhaps z, vz, as numbers that add up.

Leading axes are for many at once.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from bp_tracking.tracking.filter.evidence import Terms


def state_size(terms: Terms) -> int:
    """Return the length n of the state that has these n + n (n + 1) / 2 terms."""
    return (math.isqrt(8 * terms.shape[-1] + 9) - 3) // 2


@cache
def _layout(size: int) -> tuple[NDArray[np.intp], ...]:
    rows, columns = np.triu_indices(size)
    places = np.zeros((size, size), np.intp)
    places[rows, columns] = places[columns, rows] = size + np.arange(len(rows))
    return rows, columns, places


def pack(vector: Terms, matrix: Terms) -> Terms:
    """Return an information vector followed by the upper triangle of its matrix."""
    rows, columns, _ = _layout(vector.shape[-1])
    return np.concatenate([vector, matrix[..., rows, columns]], axis=-1)


def unpack(terms: Terms) -> tuple[Terms, Terms]:
    """Return the information vector and the whole matrix."""
    size = state_size(terms)
    return terms[..., :size], terms[..., _layout(size)[2]]


def times(matrix: Terms, vector: Terms) -> Terms:
    """Multiply each matrix by its vector."""
    return (matrix @ vector[..., None])[..., 0]


def terms_of(mean: Terms, covariance: Terms) -> Terms:
    """Return the terms of a Gaussian: the matrix is P^-1, and the vector P^-1 x."""
    information = np.linalg.inv(covariance)
    return pack(times(information, mean), information)


def is_proper(terms: Terms) -> NDArray[np.bool_]:
    """Say whether there is information in every direction."""
    values = np.linalg.eigvalsh(unpack(terms)[1])
    return values[..., 0] > np.maximum(1e-12, 1e-15 * values[..., -1])


def moments_of(terms: Terms) -> tuple[Terms, Terms]:
    """Return the mean and covariance of proper terms."""
    vector, matrix = unpack(terms)
    covariance = np.linalg.inv(matrix)
    return times(covariance, vector), covariance
