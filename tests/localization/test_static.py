from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bp_tracking as bp
from benchmarks.networks import REAL, score_real
from bp_tracking.localization.static import STATIC_METHODS
from bp_tracking.localization.support import Support, support_of
from bp_tracking.localization.thesis import graphs
from bp_tracking.simulation import layouts

PLACES = {"A": (0, 0), "B": (10, 0), "C": (0, 10), "u": (4, 3), "v": (7, -4), "w": (3, -5)}
PRECISE = bp.Assumptions(range_std=0.05)


def solved(layout, **options):
    result = bp.localize(layout.network, layout.given, **options)
    return result, bp.evaluate_positions(result.positions, layout.truth)


def by_id(network, given=PRECISE, **options):
    return {p.id: p for p in bp.localize(network, given, **options).positions}


def test_long_ranges_missing_links_and_a_bias_are_learned():
    layout = layouts.square(3, long=0.2, missing=0.2, nodes=55)
    links = [link._replace(value=link.value + 0.5) for link in layout.network.links]
    result, score = solved(replace(layout, network=replace(layout.network, links=links)))
    learned = result.model
    assert (learned.long, learned.within) == pytest.approx((0.2, 0.8), abs=0.06)
    assert learned.offset == pytest.approx(0.5, abs=0.12)
    assert score.rmse < 0.35


def test_path_loss_is_learned():
    layout = layouts.log_normal(1)
    given = bp.Assumptions(radius=layout.given.radius, area=layout.given.area)
    result, score = solved(replace(layout, given=given))
    assert result.model.slope == pytest.approx(2, abs=0.15)
    assert result.model.offset == pytest.approx(40, abs=1)
    assert score.rmse < 0.5


def test_the_tunnel():
    _, score = solved(layouts.tunnel(0))
    assert score.rmse < 0.3
    assert score.coverage > 0.85


@pytest.mark.parametrize("name", REAL)
def test_real_networks(data, name):
    score, (rmse, coverage) = score_real(name), REAL[name]
    assert (score.rmse <= rmse, score.coverage >= coverage) == (True, True)


@pytest.mark.parametrize("method", [m for m in STATIC_METHODS if m != "aps-aoa"])
def test_what_the_links_leave_open_is_reported(exact, method):
    places = PLACES | {"x": (1, 1), "y": (2, 2), "z": (9, 9)}
    found = by_id(exact(places, "uA uB uC vA vB wu xy"), method=method)
    assert [found[name].status for name in "wxyz"] == ["unlocated"] * 4
    assert np.isnan(found["w"].x)
    assert found["v"].status == "mirror"
    assert found["v"].std > 1
    if method == "linear-nbp":
        assert found["u"].status == "located"
        assert np.allclose(
            sorted(found["v"].candidates, key=lambda c: c[1]), [(7, -4), (7, 4)], atol=0.2
        )


def test_a_group_on_a_hinge_is_a_mirror_until_the_area_rules_one_side_out(exact):
    network = exact(PLACES | {"x": (5, -8)}, "AC vA vB wA wB vw xv xw xA")
    assert {by_id(network)[name].status for name in "vwx"} == {"mirror"}
    found = by_id(network, PRECISE.replace(area=(-1, -9, 11, 10)))
    assert found["x"].status == "mirror"
    network = exact(PLACES | {"C": (0, 4), "x": (5, -8)}, "AC vA vB wA wB vw xv xw xA")
    found = by_id(network, PRECISE.replace(area=(-1, -9, 11, 6)))
    assert {found[name].status for name in "vwx"} == {"located"}
    assert found["v"][1:3] == pytest.approx((7, -4), abs=0.1)


def test_a_missing_link_settles_a_mirror(exact):
    """Figures 3.2 and 3.3 of the thesis."""
    network = exact(PLACES | {"C": (5, 6)}, "AC BC vA vB")
    assert by_id(network)["v"].status == "mirror"
    found = by_id(network, PRECISE.replace(radius=9, detection=1))["v"]
    assert (found.status, found.y) == ("located", pytest.approx(-4, abs=0.1))


@pytest.mark.parametrize("method", ["linear-nbp", "nbbp", "mds-map-pr"])
def test_heights_repeats_and_survey_coordinates(method):
    far, generator = np.array([5e5, 5e6, 0]), np.random.default_rng(0)
    places = {"A": (0, 0, 4), "B": (9, 0, 4), "C": (0, 8, 0), "D": (9, 9, 2), "u": (2, 1, 0)}
    nodes = [
        bp.Node(n, *(p + far if n.isupper() else (None, None, p[2]))) for n, p in places.items()
    ]
    links = [
        bp.Link(*(("u", name) if name < "C" else (name, "u")), value)
        for name in "ABCD"
        for apart in [np.linalg.norm(np.subtract(places[name], places["u"]))]
        for value in [*generator.normal(apart, 0.05, 20), -160e3, np.nan, apart + 30]
    ]
    found = by_id(bp.Network(nodes, links), method=method)["u"]
    assert (found.x - far[0], found.y - far[1]) == pytest.approx((2, 1), abs=0.06)


@pytest.mark.parametrize(
    ("places", "cause"),
    [({"C": (20, 0.01)}, "collinear"), ({"C": None}, "2 anchor.*three")],
)
def test_poor_anchors_are_refused(exact, places, cause):
    network = exact({**PLACES, "C": places["C"] or (0, 9)}, "uA uB" + " uC" * bool(places["C"]))
    with pytest.raises(bp.InputError, match=cause):
        bp.localize(network)


def test_a_large_junction_tree_is_refused():
    with pytest.raises(bp.InputError, match=r"too large.*use ngbp-pjt"):
        solved(layouts.square(0, nodes=44), method="ngbp-jt")


def test_the_baselines_rank_as_in_the_thesis_and_the_best_meets_the_bound():
    layout = layouts.square(0)
    methods = ("mds-map-pr", "mds-map-p", "mds-map", "dv-hop")
    errors = [solved(layout, method=method)[1].rmse for method in methods]
    assert errors == sorted(errors)
    bound = bp.cramer_rao_bound(layout.network, layout.truth, layout.given)
    assert errors[0] == pytest.approx(np.sqrt(np.mean(np.square([*bound.values()]))), rel=0.2)


def test_the_bound_between_evenly_spread_anchors(exact):
    places = {"A": (5, 0), "B": (0, 5), "C": (-5, 0), "D": (0, -5), "u": (0, 0)}
    bound = bp.cramer_rao_bound(exact(places, "uA uB uC uD"), places, PRECISE)
    assert bound == {"u": pytest.approx(2 * 0.05 / 4**0.5)}


@given(st.integers(0, 10**6), st.integers(4, 9), st.floats(0.2, 0.6), st.sampled_from([2, 3]))
def test_pivots_and_hinges_are_the_cuts_that_networkx_finds(seed, size, density, dimensions):
    graph = nx.relabel_nodes(nx.gnp_random_graph(size, density, seed), str)
    anchors = set("0123"[: dimensions + 1])
    support = {name: Support(frozenset(name)) if name in anchors else None for name in graph}
    for name in sorted(set(graph) - anchors) * 2 * size:
        support[name] = support_of(name, (support[other] for other in graph[name]), dimensions)
    for name in set(graph) - anchors:
        for pair in map(frozenset, combinations(set(graph) - {name}, dimensions)):
            rest = graph.subgraph(set(graph) - pair)
            is_cut = anchors.isdisjoint(nx.node_connected_component(rest, name))
            assert is_cut == (support[name] is None or support[name].is_cut_by(pair))


@given(st.integers(0, 10**6), st.integers(1, 25), st.floats(0.05, 0.6))
def test_sparser_graphs_keep_every_component(seed, size, density):
    graph = nx.relabel_nodes(nx.gnp_random_graph(size, density, seed), str)
    parts, (thin, _) = nx.number_connected_components(graph), graphs.thin_graph(graph)
    for sparse in (thin, *graphs.spanning_forests(graph, 2)[0]):
        assert nx.number_connected_components(sparse) == parts
        assert all(graph.has_edge(*edge) for edge in sparse.edges)
        assert sparse is thin or nx.is_forest(sparse)
    assert thin.number_of_edges() < 2 * size
    tree = graphs.pseudo_junction_tree(thin)
    assert nx.is_forest(tree)
    assert all(any({*edge} <= {*clique} for clique in tree) for edge in thin.edges)
