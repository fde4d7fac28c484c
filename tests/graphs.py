"""Random connected graphs for property tests."""

import networkx as nx
from hypothesis import strategies as st


@st.composite
def connected_graphs(draw, largest=9):
    size = draw(st.integers(2, largest))
    graph = nx.Graph([(node, draw(st.integers(0, node - 1))) for node in range(1, size)])
    pairs = st.tuples(st.integers(0, size - 1), st.integers(0, size - 1))
    graph.add_edges_from((a, b) for a, b in draw(st.lists(pairs, max_size=size)) if a != b)
    return nx.relabel_nodes(graph, dict(enumerate(draw(st.permutations(range(size))))))


def named(graph):
    return nx.relabel_nodes(graph, "s{:02d}".format)
