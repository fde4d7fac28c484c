"""A located network as a linear least-squares problem about its positions."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from bp_tracking.localization.link_model import Array, LinkModel
from bp_tracking.localization.network import Network, Position
from bp_tracking.localization.rigidity import rigidity


class Linearised:
    """The links between anchors and located nodes, each once. Mirrors take no part.

    `points` and `covariances` have a row for each position, and `free` lists the located ones.
    The unknowns are their coordinates in order, without the heights that are given.
    """

    def __init__(self, network: Network, positions: Sequence[Position], model: LinkModel) -> None:
        self.model = model
        dimensions = max(len(p.point) for p in positions)
        self.points = np.full((len(positions), dimensions), np.nan)
        self.covariances = np.full((len(positions), dimensions, dimensions), np.nan)
        for row, position in enumerate(positions):
            if position.status != "unlocated":
                self.points[row], self.covariances[row] = position.point, position.covariance
        self.free = np.flatnonzero([p.status == "located" for p in positions])
        self.free_axes = np.array([network.by_id[p.id].free_axes(dimensions) for p in positions])
        self.is_unknown = np.arange(dimensions) < self.free_axes[self.free, None]
        self._columns = (dimensions * self.free[:, None] + np.arange(dimensions))[self.is_unknown]
        rows = {p.id: n for n, p in enumerate(positions) if p.status in ("anchor", "located")}
        pairs = [(a, b) for a in rows for b in network.graph[a] if rows.get(b, -1) > rows[a]]
        ends = np.array([(rows[a], rows[b]) for a, b in pairs], np.intp).reshape(-1, 2)
        self.first, self.second = ends.T
        self.values = model.rising([network.graph[a][b] for a, b in pairs])
        self.rises = np.array([network.rise(a, b, dimensions) for a, b in pairs])

    def distances(self, points: Array) -> Array:
        """Return each link's length, with the nodes at these points."""
        floor = np.hypot.reduce(points[self.first] - points[self.second], axis=1)
        return np.hypot(floor, self.rises) + 1e-9

    def residuals(self, points: Array) -> Array:
        """Return each reading less what the model expects, with the nodes at these points."""
        return self.values - self.model.expected(self.distances(points))

    def cost(self, points: Array) -> float:
        """Return the negative log-likelihood of the links, with the nodes at these points."""
        variances = self.model.variance_at(self.distances(self.points))
        return -float(np.log(sum(self.model.densities(self.residuals(points), variances))).sum())

    def precisions(self, points: Array) -> Array:
        """Return 1 / variance for each link, times the probability that it is no outlier."""
        variances = self.model.variance_at(self.distances(points))
        ordinary, outlier = self.model.densities(self.residuals(points), variances)
        return ordinary / (ordinary + outlier) / variances

    def jacobian(self, points: Array) -> sparse.csr_matrix:
        """Return the derivative of each expected reading by each unknown."""
        distances = self.distances(points)
        along_floor = np.sqrt(np.maximum(1 - (self.rises / distances) ** 2, 0))
        slopes = sparse.diags(self.model.gain(distances) * along_floor)
        return (slopes @ rigidity(points, self.first, self.second)[:, self._columns]).tocsr()

    def prior_information(self) -> Array:
        """Return a weak precision for each unknown, a thousandth of the chains' own.

        It keeps the equations solvable where a node lies in line with its links.
        """
        variances = np.trace(self.covariances[self.free], axis1=1, axis2=2)
        return np.repeat(1e-3 / (variances + 1e-12), self.free_axes[self.free])

    def by_node(self, shifts: Array) -> Array:
        """Arrange rows for the unknowns by free node and axis, with zeros for given heights."""
        arranged = np.zeros((*self.is_unknown.shape, *shifts.shape[1:]))
        arranged[self.is_unknown] = shifts
        return arranged

    def covariances_of(self, shifts: Array) -> Array:
        """From columns of displacements of the unknowns, sum each free node's covariance."""
        by_node = self.by_node(shifts)
        return by_node @ by_node.swapaxes(1, 2)
