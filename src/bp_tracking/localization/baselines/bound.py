"""The Cramér-Rao bound (Patwari and others, 2003): the least error of an unbiased estimator.

It counts the readings alone. A method that also uses missing links or the area can do better.
"""

from collections.abc import Mapping

import numpy as np
from scipy import linalg, sparse

from bp_tracking.localization.central.linearised import Linearised
from bp_tracking.localization.link_model import LinkModel
from bp_tracking.localization.network import Network, Node, Place, Position


def least_errors(
    network: Network, places: Mapping[str, Place], model: LinkModel, dimensions: int
) -> dict[str, float]:
    """Return the bound on each node's RMSE, in metres. Nodes without a place are left out."""

    def true_position(node: Node) -> Position:
        if node.point:
            return Position.of_anchor(node, dimensions)
        if node.id not in places:
            return Position(node.id)
        return Position.of(node.id, places[node.id][:dimensions], np.eye(dimensions))

    problem = Linearised(network, list(map(true_position, network.nodes)), model)
    slopes = problem.jacobian(problem.points)
    precision = sparse.diags(1 / model.variance_at(problem.distances(problem.points)))
    fisher = (slopes.T @ precision @ slopes).toarray()
    variances = problem.by_node(np.diag(linalg.inv(fisher + 1e-9 * np.eye(len(fisher)))))
    names = [network.nodes[row].id for row in problem.free.tolist()]
    return dict(zip(names, np.sqrt(variances.sum(axis=1)).tolist(), strict=True))
