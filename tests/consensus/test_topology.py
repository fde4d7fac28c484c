import random

import networkx as nx
from graphs import connected_graphs, named
from hypothesis import given
from hypothesis import strategies as st

from bp_tracking.consensus.census import Census
from bp_tracking.consensus.spanning_tree import TreePosition, next_position


def gossip(graph, censuses):
    for node in graph:
        censuses[node].announce(graph[node])
    for _ in range(2 * len(graph)):
        for a, b in graph.edges:
            censuses[a].merge(censuses[b].entries)
            censuses[b].merge(censuses[a].entries)


@given(connected_graphs())
def test_the_census_finds_size_degree_and_diameter_and_follows_a_death(graph):
    graph = named(graph)
    censuses = {node: Census(node, graph[node]) for node in graph}
    assert all(census.network is None for census in censuses.values())
    for _ in range(2):
        gossip(graph, censuses)
        for node in graph:
            part, found = (
                graph.subgraph(nx.node_connected_component(graph, node)),
                censuses[node].network,
            )
            degrees = [degree for _, degree in part.degree]
            assert (found.size, found.diameter) == (len(part), nx.diameter(part))
            assert (found.max_degree, found.mean_degree) == (max(degrees), sum(degrees) / len(part))
        graph.remove_node(min(graph))


def test_a_restarted_sensor_outbids_its_old_announcement():
    graph = named(nx.path_graph(3))
    censuses = {node: Census(node, []) for node in graph}
    gossip(graph, censuses)
    graph.add_edge("s00", "s02")
    censuses["s00"] = Census("s00", graph["s00"])
    gossip(graph, censuses)
    assert [census.network.diameter for census in censuses.values()] == [1, 1, 1]


def settle(graph, positions, draw):
    for _ in range(4 * len(graph)):
        for node in draw.sample(sorted(graph), len(graph)):
            positions[node] = next_position(
                node, positions[node], {n: positions[n] for n in graph[node]}
            )


@given(connected_graphs(), st.integers(0, 1000))
def test_the_tree_spans_each_component_after_any_death_or_restart(graph, seed):
    graph, draw = named(graph), random.Random(seed)
    positions = {node: TreePosition(0, node) for node in graph}
    while graph:
        settle(graph, positions, draw)
        tree = nx.Graph([(n, positions[n].parent) for n in graph if positions[n].parent])
        tree.add_nodes_from(graph)
        assert nx.is_forest(tree)
        assert all(graph.has_edge(*edge) for edge in tree.edges)
        assert sum(positions[n].parent is None for n in graph) == nx.number_connected_components(
            graph
        )
        victim = draw.choice(sorted(graph))
        if draw.random() < 0.5:
            graph.remove_node(victim)
        positions[victim] = TreePosition(0, victim)
