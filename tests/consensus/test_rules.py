from functools import partial

import networkx as nx
import numpy as np
import pytest
from graphs import connected_graphs, named
from hypothesis import given
from hypothesis import strategies as st

from bp_tracking.consensus import RULES, maximum, run_together
from bp_tracking.consensus.selective_gossip import NOTHING, selective_gossip


def counts(rule, graph, iterations, seed=0):
    """Row n says how often node n has counted each node's value."""
    graph = named(graph)
    own = dict(zip(sorted(graph), np.eye(len(graph)), strict=True))
    results = run_together(RULES.get(rule, rule), graph, own, iterations, seed)
    return np.array([results[node] for node in sorted(graph)])


def test_belief_propagation_reproduces_table_1():
    ring = nx.Graph([(1, 2), (1, 3), (2, 5), (3, 4), (4, 5)])
    table = [
        [{1}, {2}, {3}, {4}, {5}],
        [{1, 2, 3}, {1, 2, 5}, {1, 3, 4}, {3, 4, 5}, {2, 4, 5}],
        [{1, 2, 3, 4, 5}] * 5,
    ]
    for iteration, column in enumerate(table, start=1):
        expected = [[node in factors for node in range(1, 6)] for factors in column]
        assert np.array_equal(counts("bp", ring, iteration), expected)


@pytest.mark.parametrize(
    ("graph", "worst"),
    [
        (nx.complete_graph(4), 1),
        (nx.cycle_graph(4), 2),
        (nx.cycle_graph(5), 1),
        (nx.Graph([*nx.cycle_graph(range(1, 7)).edges, (1, 7), (6, 7)]), 3),
        (nx.Graph([*nx.cycle_graph(range(1, 7)).edges, (1, 7), (6, 7), (1, 8), (6, 8)]), 5),
    ],
    ids=["clique", "even cycle", "odd cycle", "one short loop", "two short loops"],
)
def test_belief_propagation_over_counts_as_in_the_appendix(graph, worst):
    exponents = counts("bp", graph, nx.diameter(graph) + 1)
    assert (exponents.min(), exponents.max()) == (1, worst)


@given(connected_graphs(), st.integers(0, 3))
def test_belief_propagation_is_exact_on_trees_and_stays_so(graph, extra):
    tree = nx.minimum_spanning_tree(graph)
    assert (counts("bp", tree, nx.diameter(tree) + 1 + extra) == 1).all()


@given(connected_graphs(), st.integers(1, 6))
def test_the_linear_rules_are_powers_of_their_weight_matrices(graph, iterations):
    adjacency = nx.to_numpy_array(graph, sorted(graph))
    degrees = adjacency.sum(axis=1)
    links = {
        "standard": adjacency / (degrees.max() + 1),
        "metropolis": adjacency / (1 + np.maximum.outer(degrees, degrees)),
    }
    for rule, weights in links.items():
        step = weights + np.diag(1 - weights.sum(axis=1))
        expected = len(graph) * np.linalg.matrix_power(step, iterations - 1)
        assert counts(rule, graph, iterations) == pytest.approx(expected)


@pytest.mark.parametrize("rule", ["standard", "metropolis", "randomized-gossip"])
@pytest.mark.parametrize("graph", [nx.path_graph(2), nx.cycle_graph(6), nx.star_graph(4)])
def test_averaging_reaches_the_sum_even_on_bipartite_graphs(rule, graph):
    assert counts(rule, graph, 200) == pytest.approx(1, abs=1e-4)


def test_broadcast_gossip_agrees_on_a_value_that_is_right_on_average():
    runs = np.array(
        [counts("broadcast-gossip", nx.cycle_graph(4), 25, seed) for seed in range(150)]
    )
    assert np.ptp(runs, axis=1).max() < 1e-3
    assert runs[:, 0].std() > 0.2
    assert runs.mean(axis=0) == pytest.approx(1, abs=0.12)


@given(connected_graphs())
def test_max_consensus_needs_exactly_the_diameter(graph):
    diameter = nx.diameter(graph)
    assert counts(maximum, graph, diameter + 1).all()
    assert not counts(maximum, graph, diameter).all()


@pytest.mark.parametrize("rule", ["reweighted-bp", "bp-averaging"])
@given(connected_graphs(), st.integers(0, 3))
def test_the_variants_of_bp_are_exact_on_trees_and_count_all_votes_once_in_sum(rule, graph, extra):
    tree = nx.minimum_spanning_tree(graph)
    assert counts(rule, tree, nx.diameter(tree) + 1 + extra) == pytest.approx(1)
    assert counts(rule, graph, nx.diameter(graph) + 1).sum(axis=1) == pytest.approx(len(graph))


def test_selective_gossip_agrees_on_the_largest_sums():
    graph = named(nx.cycle_graph(5))
    values = np.random.default_rng(0).normal(size=(5, 2, 40))
    own = dict(zip(sorted(graph), values, strict=True))
    results = run_together(partial(selective_gossip, count=6), graph, own, 300)
    sums = values.sum(axis=0) - values.sum(axis=0).mean(axis=1, keepdims=True)
    expected = np.where(sums >= np.sort(sums)[:, -6, None], sums, NOTHING)
    for result in results.values():
        assert result == pytest.approx(expected, abs=1e-3)
