"""How the lengths of a network's links change as its nodes move."""

import numpy as np
from scipy import sparse

from bp_tracking.localization.link_model import Array


def rigidity(points: Array, first: Array, second: Array) -> sparse.csr_matrix:
    """Return the rigidity matrix: the derivative of each link's length by each coordinate."""
    offsets = points[first] - points[second]
    directions = offsets / np.maximum(np.hypot.reduce(offsets, axis=1), 1e-9)[:, None]
    axes = np.arange(points.shape[1])
    columns = np.hstack([len(axes) * end[:, None] + axes for end in (first, second)]).ravel()
    entries = np.hstack([directions, -directions]).ravel()
    rows = np.repeat(np.arange(len(first)), 2 * len(axes))
    return sparse.csr_matrix((entries, (rows, columns)), (len(first), points.size))
