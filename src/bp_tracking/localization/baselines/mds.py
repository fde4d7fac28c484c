"""MDS-MAP, and its patched and refined forms (Shang, Ruml, Zhang and Fromherz)."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import shortest_path

from bp_tracking.localization.baselines.geometry import Geometry, aligned, anchored_maps
from bp_tracking.localization.link_model import Array

_MAJORIZATIONS = 30


def mds_map(geometry: Geometry, *, patched: bool = False, refine: bool = False) -> Array:
    """Embed the shortest-path distances in the plane, and fit that map to the anchors.

    `patched` merges local maps instead (MDS-MAP-P), and `refine` adds least squares on the links
    (MDS-MAP-PR). A part of the network with fewer than three anchors stays NaN.
    """
    draw_map = _patched_map if patched else lambda lengths: _classical(shortest_path(lengths))
    return anchored_maps(geometry, draw_map, scale=True, refine=refine)


def _classical(distances: Array) -> Array:
    """Classical scaling (thesis, algorithm 1): the top eigenvectors of the centred squares."""
    squared, count = distances**2, len(distances)
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1)[:, None] + squared.mean()
    values, vectors = linalg.eigh(-centred / 2, subset_by_index=[count - 2, count - 1])
    return vectors * np.sqrt(values.clip(min=0))


def _local_map(lengths: sparse.csr_matrix) -> Array:
    """Classical scaling, then stress majorization in which measured links count most."""
    distances = shortest_path(lengths)
    weights = np.where(lengths.toarray() > 0, 1.0, 0.01) - 0.01 * np.eye(len(distances))
    points, inverse = _classical(distances), np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for _ in range(_MAJORIZATIONS):
        pulls = weights * distances / np.maximum(np.hypot(*(points[:, None] - points).T), 1e-9)
        points = inverse @ (pulls.sum(axis=1)[:, None] * points - pulls @ points)
    return points


def _patched_map(lengths: sparse.csr_matrix) -> Array:
    """Each node maps two hops around it; the map that overlaps most is merged next."""
    count = lengths.shape[0]
    step = (lengths > 0) + sparse.identity(count, bool)
    within = sparse.csr_matrix(step @ step).astype(int)
    sums, votes = np.zeros((count, 2)), np.zeros(count)
    unmerged = np.ones(count, bool)
    while not votes.all():
        overlaps = within @ (votes > 0 if votes.any() else np.ones(count))
        centre = np.where(unmerged, overlaps, -1).argmax()
        unmerged[centre], members = False, within[centre].indices
        local, shared = _local_map(lengths[members][:, members]), votes[members] > 0
        if shared.any():
            so_far = sums[members[shared]] / votes[members[shared], None]
            local = aligned(local, local[shared], so_far)
        sums[members] += local
        votes[members] += 1
    return sums / votes[:, None]
