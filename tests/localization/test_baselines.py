"""The baselines of thesis 2.3, on scenes whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import procrustes

import bp_tracking as bp
from bp_tracking.localization.baselines.afl import fold_free
from bp_tracking.localization.baselines.geometry import Geometry
from bp_tracking.localization.baselines.n_hop import min_max
from bp_tracking.localization.link_model import LinkModel
from bp_tracking.simulation import layouts

SQUARE = layouts.square(1)
RANGES = LinkModel(False, 0, 1, 0.01)


def found(network, method, given=None):
    return {p.id: p for p in bp.localize(network, given, method=method).positions}


@pytest.mark.parametrize("method", ["afl", "n-hop"])
def test_the_distance_based_ones_come_near_the_bound(method):
    score = bp.evaluate_positions(found(SQUARE.network, method).values(), SQUARE.truth)
    bound = bp.cramer_rao_bound(SQUARE.network, SQUARE.truth, SQUARE.given)
    assert score.count == 100
    assert score.rmse < 1.25 * np.sqrt(np.mean(np.square([*bound.values()])))


def test_hop_counts_alone_give_afl_the_shape_of_the_network():
    rough = fold_free(Geometry(SQUARE.network, RANGES).lengths)
    assert procrustes(rough, list(SQUARE.truth.values()))[2] < 0.25


def test_min_max_is_equation_2_12(exact):
    """Figure 2.10: u is one hop from A, and two from B."""
    network = exact({"A": (0, 0), "B": (10, 0), "u": (3, 0), "v": (6, 4)}, "Au uv vB")
    far = 5 + 32**0.5
    assert min_max(Geometry(network, RANGES))[2] == pytest.approx([(10 - far + 3) / 2, 0])


@pytest.mark.parametrize(("method", "edges"), [("cab-ew", (4, 6)), ("cab-ea", (4, 32**0.5))])
def test_cab_takes_the_middle_of_the_rings_corners(exact, method, edges):
    """Both readings fall in one ring of a radius of 8 m, and the third anchor picks the side."""
    places = {"A": (-3, 0), "B": (3, 0), "C": (0, 9), "u": (0, 4), "v": (20, 20)}
    positions = found(exact(places, "uA uB uC uv vA"), method, bp.Assumptions(radius=8))
    x, y = np.meshgrid(np.linspace(-3, 3, 301), np.linspace(0, 8, 401))
    distances = [np.hypot(x - ax, y - ay) for ax, ay in list(places.values())[:3]]
    is_shared = np.all([(edges[0] < d) & (d < edges[1]) for d in distances], axis=0)
    assert positions["u"][1:3] == pytest.approx(
        (x[is_shared].mean(), y[is_shared].mean()), abs=0.15
    )
    assert positions["v"].status == "unlocated"


@pytest.mark.parametrize(("method", "are_told_apart"), [("cab-ew", True), ("cab-ea", False)])
def test_the_first_ring_ends_at_a_quarter_of_the_radius_or_at_half(exact, method, are_told_apart):
    """One node is 3 m from A and the other 1.7 m, and both are between 2 and 4 m from B."""
    places = {"A": (0, 0), "B": (5, 0), "C": (9, 5), "u": (2.5, 1.66), "v": (1.6, 0.5)}
    positions = found(exact(places, "uA uB vA vB AC"), method, bp.Assumptions(radius=8))
    assert (positions["u"].x != positions["v"].x) == are_told_apart


@pytest.mark.parametrize(("degrees", "limit"), [(0, 1e-6), (2, 0.6)])
def test_bearings_alone_locate_nodes_many_hops_from_the_anchors(degrees, limit):
    network = layouts.with_bearings(SQUARE, np.radians(degrees), 0).network
    score = bp.evaluate_positions(
        found(replace(network, links=[]), "aps-aoa").values(), SQUARE.truth
    )
    assert (score.count, score.rmse < limit, score.coverage > 0.9) == (100, True, True)


def test_a_node_on_the_circle_of_its_three_anchors_is_not_located_by_bearings():
    places = {"A": (5, 0), "B": (0, 5), "C": (-5, 0), "u": (0, -5), "v": (0, -1)}
    nodes = [bp.Node(name, *(xy if name.isupper() else ())) for name, xy in places.items()]
    bearings = [
        bp.Link(a, b, 1 + np.arctan2(*np.subtract(places[b], places[a])[::-1]))
        for a in "uv"
        for b in "ABC"
    ]
    positions = found(bp.Network(nodes, [], bearings=bearings), "aps-aoa")
    assert positions["u"].status == "unlocated"
    assert positions["v"][1:3] == pytest.approx((0, -1))


@pytest.mark.parametrize("method", [None, "linear-nbp", "afl", "n-hop", "cab", "nbp"])
def test_a_method_that_needs_distances_says_so(method):
    network = replace(layouts.with_bearings(SQUARE, 0, 0).network, links=[])
    with pytest.raises(bp.InputError, match=r"needs ranges or RSS.*aps-aoa"):
        bp.localize(network, method=method)


def test_methods_that_need_bearings_or_anchors_in_reach_say_so(exact):
    network = exact({"A": (0, 0), "B": (9, 0), "C": (0, 9), "u": (1, 1)}, "uA AB AC")
    with pytest.raises(bp.InputError, match="add a bearing column"):
        bp.localize(network, method="aps-aoa")
    with pytest.raises(bp.InputError, match="no node has links to two"):
        bp.localize(network, method="cab")
