"""Sparser graphs and clique trees of the nodes that are not anchors (3.5.3 and 3.6.1)."""

from collections import deque
from itertools import combinations

import networkx as nx
from networkx.algorithms.approximation import treewidth_min_fill_in

from bp_tracking.localization.network import Network

Clique = tuple[str, ...]


def unknowns_of(network: Network) -> nx.Graph:
    """Anchors only send, so they close no loop and stay out of every graph here."""
    graph = nx.from_dict_of_lists({name: sorted(near) for name, near in network.graph.items()})
    graph.remove_nodes_from(network.anchors)
    return graph


def spanning_forests(graph: nx.Graph, count: int) -> list[nx.Graph]:
    """Breadth-first trees (algorithm 6), each rooted as far as it can be from the earlier roots."""
    forests = [nx.create_empty_copy(graph) for _ in range(count)]
    for part in nx.connected_components(graph):
        roots = [min(part)]
        for forest in forests:
            forest.add_edges_from(nx.bfs_edges(graph, roots[-1]))
            hops = nx.multi_source_dijkstra_path_length(graph, set(roots))
            roots.append(max(sorted(hops), key=hops.__getitem__))
    return forests


def thin_graph(graph: nx.Graph) -> nx.Graph:
    """A breadth-first tree in which each node may add one more edge (algorithm 3).

    Unlike that listing, it marks the root, visits every node, and takes each component in turn.
    The extra edge closes a triangle where it can.
    """
    thin = nx.create_empty_copy(graph)
    for part in nx.connected_components(graph):
        waiting = deque([min(part)])
        seen = set(waiting)
        while waiting:
            root = waiting.popleft()
            again = [n for n in sorted(graph[root]) if n in seen and not thin.has_edge(root, n)]
            if again:
                thin.add_edge(root, max(again, key=lambda n: bool(set(thin[n]) & set(thin[root]))))
            for other in sorted(set(graph[root]) - seen):
                seen.add(other)
                waiting.append(other)
                thin.add_edge(root, other)
    return thin


def junction_tree(graph: nx.Graph) -> nx.Graph:
    """Triangulated by least fill-in. The tree's nodes are cliques, as sorted tuples."""
    return nx.relabel_nodes(treewidth_min_fill_in(graph)[1], lambda bag: tuple(sorted(bag)))


def pseudo_junction_tree(thin: nx.Graph) -> nx.Graph:
    """The thin graph's triangles and other edges, joined where they share most (algorithm 4)."""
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
