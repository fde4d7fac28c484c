"""A located network as a linear least-squares problem about its positions."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from bp_tracking.localization.baselines.geometry import rigidity
from bp_tracking.localization.link_model import Array, LinkModel
from bp_tracking.localization.network import Network, Position


class Linearised:
    """The links between anchors and located nodes, each once. Mirrors take no part.

    `points` and `covariances` have a row for each position, and `free` lists the located ones.
    """

    def __init__(self, network: Network, positions: Sequence[Position], model: LinkModel) -> None:
        self.model = model
        self.points = np.array([(p.x, p.y) for p in positions])
        self.covariances = np.array([[(p.var_x, p.cov_xy), (p.cov_xy, p.var_y)] for p in positions])
        self.free = np.flatnonzero([p.status == "located" for p in positions])
        rows = {p.id: n for n, p in enumerate(positions) if p.status in ("anchor", "located")}
        pairs = [(a, b) for a in rows for b in network.graph[a] if rows.get(b, -1) > rows[a]]
        ends = np.array([(rows[a], rows[b]) for a, b in pairs], np.intp).reshape(-1, 2)
        self.first, self.second = ends.T
        self.values = model.rising([network.graph[a][b] for a, b in pairs])
        self.rises = np.array([network.rise(a, b) for a, b in pairs])

    def distances(self, points: Array) -> Array:
        """Return each link's length, with the nodes at these points."""
        floor = np.hypot(*(points[self.first] - points[self.second]).T)
        return np.hypot(floor, self.rises) + 1e-9

    def residuals(self, points: Array) -> Array:
        """Return each reading less what the model expects, with the nodes at these points."""
        return self.values - self.model.expected(self.distances(points))

    def precisions(self, points: Array) -> Array:
        """Return 1 / variance for each link, times the probability that it is no outlier."""
        variances = self.model.variance_at(self.distances(points))
        ordinary, outlier = self.model.densities(self.residuals(points), variances)
        return ordinary / (ordinary + outlier) / variances

    def jacobian(self, points: Array) -> sparse.csr_matrix:
        """Return the derivative of each expected reading by the x and y of each free node."""
        distances = self.distances(points)
        along_floor = np.sqrt(np.maximum(1 - (self.rises / distances) ** 2, 0))
        slopes = sparse.diags(self.model.gain(distances) * along_floor)
        columns = (2 * self.free[:, None] + (0, 1)).ravel()
        return (slopes @ rigidity(points, self.first, self.second)[:, columns]).tocsr()

    def prior_information(self) -> Array:
        """Return a weak precision for each free coordinate, a thousandth of the chains' own.

        It keeps the equations solvable where a node lies in line with its links.
        """
        variances = np.trace(self.covariances[self.free], axis1=1, axis2=2)
        return np.repeat(1e-3 / (variances + 1e-12), 2)


def covariances_of(shifts: Array) -> Array:
    """From columns of displacements, two rows for each node, sum each node's 2 x 2 covariance."""
    by_node = shifts.reshape(len(shifts) // 2, 2, -1)
    return by_node @ by_node.swapaxes(1, 2)
