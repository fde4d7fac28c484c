"""A network as a sparse matrix of distances, and least squares on it."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import least_squares
from scipy.sparse.csgraph import connected_components

from bp_tracking.localization.link_model import Array, LinkModel
from bp_tracking.localization.network import Network
from bp_tracking.localization.rigidity import rigidity


class Geometry:
    """A network's measured lengths as a sparse matrix, with the nodes in their given order.

    `known` has the anchors' x and y, and NaN for the other nodes.
    """

    def __init__(self, network: Network, model: LinkModel) -> None:
        rows = {node.id: n for n, node in enumerate(network.nodes)}
        pairs = [(a, b) for a, links in network.graph.items() for b in links]
        values = model.rising([network.graph[a][b] for a, b in pairs])
        lengths, _ = model.ring(values, np.array([network.rise(a, b) for a, b in pairs]))
        ends = np.array([(rows[a], rows[b]) for a, b in pairs]).T
        # A sparse matrix would take a length of zero for no link.
        self.lengths = sparse.csr_matrix((lengths.clip(min=1e-6), ends), (len(rows), len(rows)))
        self.known = np.array([node.point or (np.nan, np.nan) for node in network.nodes])
        self.is_anchor = np.isfinite(self.known[:, 0])
        self.radius = model.radius


def anchored_maps(
    geometry: Geometry,
    draw_map: Callable[[sparse.csr_matrix], Array],
    *,
    scale: bool,
    refine: bool = False,
) -> Array:
    """Draw a relative map of each part of the network, and fit it to that part's anchors.

    With `refine`, least squares on the links follows. Parts with fewer than three anchors stay NaN.
    """
    points = geometry.known.copy()
    count, labels = connected_components(geometry.lengths)
    for part in (np.flatnonzero(labels == label) for label in range(count)):
        anchors, lengths = geometry.is_anchor[part], geometry.lengths[part][:, part]
        if anchors.sum() < 3 or anchors.all():
            continue
        known, relative = geometry.known[part][anchors], draw_map(lengths)
        origin = known.mean(axis=0)
        placed = aligned(relative, relative[anchors], known - origin, scale=scale)
        placed[anchors] = known - origin
        points[part] = origin + (refined(placed, lengths, ~anchors) if refine else placed)
    return points


def aligned(points: Array, sources: Array, targets: Array, *, scale: bool = False) -> Array:
    """Turn, mirror and shift the points as best brings `sources` to `targets`."""
    here, there = sources.mean(axis=0), targets.mean(axis=0)
    rotation, overlap = linalg.orthogonal_procrustes(sources - here, targets - there)
    factor = overlap / max(np.sum((sources - here) ** 2), 1e-12) if scale else 1.0
    return (points - here) @ rotation * factor + there


def refined(points: Array, lengths: sparse.csr_matrix, free: Array) -> Array:
    """Move the `free` points so that the links fit their lengths best."""
    first, second, measured = sparse.find(sparse.triu(lengths))
    columns, points = np.flatnonzero(np.repeat(free, 2)), points.copy()

    def misfit(coordinates: Array) -> Array:
        points[free] = coordinates.reshape(-1, 2)
        return np.hypot(*(points[first] - points[second]).T) - measured

    def slopes(coordinates: Array) -> sparse.csr_matrix:
        points[free] = coordinates.reshape(-1, 2)
        return rigidity(points, first, second)[:, columns]

    misfit(least_squares(misfit, points[free].ravel(), slopes, max_nfev=100).x)
    return points
