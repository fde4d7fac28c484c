"""Anchor-free localization (Priyantha and others; thesis 2.3.2).

Hop counts give a rough layout with no folds, and then the links pull it into shape like springs.
The anchors serve only to turn and shift the finished map into place.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from bp_tracking.localization.baselines.geometry import Geometry, anchored_maps
from bp_tracking.localization.link_model import Array
from bp_tracking.localization.rigidity import rigidity

_MAX_STEPS = 5000
_SETTLED = 1e-5  # of the longest link, the most that a node may still move in a step


def afl(geometry: Geometry) -> Array:
    """Return a row of x and y for each node, or of NaN in a part with fewer than three anchors."""
    return anchored_maps(
        geometry, lambda lengths: _relaxed(fold_free(lengths), lengths), scale=False
    )


def fold_free(lengths: sparse.csr_matrix) -> Array:
    """Lay the nodes out by their hop counts h1 to h5 from five reference nodes (2.18).

        radius = h5 * longest link,  angle = arctan((h1 - h2) / (h3 - h4))

    Nodes 1 and 2 are far apart, 3 and 4 are far apart across them, and 5 is in the middle.
    """

    def hops_from_best(*costs: Array) -> Array:
        """The first cost decides, and the next breaks ties."""
        return shortest_path(lengths, unweighted=True, indices=np.lexsort(costs[::-1])[0])

    h1 = hops_from_best(-shortest_path(lengths, unweighted=True, indices=0))
    h2 = hops_from_best(-h1)
    h3 = hops_from_best(abs(h1 - h2), -(h1 + h2))
    h4 = hops_from_best(abs(h1 - h2), -h3)
    h5 = hops_from_best(abs(h1 - h2), abs(h3 - h4))
    angles = np.arctan2(h1 - h2, h3 - h4)
    points = (h5 * lengths.max())[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    # Nodes with the same hop counts would coincide, and a spring between them have no direction.
    return points + np.random.default_rng(0).normal(0, 0.01 * lengths.max(), points.shape)


def _relaxed(points: Array, lengths: sparse.csr_matrix) -> Array:
    """Move each node by the sum of its springs' forces (2.19), over twice its count of links."""
    first, second, measured = sparse.find(sparse.triu(lengths))
    steps, settled = 0.5 / lengths.getnnz(axis=1)[:, None], _SETTLED * measured.max()
    for _ in range(_MAX_STEPS):
        slack = measured - np.hypot(*(points[first] - points[second]).T)
        moves = (slack @ rigidity(points, first, second)).reshape(-1, 2) * steps
        points = points + moves
        if abs(moves).max() < settled:
            break
    return points
