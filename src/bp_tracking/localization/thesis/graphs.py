"""Sparser graphs and clique trees of the nodes that are not anchors (3.5.3 and 3.6.1).

The nodes form spanning trees and the thin graph themselves, each talking only to its neighbours.
The thesis passes the whole state of one search from node to node. Here the search is a wave, so
the traffic grows only with the number of nodes times the diameter.
"""

from collections.abc import Callable, Generator, Mapping
from functools import partial
from itertools import combinations
from typing import NamedTuple

import networkx as nx
from networkx.algorithms.approximation import treewidth_min_fill_in

from bp_tracking.localization.network import Network
from bp_tracking.localization.packet import run_programs

Clique = tuple[str, ...]


class Announcement(NamedTuple):
    """What a node broadcasts in a round of forming a graph, which is nothing without news."""

    content: tuple[int, str] | None = None  # a count of hops, and an id

    @property
    def scalars(self) -> int:
        """How many numbers and ids it holds."""
        return len(self.content or ())


class TreePlace(NamedTuple):
    """A node's place in a breadth-first tree. The root is its own parent."""

    hops: int
    parent: str


Forming = Generator[Announcement, Mapping[str, Announcement], list[str]]


def unknowns_of(network: Network) -> nx.Graph:
    """Return the graph of the links without the anchors, which only send and so close no loop."""
    graph = nx.from_dict_of_lists({name: sorted(near) for name, near in network.graph.items()})
    graph.remove_nodes_from(network.anchors)
    return graph


def spanning_forests(graph: nx.Graph, count: int) -> tuple[list[nx.Graph], int]:
    """Form breadth-first trees (algorithms 6 and 7), and count the scalars that this takes.

    The first root is the lowest id, and each further one is as far as can be from the earlier ones.
    """
    parents, scalars = _run(graph, partial(_choose_parents, count))
    return [
        _graph_of({n: [own[tree]] for n, own in parents.items()}) for tree in range(count)
    ], scalars


def thin_graph(graph: nx.Graph) -> tuple[nx.Graph, int]:
    """Form a breadth-first tree in which each node may add one more edge (algorithm 3).

    Return it, and the scalars that this takes. Unlike that listing, it visits every node of every
    component.
    """
    chosen, scalars = _run(graph, _choose_thin_edges)
    return _graph_of(chosen), scalars


def junction_tree(graph: nx.Graph) -> nx.Graph:
    """Triangulate by least fill-in, and return the tree of cliques, each a sorted tuple."""
    return nx.relabel_nodes(treewidth_min_fill_in(graph)[1], lambda bag: tuple(sorted(bag)))


def pseudo_junction_tree(thin: nx.Graph) -> nx.Graph:
    """Join the thin graph's triangles and other edges where they share most (algorithm 4)."""
    cliques = {
        part
        for clique in nx.find_cliques(thin)
        for part in combinations(sorted(clique), min(len(clique), 3))
    }
    clusters, containing = nx.Graph(), {name: list[Clique]() for name in thin}
    for clique in sorted(cliques):
        clusters.add_node(clique)
        for name in clique:
            for other in containing[name]:
                clusters.add_edge(clique, other, weight=len(set(clique) & set(other)))
            containing[name].append(clique)
    return nx.maximum_spanning_tree(clusters)


def _run(
    graph: nx.Graph, program: Callable[[str, int], Forming]
) -> tuple[dict[str, list[str]], int]:
    """Run a program at every node, which is told only its id and a bound on the diameter."""
    depths = (nx.eccentricity(graph.subgraph(p), min(p)) for p in nx.connected_components(graph))
    rounds = 2 * max(depths, default=0) + 1
    return run_programs({name: program(name, rounds) for name in graph}, graph)


def _graph_of(chosen: Mapping[str, list[str]]) -> nx.Graph:
    return nx.from_dict_of_lists(
        {n: [o for o in own if o != n] for n, own in sorted(chosen.items())}
    )


def _choose_parents(count: int, name: str, rounds: int) -> Forming:
    """Return this node's parent in each tree."""
    parents, from_roots = [], rounds
    for _ in range(count):
        root = yield from _elect(name, from_roots, rounds)
        place = yield from _join_tree(name, root, rounds)
        parents.append(place.parent)
        from_roots = min(from_roots, place.hops)
    return parents


def _choose_thin_edges(name: str, rounds: int) -> Forming:
    """Return this node's parent, and one more neighbour that the search has visited before it.

    A sibling is preferred, as that edge closes a triangle.
    """
    root = yield from _elect(name, 0, rounds)
    own = yield from _join_tree(name, root, rounds)
    heard = yield Announcement(own)
    visited = [
        (theirs[1] == own.parent, theirs[0], other)
        for other, (theirs,) in heard.items()
        if theirs and (theirs[0], other) < (own.hops, name) and other != own.parent
    ]
    return [own.parent, max(visited)[2]] if visited else [own.parent]


def _elect(
    name: str, merit: int, rounds: int
) -> Generator[Announcement, Mapping[str, Announcement], str]:
    """Flood the best bid so far, and return the node of most merit, or of those the lowest id."""
    best, is_news = (-merit, name), True
    for _ in range(rounds):
        heard = yield Announcement(best if is_news else None)
        bid = min((bid for (bid,) in heard.values() if bid), default=best)
        best, is_news = min(best, bid), bid < best
    return best[1]


def _join_tree(
    name: str, root: str, rounds: int
) -> Generator[Announcement, Mapping[str, Announcement], TreePlace]:
    """Join below the first neighbour that the root's wave reaches, and pass the wave on once."""
    place = news = TreePlace(0, name) if name == root else None
    for hops in range(1, rounds + 1):
        heard = yield Announcement(news)
        reached, news = [other for other, (theirs,) in heard.items() if theirs], None
        if reached and not place:
            place = news = TreePlace(hops, min(reached))
    assert place, "the rounds are at least the diameter"
    return place
