"""Reads ids out of topics' names, for drivers that have a topic for each anchor or each pair."""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_STEADY = 0.3  # metres over which nine tenths of the ranges between two standing radios spread


class NamedEnds(NamedTuple):
    """The ids that a topic's name gives its sensor and its target, if it does."""

    sensor: str | None
    target: str | None


def id_after(word: str, topic: str) -> str | None:
    """Return the id that a word marks: `AN0` in /anchor/AN0/position, or `anchor2` itself."""
    steps = topic.strip("/").split("/")
    for step, following in zip(steps, [*steps[1:], ""], strict=True):
        if re.fullmatch(rf"({word})s?", step, re.IGNORECASE) and re.search(
            r"[\dA-Z]|^.$", following
        ):
            return following
        if found := re.search(rf"({word})[_-]?(\d[\dA-Fa-f]*|[A-F][\dA-F]*$)", step):
            return found[0]
    return None


def named_ends(topics: Sequence[str]) -> dict[str, NamedEnds]:
    """Find the ids in the names of topics of one type: by a word such as `tag`, or where they vary.

    Of two places that vary, the one with more ids is taken for the sensors'.
    """
    ends = {}
    for topic in topics:
        sensor, target = id_after("anchor|beacon", topic), id_after("tag|robot", topic)
        steps = topic.split("/")
        alike = [other.split("/") for other in topics if other.count("/") == topic.count("/")]
        variety = [len({other[at] for other in alike}) for at in range(len(steps))]
        varying = [
            steps[at]
            for at in sorted(range(len(steps)), key=lambda at: -variety[at])
            if variety[at] > 1 and not any(name and name in steps[at] for name in (sensor, target))
        ]
        sensor = sensor or (varying.pop(0) if varying else None)
        ends[topic] = NamedEnds(sensor, target or (varying.pop(0) if varying else None))
    return ends


def standing_radios(ranges: Mapping[tuple[str, str], NDArray[np.float64]]) -> list[str]:
    """Among radios that all range to each other, find the most whose distances never change."""
    import networkx as nx  # slow to import

    steady = nx.Graph(
        pair for pair, values in ranges.items() if np.ptp(np.percentile(values, [5, 95])) < _STEADY
    )
    radios = {name for pair in ranges for name in pair}
    unheard = (p for p in combinations(steady, 2) if p not in ranges and p[::-1] not in ranges)
    steady.add_edges_from(list(unheard))
    cliques = (sorted(clique) for clique in nx.find_cliques(steady))
    return max(sorted(cliques), key=len, default=sorted(radios))
