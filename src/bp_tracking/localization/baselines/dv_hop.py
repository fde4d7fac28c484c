"""DV-hop (Niculescu and Nath), which uses who hears whom and not the readings."""

import numpy as np
from scipy.optimize import least_squares
from scipy.sparse.csgraph import shortest_path

from bp_tracking.localization.baselines.geometry import Geometry
from bp_tracking.localization.link_model import Array


def dv_hop(geometry: Geometry) -> Array:
    """Multilaterate each node from its hop counts to the anchors, times the length of a hop.

    Each anchor divides its distances to the other anchors by its hops to them (thesis 2.8), and a
    node takes the hop length of its nearest anchor.
    """
    anchors = geometry.known[geometry.is_anchor]
    hops = shortest_path(
        geometry.lengths, unweighted=True, indices=np.flatnonzero(geometry.is_anchor)
    )
    between = hops[:, geometry.is_anchor]
    apart = np.hypot(*(anchors[:, None] - anchors).T) * np.isfinite(between)
    hop_length = apart.sum(axis=1) / np.nan_to_num(between, posinf=0).sum(axis=1).clip(min=1)
    points = geometry.known.copy()
    for node in np.flatnonzero(~geometry.is_anchor):
        own = hops[:, node]
        if (reached := np.isfinite(own)).sum() >= 3:
            points[node] = _multilaterate(anchors[reached], own[reached] * hop_length[own.argmin()])
    return points


def _multilaterate(anchors: Array, distances: Array) -> Array:
    start = np.average(anchors, axis=0, weights=1 / (distances + 1e-9))
    offsets = anchors - start
    return start + least_squares(lambda at: np.hypot(*(offsets - at).T) - distances, [1e-3, 0]).x
