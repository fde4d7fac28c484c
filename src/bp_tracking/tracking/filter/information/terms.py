"""A Gaussian of x, y, vx, vy as 14 numbers that add up. Leading axes are for many at once."""

import numpy as np
from numpy.typing import NDArray

from bp_tracking.tracking.filter.evidence import Terms
from bp_tracking.tracking.settings import KALMAN_TERMS

_ROWS, _COLUMNS = np.triu_indices(4)
_PLACES = np.zeros((4, 4), np.intp)
_PLACES[_ROWS, _COLUMNS] = _PLACES[_COLUMNS, _ROWS] = np.arange(4, KALMAN_TERMS)


def pack(vector: Terms, matrix: Terms) -> Terms:
    """Return an information vector followed by the upper triangle of its matrix."""
    return np.concatenate([vector, matrix[..., _ROWS, _COLUMNS]], axis=-1)


def unpack(terms: Terms) -> tuple[Terms, Terms]:
    """Return the information vector and the whole matrix."""
    return terms[..., :4], terms[..., _PLACES]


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
