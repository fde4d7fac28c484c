"""Checks a network's anchors against the ranges that lead from one to another.

A direct link gives a pair's distance. The shortest chain of links is no shorter than that distance,
and seldom much longer. Changes to the anchors are judged by how far pairs then fall outside this.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

from bp_tracking.checking.causes import signed_area
from bp_tracking.checking.findings import Finding
from bp_tracking.checking.units import LENGTH_UNITS, Sources
from bp_tracking.fitting.readings import Array
from bp_tracking.localization.network import Network

_SLACK, _RELATIVE_SLACK = 0.3, 0.03  # metres, and a share of the distance
_CHAIN_SLACK = 0.3  # the share by which noise may shorten the shortest of many chains
_DETOUR = 3.0  # times the distance, that a chain may be long
_GROSS = 1.0  # metres by which a pair must be outside, before anything is blamed
_CURED = 0.15  # of the excess, that a change may leave
_MOST_ANCHORS = 30


def check_network(network: Network, sources: Sources) -> list[Finding]:
    """Return what is wrong with the anchors of a network of ranges whose nodes stand still."""
    names = list(network.anchors)[:_MOST_ANCHORS]
    if (
        network.kind != "range"
        or len(names) < 2
        or any(link.time is not None for link in network.links)
    ):
        return []
    measured, is_direct = _distances(network, names)
    points = np.array([complex(*network.anchors[name]) for name in names])
    rises = np.array([[network.rise(a, b) for b in names] for a in names])
    stds = np.array([network.by_id[name].position_std for name in names])

    def excess(points: Array, ranges: Array = measured, height_unit: float = 1.0) -> Array:
        apart = np.hypot(abs(points[:, None] - points), rises * height_unit)
        slack = (
            _SLACK
            + np.where(is_direct, _RELATIVE_SLACK, _CHAIN_SLACK) * ranges
            + 3 * (stds + stds[:, None])
        )
        least = np.where(is_direct, ranges, ranges / _DETOUR)
        return np.nan_to_num(np.maximum(apart - ranges - slack, least - apart - slack)).clip(min=0)

    before, pairs = excess(points), is_direct & np.triu(is_direct, 1)
    errors = (measured - np.hypot(abs(points[:, None] - points), rises))[pairs]
    if len(errors) >= 3 and np.ptp(errors) < _SLACK < abs(np.median(errors)):
        message = (
            f"All ranges between the anchors are off by {np.median(errors):+.2f} m, as from an "
            "antenna delay. `localize` learns that."
        )
        return [Finding("offset", message, tuple(names))]
    if before.max() < _GROSS:
        return []
    limit, findings = _CURED * before.sum(), []
    for unit in LENGTH_UNITS:
        if excess(points, measured * unit.size).sum() / unit.size < limit:
            remedy = sources.reading_remedy("range", unit.symbol)
            findings.append(
                Finding(
                    "units",
                    f"The ranges in {sources.readings} seem to be in {unit.name}. {remedy}",
                    is_fatal=True,
                )
            )
        if excess(points * unit.size, height_unit=unit.size).sum() < min(limit, _GROSS):
            remedy = sources.position_remedy(unit.symbol)
            findings.append(
                Finding(
                    "units",
                    f"The positions in {sources.sensors} seem to be in {unit.name}. {remedy}",
                    is_fatal=True,
                )
            )
    # One long link between two anchors is a blocked path, and no mistake.
    if findings and np.count_nonzero(before) >= np.isfinite(measured).sum() / 2:
        return findings
    swaps = [
        pair
        for pair in combinations(range(len(names)), 2)
        if excess(_swapped(points, pair)).sum() < limit
    ]
    swaps.sort(key=lambda pair: -signed_area(_swapped(points, pair)))
    return list(_swaps(swaps[:3], names, sources)) or list(_blame(before, points, measured, names))


def _distances(network: Network, names: list[str]) -> tuple[Array, Array]:
    """Return each pair's range or shortest chain, NaN if there is none, and which are direct."""
    numbers = {node.id: number for number, node in enumerate(network.nodes)}
    edges = [
        (numbers[a], numbers[b], max(v, 1e-3))
        for a, near in network.graph.items()
        for b, v in near.items()
    ]
    a, b, lengths = np.reshape(edges, (-1, 3)).T
    graph = coo_matrix((lengths, (a.astype(int), b.astype(int))), shape=(len(numbers),) * 2)
    anchors = [numbers[name] for name in names]
    chains = dijkstra(graph, indices=anchors)[:, anchors]
    direct = np.array([[network.graph[a].get(b, np.nan) for b in names] for a in names])
    chains[np.isinf(chains) | np.eye(len(names), dtype=bool)] = np.nan
    return np.where(np.isfinite(direct), direct, chains), np.isfinite(direct)


def _swapped(points: Array, pair: tuple[int, int]) -> Array:
    swapped = points.copy()
    swapped[list(pair)] = points[list(pair[::-1])]
    return swapped


def _swaps(pairs: list[tuple[int, int]], names: list[str], sources: Sources) -> Iterator[Finding]:
    for a, b in pairs:
        others = " or ".join(f"{names[c]} and {names[d]}" for c, d in pairs if (c, d) != (a, b))
        message = sources.swap_message(names[a], names[b])
        message += f" The ranges cannot tell this from an exchange of {others}." * bool(others)
        yield Finding("swapped", message, (names[a], names[b]), is_fatal=True)


def _blame(excess: Array, points: Array, measured: Array, names: list[str]) -> Iterator[Finding]:
    # Blocked paths make many a range long, so that counts only where all of an anchor's are.
    is_long, known = measured > abs(points[:, None] - points), np.isfinite(measured).sum(axis=1)
    is_all_off = (np.count_nonzero(excess, axis=1) == known) & (known >= 3)
    excess = excess * (~is_long | is_all_off | is_all_off[:, None])
    if not excess.any():
        return
    worst = int(excess.sum(axis=1).argmax())
    other = int(excess[worst].argmax())
    apart, read = abs(points[worst] - points[other]), measured[worst, other]
    facts = (
        f"{names[worst]} and {names[other]} are listed {apart:.1f} m apart, but the ranges say "
        f"{read:.1f} m."
    )
    if (
        np.count_nonzero(excess[worst]) >= 2
        and 2 * excess[worst].sum() > (1 - _CURED) * excess.sum()
    ):
        yield Finding(
            "moved",
            f"{names[worst]} is not where it is listed. {facts} Measure it again.",
            (names[worst],),
        )
    elif read < apart:
        message = f"{facts} The ranges cannot tell which of the two is wrong; measure both again."
        yield Finding("misfit", message, (names[worst], names[other]))
