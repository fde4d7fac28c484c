"""Symmetric matrices of two or three axes, as their lower triangles: xx, xy, yy, then xz, yz, zz.

An entry may be a number or an array. At this size closed forms are far faster than `numpy.linalg`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bp_tracking.localization.link_model import Array

Triangle = Sequence[Any] | Array

_ROWS, _COLUMNS = np.tril_indices(3)
ENTRIES = tuple(zip(_ROWS.tolist(), _COLUMNS.tolist(), strict=True))
_INDICES = {axes: np.tril_indices(axes) for axes in (2, 3)}
_MATRIX = np.array([[0, 1, 3], [1, 2, 4], [3, 4, 5]])


def triangle_of(matrix: Array) -> Array:
    """Return the lower triangle of a matrix."""
    return matrix[_INDICES[len(matrix)]]


def matrix_of(triangle: Array) -> Array:
    """Return whole matrices from the triangles along the last index."""
    return triangle[..., _MATRIX if triangle.shape[-1] == 6 else _MATRIX[:2, :2]]


def products(vector: Array) -> Array:
    """Return the triangle of a vector's outer product with itself."""
    rows, columns = _INDICES[len(vector)]
    return vector.take(rows, 0) * vector.take(columns, 0)


def trace(triangle: Triangle) -> Array:
    """Return the sum of the diagonal."""
    return (
        triangle[0] + triangle[2] + triangle[5] if len(triangle) == 6 else triangle[0] + triangle[2]
    )


def quadratic_form(triangle: Triangle, vector: Triangle) -> Array:
    """Return v' M v."""
    x, y = vector[0], vector[1]
    total = x * x * triangle[0] + y * y * triangle[2] + x * y * (2 * triangle[1])
    if len(vector) == 3:
        z = vector[2]
        total += z * (x * (2 * triangle[3]) + y * (2 * triangle[4]) + z * triangle[5])
    return total


def adjugate(triangle: Triangle) -> tuple[Triangle, Any]:
    """Return the adjugate and the determinant, whose ratio is the inverse."""
    if len(triangle) == 3:
        xx, xy, yy = triangle
        return (yy, -xy, xx), xx * yy - xy * xy
    xx, xy, yy, xz, yz, zz = triangle
    first = yy * zz - yz * yz, xz * yz - xy * zz, xx * zz - xz * xz
    last = xy * yz - xz * yy, xy * xz - xx * yz, xx * yy - xy * xy
    return (*first, *last), xz * last[0] + yz * last[1] + zz * last[2]


def cholesky(triangle: Triangle) -> Triangle:
    """Return the triangle L with L L' = M. The matrix may be singular, but for its first entry."""
    xx = np.sqrt(triangle[0])
    xy = triangle[1] / xx
    yy = np.sqrt(np.maximum(triangle[2] - xy * xy, 0))
    if len(triangle) == 3:
        return xx, xy, yy
    xz = triangle[3] / xx
    yz = (triangle[4] - xy * xz) / np.maximum(yy, 1e-9)
    return xx, xy, yy, xz, yz, np.sqrt(np.maximum(triangle[5] - xz * xz - yz * yz, 0))
