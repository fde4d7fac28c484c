"""Concentric anchor beacons (Vivekanandan and Wong; thesis 2.3.1).

Each anchor sends beacons at a few powers, and the weakest that a node hears tells in which ring
round the anchor it lies. Here the link's reading says which beacon that would be. Links between
other nodes are not used, so only nodes that hear two anchors or more are placed.
"""

from itertools import combinations, product

import numpy as np

from bp_tracking.localization.baselines.geometry import Geometry
from bp_tracking.localization.link_model import Array

POWER_LEVELS = 4
_MAX_ANCHORS = 3


def cab(geometry: Geometry, *, equal_width: bool = False) -> Array:
    """Place each node at the mean of the corners of the region that its anchors' rings share.

    Of m rings, the i-th reaches sqrt(i / m) of the radius if their areas are equal (CAB-EA), and
    i / m of it if their widths are (CAB-EW). Those are the ranges of the powers of 2.11.
    """
    anchors, points = geometry.known[geometry.is_anchor], geometry.known.copy()
    heard = geometry.lengths[:, np.flatnonzero(geometry.is_anchor)]
    shares = np.linspace(0, 1, POWER_LEVELS + 1)
    edges = (geometry.radius or heard.max()) * (shares if equal_width else np.sqrt(shares))
    for node in np.flatnonzero(~geometry.is_anchor & (heard.getnnz(axis=1) >= 2)):
        row = heard[node]
        chosen = _farthest_apart(anchors[row.indices])
        rings = edges.searchsorted(row.data[chosen]).clip(1, POWER_LEVELS)
        points[node] = _middle(anchors[row.indices[chosen]], edges[rings - 1], edges[rings])
    return points


def _farthest_apart(anchors: Array) -> list[int]:
    """Choose the three anchors that make the largest triangle."""
    if len(anchors) <= _MAX_ANCHORS:
        return list(range(len(anchors)))
    triples = np.array(list(combinations(range(len(anchors)), _MAX_ANCHORS)))
    areas = abs(np.linalg.det(anchors[triples[:, 1:]] - anchors[triples[:, :1]]))
    return triples[areas.argmax()].tolist()


def _middle(centres: Array, inner: Array, outer: Array) -> Array:
    """Average the crossings of the rings' edges that lie in all rings, or else in the most."""
    crossings = []
    for a, b in combinations(range(len(centres)), 2):
        apart = max(float(np.hypot(*(centres[b] - centres[a]))), 1e-9)
        along = (centres[b] - centres[a]) / apart
        for from_a, from_b in product((inner[a], outer[a]), (inner[b], outer[b])):
            foot = (apart**2 + from_a**2 - from_b**2) / (2 * apart)
            if abs(foot) <= from_a:
                across = np.sqrt(from_a**2 - foot**2) * along[::-1] * (-1, 1)
                crossings += [centres[a] + foot * along + side * across for side in (1, -1)]
    if not crossings:  # one ring lies wholly inside the others, or noise has parted them
        return centres[outer.argmin()]
    distances = np.linalg.norm(np.array(crossings)[:, None] - centres, axis=2)
    within = ((distances >= inner - 1e-6) & (distances <= outer + 1e-6)).sum(axis=1)
    return np.mean(np.array(crossings)[within == within.max()], axis=0)
