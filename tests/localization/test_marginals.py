"""Every method against marginals that are summed exactly on a grid."""

from functools import cache

import numpy as np
import pytest

import bp_tracking as bp

STD, SIDE = 0.8, 8.0
ANCHORS = {"A": (0, 0), "B": (8, 1), "C": (1, 8), "D": (8, 8)}
TRUTH = {"u": (2.5, 4), "v": (4.5, 3.5), "w": (3.2, 2.6)}
GIVEN = bp.Assumptions(range_std=STD, area=(0, 0, SIDE, SIDE), outliers=0, bias=0)
CHAIN, LOOP = "uA uB uC uv vB vD vw wB", "uA uB uC uv vB vD vw wB uw"


def network_of(links):
    places = ANCHORS | TRUTH
    nodes = [bp.Node(name, *ANCHORS.get(name, ())) for name in places]
    apart = {
        ab: float(np.hypot(*np.subtract(places[ab[0]], places[ab[1]]))) for ab in links.split()
    }
    return bp.Network(nodes, [bp.Link(a, b, value) for (a, b), value in apart.items()])


@cache
def on_a_grid(links):
    """Return each node's exact mean and deviation."""
    axis = (np.arange(28) + 0.5) * SIDE / 28
    cells = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    own, pairs = {name: np.ones(len(cells)) for name in TRUTH}, {}
    for a, b, value, _ in network_of(links).links:
        others = np.array([ANCHORS[b]]) if b in ANCHORS else cells
        distances = np.linalg.norm(cells[:, None] - others, axis=-1)
        table = np.exp(-0.5 * ((distances - value) / STD) ** 2)
        if b in ANCHORS:
            own[a] *= table[:, 0]
        else:
            pairs[a + b] = pairs[b + a] = table
    moments, unlinked = {}, np.ones((len(cells), len(cells)))
    for name, second, third in ("uvw", "vwu", "wuv"):
        near, across, far = (
            pairs.get(p, unlinked) for p in (name + second, second + third, third + name)
        )
        weights = own[name] * ((near * own[second]) @ across * own[third] * far).sum(axis=1)
        mean = np.average(cells, axis=0, weights=weights)
        moments[name] = mean, np.average(((cells - mean) ** 2).mean(axis=1), weights=weights) ** 0.5
    return moments


def assert_matches(links, method, tolerance, spread, **variant):
    variant = bp.Variant(**{"particles": 700, "iterations": 4, **variant})
    result = bp.localize(network_of(links), GIVEN, method=method, variant=variant)
    for position in result.positions[len(ANCHORS) :]:
        mean, std = on_a_grid(links)[position.id]
        assert np.hypot(*(position[1:3] - mean)) < tolerance * std
        assert spread[0] < position.std / std < spread[1]


def test_the_grid_tells_cooperation_from_its_absence():
    together, alone = on_a_grid(CHAIN), on_a_grid("uA uB uC vB vD wB")
    assert alone["w"][1] > 1.25 * together["w"][1]


@pytest.mark.parametrize("method", ["nbp", "nbbp", "nbp-tg", "urw-nbp"])
def test_nbp_on_a_tree(method):
    assert_matches(CHAIN, method, 0.35, (0.8, 1.25))


@pytest.mark.parametrize(
    "variant",
    [
        {"sampler": "reference"},
        {"sampler": "pmc", "particles": 500},
        {"sampler": "auxiliary"},
        {"transmit": "messages"},
        {"transmit": "mixtures", "censor": True},
    ],
    ids=lambda variant: next(iter(variant.values())),
)
def test_samplers_and_protocols_keep_the_marginals(variant):
    assert_matches(CHAIN, "nbp", 0.35, (0.8, 1.25), **variant)


def test_one_spanning_tree_of_a_tree_is_nbp_and_two_count_everything_twice():
    assert_matches(CHAIN, "nbp-st", 0.35, (0.8, 1.3), trees=1)
    assert_matches(CHAIN, "nbp-st", 0.6, (0.55, 0.95), trees=2)


@pytest.mark.parametrize("method", ["ngbp-jt", "ngbp-pjt"])
def test_cliques_are_exact_on_a_loop(method):
    assert_matches(LOOP, method, 0.15, (0.9, 1.1), particles=300, iterations=2)


@pytest.mark.parametrize("method", ["ngbp-jt", "ngbp-pjt"])
def test_cliques_pass_on_what_they_know_along_a_chain(method):
    assert_matches(CHAIN, method, 0.3, (0.8, 1.2), particles=400, iterations=3)


def test_the_default_on_a_loop():
    assert_matches(LOOP, "linear-nbp", 0.3, (0.75, 1.2))
