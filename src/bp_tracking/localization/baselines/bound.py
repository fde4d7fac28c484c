"""The Cramér-Rao bound (Patwari and others, 2003): the least error of an unbiased estimator.

It counts the readings alone. A method that also uses missing links or the area can do better.
"""

from collections.abc import Mapping

import numpy as np
from scipy import linalg, sparse

from bp_tracking.localization.baselines.geometry import Geometry, rigidity
from bp_tracking.localization.link_model import LinkModel
from bp_tracking.localization.network import Network, Point


def least_errors(
    network: Network, places: Mapping[str, Point], model: LinkModel
) -> dict[str, float]:
    """Return the bound on each node's RMSE, in metres. Nodes without a place are left out."""
    geometry, names = Geometry(network, model), [node.id for node in network.nodes]
    points = np.array([network.anchors.get(n) or places.get(n, (np.nan, np.nan)) for n in names])
    placed = np.isfinite(points[:, 0])
    first, second, _ = sparse.find(sparse.triu(geometry.lengths))
    first, second = (end[placed[first] & placed[second]] for end in (first, second))
    floor = np.hypot(*(points[first] - points[second]).T)
    distance = np.hypot(
        floor, [network.rise(names[a], names[b]) for a, b in zip(first, second, strict=True)]
    )
    slope = model.gain(distance) * floor / np.maximum(distance, 1e-9)
    precision = sparse.diags(slope**2 / model.variance_at(distance))
    free = placed & ~geometry.is_anchor
    changes = rigidity(points, first, second)[:, np.flatnonzero(np.repeat(free, 2))]
    fisher = (changes.T @ precision @ changes).toarray()
    variances = np.diag(linalg.inv(fisher + 1e-9 * np.eye(len(fisher)))).reshape(-1, 2).sum(axis=1)
    return dict(zip(np.array(names)[free].tolist(), np.sqrt(variances).tolist(), strict=True))
