"""Collaborative, or N-hop, multilateration (Savvides and others; thesis 2.3.2), done centrally."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.sparse.linalg import spsolve

from bp_tracking.localization.baselines.geometry import Geometry
from bp_tracking.localization.link_model import Array
from bp_tracking.localization.rigidity import rigidity

_MAX_UPDATES = 200
_SETTLED = 1e-4  # of the longest link
_PRIOR_STD = 1.0  # of a coordinate before each update, in deviations of a link


def n_hop(geometry: Geometry) -> Array:
    """Start in the middle of each node's box, refine the well-linked nodes, and then the others."""
    points = min_max(geometry)
    is_free = np.isfinite(points[:, 0]) & ~geometry.is_anchor
    is_core = _collaborative_subtree(geometry.lengths, is_free, geometry.is_anchor)
    points = _refined(points, geometry.lengths, is_core, is_core | geometry.is_anchor)
    return _refined(points, geometry.lengths, is_free & ~is_core, is_free | geometry.is_anchor)


def min_max(geometry: Geometry) -> Array:
    """Return the middle of the box that the shortest paths from all anchors leave (2.12).

    A node that no anchor reaches gets NaN.
    """
    anchors = geometry.known[geometry.is_anchor, None]
    paths = shortest_path(geometry.lengths, indices=np.flatnonzero(geometry.is_anchor))[..., None]
    with np.errstate(invalid="ignore"):
        middles = ((anchors - paths).max(axis=0) + (anchors + paths).min(axis=0)) / 2
    return np.where(geometry.is_anchor[:, None], geometry.known, middles)


def _collaborative_subtree(lengths: sparse.csr_matrix, is_free: Array, is_anchor: Array) -> Array:
    """Mark the nodes that have three links to anchors or to other such nodes."""
    links, is_core = (lengths > 0).astype(int), is_free
    while ((held := is_core & (links @ (is_core | is_anchor) >= 3)) != is_core).any():
        is_core = held
    return is_core


def _refined(points: Array, lengths: sparse.csr_matrix, moving: Array, used: Array) -> Array:
    """Repeat the Kalman measurement update (2.15, 2.16) until it settles (algorithm 2).

    In information form, the step is (H'H + R / P)^-1 H' (measured - expected lengths).
    """
    links = sparse.find(sparse.triu(lengths))
    first, second, measured = (column[used[links[0]] & used[links[1]]] for column in links)
    columns, points = np.flatnonzero(np.repeat(moving, 2)), points.copy()
    damping = sparse.identity(len(columns)) / _PRIOR_STD**2
    # Neighbours often have the same box, and a link between them would have no direction.
    points[moving] += np.random.default_rng(0).normal(0, 1e-3 * lengths.max(), (moving.sum(), 2))
    for _ in range(_MAX_UPDATES if moving.any() else 0):
        slopes = rigidity(points, first, second)[:, columns]
        residuals = measured - np.hypot(*(points[first] - points[second]).T)
        step = spsolve((slopes.T @ slopes + damping).tocsc(), residuals @ slopes)
        points[moving] += step.reshape(-1, 2)
        if abs(step).max() < _SETTLED * measured.max():
            break
    return points
