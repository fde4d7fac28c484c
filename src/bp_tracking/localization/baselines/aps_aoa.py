"""Ad-hoc positioning by angles of arrival, as DV-bearing (Niculescu and Nath; thesis 2.3.3).

A node whose two neighbours know their bearings of an anchor works out its own, from the triangles
that they form. With the bearings of three anchors it finds its position. No node knows its heading.
Points of the plane are complex numbers here, and a direction is one of length one.
"""

import math
from collections import defaultdict

import numpy as np

from bp_tracking.localization.link_model import Array
from bp_tracking.localization.network import Network

_MIN_SINE = math.sin(0.2)  # rays that cross at a smaller angle magnify the noise too much
_MIN_STD = math.radians(1)  # of a bearing, where too few are left over to measure it


def aps_aoa(network: Network) -> dict[str, tuple[Array, float]]:
    """Return the position and variance of each node that learns the bearings of three anchors."""
    names = [node.id for node in network.nodes]
    seen = _directions(network, {name: row for row, name in enumerate(names)})
    anchors = np.array([complex(*point) for point in network.anchors.values()])
    to_anchors, hops = _propagate(seen, [names.index(name) for name in network.anchors])
    places = np.array([complex(*node.point) if node.point else np.nan for node in network.nodes])
    free = [row for row in np.flatnonzero(np.isnan(places)) if np.count_nonzero(hops[row]) >= 3]
    variances = {}
    for row in free:
        known = hops[row] > 0
        places[row], variances[row] = resect(
            anchors[known], to_anchors[row, known], hops[row, known]
        )
    return {
        names[row]: (
            np.array([at.real, at.imag]),
            max(variances[row], _misfit(at, seen[row], places)),
        )
        for row in free
        if np.isfinite(at := places[row])
    }


def resect(anchors: Array, directions: Array, hops: Array) -> tuple[complex, float]:
    """Find the position z and heading from which the anchors lie in these directions.

    With w = exp(-i heading), each gives Im((anchor - z) w / direction) = 0, which is linear in w
    and z w. Return the position and its variance, or NaN if it is on a circle with the anchors.
    """
    centre = anchors.mean()
    offsets, weights, place = anchors - centre, 1 / hops, 0j
    for _ in range(2):  # the second time, each equation's error is an angle and not a length
        turned = (
            np.column_stack([offsets, -np.ones(len(offsets))]) * (weights / directions)[:, None]
        )
        system = np.hstack([turned.imag, turned.real])
        heading, rest = system[:, ::2], system[:, 1::2]
        inverse = np.linalg.pinv(rest)
        w = np.linalg.svd(heading - rest @ inverse @ heading)[2][-1]
        place = complex(*(-inverse @ heading @ w)) / complex(*w)
        weights = 1 / (hops * (abs(offsets - place) + 0.1 * abs(offsets).mean()))
    slopes = 1j / np.conj(offsets - place + 1e-9)
    jacobian = np.column_stack([slopes.real, slopes.imag, np.ones(len(hops))]) / hops[:, None]
    variance = _MIN_STD**2 * np.trace(
        np.linalg.inv(jacobian.T @ jacobian + 1e-15 * np.eye(3))[:2, :2]
    )
    is_fixed = 0 < variance < abs(offsets).max() ** 2
    return (centre + place, variance / 2) if is_fixed else (complex(np.nan), np.nan)


def _directions(network: Network, rows: dict[str, int]) -> list[dict[int, complex]]:
    """Average each node's repeated bearings of each neighbour."""
    sums = [defaultdict[int, complex](complex) for _ in rows]
    for a, b, angle, _ in network.bearings:
        if math.isfinite(angle):
            sums[rows[a]][rows[b]] += complex(math.cos(angle), math.sin(angle))
    return [{other: z / abs(z) for other, z in own.items() if z} for own in sums]


def _propagate(seen: list[dict[int, complex]], anchors: list[int]) -> tuple[Array, Array]:
    """Spread the anchors' bearings hop by hop. Return them and their hops, zero where unknown."""
    known = np.array([[own.get(anchor, 0j) for anchor in anchors] for own in seen])
    hops, triangles = (known != 0).astype(int), [_triangles(seen, a) for a in range(len(seen))]
    for hop in range(2, len(seen)):
        inferred = np.array([_infer(*triangle, known) for triangle in triangles])
        inferred[anchors, range(len(anchors))] = 0
        if not (is_new := (inferred != 0) & (hops == 0)).any():
            break
        known[is_new], hops[is_new] = inferred[is_new] / abs(inferred[is_new]), hop
    return known, hops


def _triangles(seen: list[dict[int, complex]], a: int) -> tuple[Array, Array, Array]:
    """Solve, up to scale, the triangles of node a and two neighbours that all see each other.

    Return the two neighbours, their places and their headings, all as node a sees them.
    """
    near = [b for b in seen[a] if a in seen[b]]
    pairs = [(b, c) for b in near for c in near if b < c and c in seen[b] and b in seen[c]]
    to_b, to_c, b_to_a, c_to_a, b_to_c = (
        np.array([(seen[a][b], seen[a][c], seen[b][a], seen[c][a], seen[b][c]) for b, c in pairs])
        .reshape(-1, 5)
        .T
    )
    headings = np.array([-to_b / b_to_a, -to_c / c_to_a])
    place_c, sine = _crossing(0 * to_c, to_c, to_b, headings[0] * b_to_c)
    ends = np.array(pairs, np.intp).reshape(-1, 2).T
    return ends[:, sine > 0], np.array([to_b, place_c])[:, sine > 0], headings[:, sine > 0]


def _infer(ends: Array, places: Array, headings: Array, known: Array) -> Array:
    """Cross two neighbours' rays to each anchor (figure 2.13), and average over the triangles."""
    rays = headings[..., None] * known[ends]
    anchor, sine = _crossing(places[0, :, None], rays[0], places[1, :, None], rays[1])
    return (anchor / (abs(anchor) + 1e-12) * sine**2).sum(axis=0)


def _crossing(one: Array, one_way: Array, other: Array, other_way: Array) -> tuple[Array, Array]:
    """Return where two rays meet and the sine of their angle, which is zero if they hardly do."""
    sine = (np.conj(one_way) * other_way).imag
    safe = np.where(abs(sine) > _MIN_SINE, sine, np.inf)
    lengths = [(np.conj(other - one) * way).imag / safe for way in (other_way, one_way)]
    return one + lengths[0] * one_way, abs(sine) * (np.minimum(*lengths) > 0)


def _misfit(place: complex, seen: dict[int, complex], places: Array) -> float:
    """Return the mean square of the metres by which a node's bearings miss its neighbours."""
    offsets = (places[list(seen)] - place) / np.array(list(seen.values()))
    if not len(offsets := offsets[np.isfinite(offsets)]):
        return 0.0
    return float(np.mean(abs(offsets * np.exp(-1j * np.angle(offsets.sum())) - abs(offsets)) ** 2))
