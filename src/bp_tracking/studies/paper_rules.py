"""The consensus rules with the papers' own rates.

The rules that users run add one to each degree, so that they cannot oscillate on any graph. That
slows them a little, which would be unfair to the papers.
"""

from collections.abc import Callable
from functools import partial

import networkx as nx

from bp_tracking.consensus import RULES, Exchange, Peer, Rule, Steps, Values
from bp_tracking.consensus.census import Graph


def paper_rules(graph: Graph) -> dict[str, Rule]:
    """Return all rules, with the standard and Metropolis rates as Savic and others (2013) set them.

    The standard rate is 1 / the largest degree (eq. 9). A Metropolis rate is 1 / the larger degree
    of the link's ends (eq. 16), to which one is added only on a bipartite graph (footnote 6).
    """
    network = nx.from_dict_of_lists({name: graph[name] for name in graph})
    degrees, added = dict(network.degree), nx.is_bipartite(network)
    largest = max(degrees.values())
    return RULES | {
        "standard": partial(_average, lambda one, other: 1 / largest),
        "metropolis": partial(
            _average, lambda one, other: 1 / (max(degrees[one], degrees[other]) + added)
        ),
    }


def _average(
    rate: Callable[[str, str], float], peer: Peer, value: Values, iterations: int
) -> Steps[Values]:
    value = value * peer.network.size
    for step in range(iterations - 1):
        heard = yield Exchange(step, value, peer.neighbours)
        value = value + sum(rate(peer.id, other) * (v - value) for other, v in heard.items())
    return value
