"""What sets each rule apart, against its equation in Savic, Wymeersch and Zazo (2013)."""

import math
from collections import Counter
from functools import partial

import networkx as nx
import numpy as np
import pytest

from bp_tracking.consensus import RULES, run_together
from bp_tracking.consensus.census import Census, Topology
from bp_tracking.consensus.exchange import drive, peers
from bp_tracking.consensus.flooding import flood
from bp_tracking.consensus.randomized_gossip import turns
from bp_tracking.consensus.selective_gossip import NOTHING, selective_gossip
from bp_tracking.consensus.spanning_tree import TreePosition, next_position

KITE = nx.from_edgelist(["ab", "bc", "ca", "cd", "de"])
GRID = nx.relabel_nodes(nx.grid_2d_graph(3, 3), lambda xy: f"{xy[0]}{xy[1]}")


def matrix_of(rule, graph, iterations, seed=0):
    """Return how often each sensor's result counts each sensor's value."""
    values = dict(zip(sorted(graph), np.eye(len(graph)), strict=True))
    results = run_together(RULES[rule], graph, values, iterations, seed)
    return np.array([results[name] for name in sorted(graph)])


def test_randomized_gossip_averages_one_linked_pair_at_each_tick():
    """Equation 12, with half as many ticks in an iteration as there are sensors."""
    calls = {}
    for peer in peers(Topology.of(KITE)):
        for tick, partner in turns(peer, 3):
            calls.setdefault(tick, []).append((peer.id, partner))
    assert sorted(calls) == list(range(8))
    expected = 5 * np.eye(5)
    for _, ((one, other), answer) in sorted(calls.items()):
        assert answer == (other, one)
        assert KITE.has_edge(one, other)
        rows = ["abcde".index(one), "abcde".index(other)]
        expected[rows] = expected[rows].mean(axis=0)
    assert matrix_of("randomized-gossip", KITE, 3) == pytest.approx(expected)


def test_gossip_picks_a_sensor_and_then_its_neighbour_evenly():
    calls = Counter(partner for _, partner in turns(peers(Topology.of(KITE))[2], 4000))
    shares = {name: (1 / 3 + 1 / KITE.degree[name]) / 5 for name in KITE["c"]}
    assert {name: count / 10000 for name, count in calls.items()} == pytest.approx(
        shares, abs=0.012
    )


def test_broadcast_gossip_moves_a_speakers_neighbours_by_equation_14():
    """An iteration has as many ticks as there are sensors."""
    draws = peers(Topology.of(KITE))[0].draws.uniform(10)
    expected, mixing = 5 * np.eye(5), 0.49 * math.exp(-0.17 * 2)
    for speaker in (draws * 5).astype(int):
        rows = ["abcde".index(name) for name in KITE["abcde"[speaker]]]
        expected[rows] += mixing * (expected[speaker] - expected[rows])
    assert matrix_of("broadcast-gossip", KITE, 2) == pytest.approx(expected)


def test_reweighted_bp_weighs_a_neighbour_by_rho_and_stays_bounded_on_loops():
    first = matrix_of("reweighted-bp", GRID, 2)
    assert first[0, 1] / first[0, 0] == pytest.approx(2 / (4 + 1))
    reweighted, plain = (matrix_of(rule, GRID, 25) for rule in ("reweighted-bp", "bp"))
    assert reweighted == pytest.approx(matrix_of("reweighted-bp", GRID, 40), abs=0.01)
    assert plain.min() > 100 > reweighted.max()


def test_bp_then_averaging_is_bp_up_to_the_diameter_and_metropolis_after():
    plain = matrix_of("bp", GRID, 5)
    rescaled = 9 * plain / plain.sum(axis=1, keepdims=True)
    assert matrix_of("bp-averaging", GRID, 5) == pytest.approx(rescaled)
    two_steps = matrix_of("metropolis", GRID, 3) / 9
    assert matrix_of("bp-averaging", GRID, 7) == pytest.approx(two_steps @ rescaled)


def test_flooding_brings_everything_to_everybody_and_forwards_each_item_once():
    sent = Counter()

    def counted(peer):
        steps, heard = flood(peer, {peer.id: peer.id.upper()}), None
        try:
            while exchange := steps.send(heard):
                sent.update((peer.id, key) for key in exchange.send)
                heard = yield exchange
        except StopIteration as finished:
            return finished.value

    results = drive({peer.id: counted(peer) for peer in peers(Topology.of(KITE))})
    assert list(results.values()) == [dict(zip("abcde", "ABCDE", strict=True))] * 5
    assert set(sent.values()) == {1}


@pytest.mark.parametrize("rule", RULES)
def test_a_sensor_whose_neighbours_have_all_died_or_that_has_none_carries_on(rule):
    steps, heard = RULES[rule](peers(Topology.of(KITE))[2], np.ones(3), 6), None
    with pytest.raises(StopIteration) as finished:  # noqa: PT012
        while steps.send(heard):
            heard = {}
    assert (finished.value.value > 0).all()
    assert run_together(RULES[rule], {"a": []}, {"a": np.ones(3)}, 6)["a"] == pytest.approx(1)


def test_selective_gossip_ends_in_agreement_however_short_and_breaks_ties_by_place():
    values = {name: np.zeros((2, 8)) for name in KITE}
    values["a"][0, [1, 4, 6]], values["e"][0, 7], values["e"][1, [2, 3, 5]] = 1, 3, 1
    rule = partial(selective_gossip, count=2)
    results = list(run_together(rule, KITE, values, 0).values())
    assert all(np.array_equal(result, results[0]) for result in results)
    assert np.argwhere(results[0] > NOTHING).tolist() == [[0, 1], [0, 7], [1, 2], [1, 3]]


def test_selective_gossip_withstands_places_that_do_not_exist():
    steps, heard = selective_gossip(peers(Topology.of(KITE))[4], np.eye(1, 8), 0, count=2), None
    with pytest.raises(StopIteration) as finished:  # noqa: PT012
        while steps.send(heard):
            heard = {"d": np.array([[-50.0, 50.0, 9.0, 9.0]])}
    assert np.flatnonzero(finished.value.value > NOTHING).tolist() == [0, 7]


def test_a_sensor_founds_a_new_tree_when_its_parent_is_gone_or_no_longer_above_it():
    own, founded = TreePosition(3, "r", "p", 2), TreePosition(4, "s")
    assert next_position("s", own, {}) == founded
    assert next_position("s", own, {"p": TreePosition(3, "r", "q", 2)}) == founded
    assert next_position("s", own, {"p": TreePosition(3, "r", "r", 1)}) == own
    assert next_position("s", own, {"p": TreePosition(3, "z", "q", 5)}) == own
    assert next_position("s", own, {"n": TreePosition(4, "n")}) == TreePosition(4, "n", "n", 1)


def test_a_changed_announcement_replaces_the_old_one_and_changes_the_digest():
    own, other = Census("a", ["b"]), Census("b", ["a"])
    other.merge(own.entries)
    before = other.digest
    own.announce([])
    other.merge(own.entries)
    assert (other.entries[0].neighbours, other.digest != before) == ((), True)
