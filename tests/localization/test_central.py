"""The steps that need the whole network: a common bias, bending, folds and shared shadowing."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import bp_tracking as bp
from benchmarks.networks import pooled_score
from benchmarks.scenes import DATA
from bp_tracking.localization.central.bias import gross_bias
from bp_tracking.localization.central.linearised import Linearised
from bp_tracking.localization.central.shadowing import further_covariances
from bp_tracking.localization.link_model import LinkModel
from bp_tracking.recording.tables.network import load_surveyed
from bp_tracking.simulation import layouts

ROOM = {"A": (0, 0), "B": (12, 1), "C": (1, 9)}
ROOM |= {"d": (11, 8), "e": (6, 1), "f": (5, 9), "g": (3, 4), "h": (8, 5), "i": (12, 4)}


def measured(places, pairs, std, bias=0.0, seed=0):
    """Anchors have capital names."""
    generator = np.random.default_rng(seed)
    nodes = [bp.Node(name, *(xy if name.isupper() else ())) for name, xy in places.items()]
    lengths = {(a, b): np.hypot(*np.subtract(places[a], places[b])) for a, b in pairs}
    return bp.Network(
        nodes, [bp.Link(*ab, generator.normal(d + bias, std)) for ab, d in lengths.items()]
    )


def within(places, radius):
    pairs = combinations(places, 2)
    return [(a, b) for a, b in pairs if np.hypot(*np.subtract(places[a], places[b])) <= radius]


@pytest.mark.parametrize("bias", [0.75, -0.4, 154.6])
@pytest.mark.parametrize("anchors_linked", [True, False])
def test_a_common_bias_is_learned(bias, anchors_linked):
    pairs = [(a, b) for a, b in combinations(ROOM, 2) if anchors_linked or not b.isupper()]
    result = bp.localize(measured(ROOM, pairs, 0.03, bias))
    score = bp.evaluate_positions(result.positions, ROOM)
    assert result.model.offset == pytest.approx(bias, abs=0.05)
    assert (score.count, score.rmse < 0.07) == (6, True)
    assert 0.3 * score.rmse < np.median([p.std for p in result.positions[3:]]) < 2 * score.rmse


@pytest.mark.parametrize("seed", range(3))
def test_no_bias_is_learned_where_the_links_cannot_tell_one(seed):
    """Seen from afar, a cluster of anchors cannot tell a bias from distance."""
    places = {"A": (0, 0), "B": (2, 0), "C": (0, 2), "D": (2, 2), "u": (15, 4), "v": (3, 16)}
    network = measured(places, [(a, b) for a in "uv" for b in "ABCD"], 0.05, seed=seed)
    given = bp.Assumptions(range_std=0.05)
    assert gross_bias(network) == 0
    assert bp.localize(network, given) == bp.localize(network, given.replace(bias=0))


def test_a_lattice_of_equal_links_is_not_taken_for_a_bias():
    places = {f"n{x}{y}": (x + y % 2 / 2, y * 0.866) for x in range(5) for y in range(5)}
    places = {n.upper() if n in ("n00", "n40", "n24") else n: xy for n, xy in places.items()}
    assert gross_bias(measured(places, within(places, 1.1), 0.01)) == 0


def test_the_simulated_antenna_delay(data):
    folder = DATA / "mistakes" / "net_delay"
    positions = bp.localize(bp.load_network(folder)).positions
    assert bp.evaluate_positions(positions, load_surveyed(folder)).rmse <= 0.03


def test_the_end_of_a_long_arm_is_as_uncertain_as_the_bound_says():
    places = {"A": (0, 0), "B": (0, 1.5), "C": (-1, 0.7)}
    places |= {f"n{n}": (0.4 * n + 0.4, 0.7 * (n % 3)) for n in range(36)}
    network = measured(places, within(places, 2.1), 0.01)
    given = bp.Assumptions(range_std=0.01, radius=2.1)
    tip = bp.localize(network, given).positions[-1]
    bound = bp.cramer_rao_bound(network, places, given)[tip.id]
    assert tip.std * 2**0.5 == pytest.approx(bound, rel=0.35)
    assert np.hypot(*np.subtract(tip[1:3], places[tip.id])) < 2.5 * bound


@pytest.mark.parametrize(("off_line", "status"), [(0.03, "mirror"), (1.5, "located")])
def test_a_group_that_hangs_on_three_nodes_nearly_in_line_is_a_mirror(off_line, status):
    """Each of its nodes is held by the others, and no two nodes cut it off."""
    places = {"A": (0, 0), "B": (5, off_line), "C": (10, 0), "D": (5, 12)}
    places |= {"u": (2, -3), "v": (8, -3), "w": (5, -6), "x": (4, -2)}
    pairs = [
        *combinations("uvwx", 2),
        *map(tuple, ["AD", "uA", "uB", "vB", "vC", "xA", "xB", "xC", "wB"]),
    ]
    result = bp.localize(measured(places, pairs, 0.05), bp.Assumptions(range_std=0.05))
    assert {p.status for p in result.positions[4:]} == {status}
    assert bp.evaluate_positions(result.positions, places).coverage >= 0.75
    if status == "mirror":
        heights = sorted(y for _, y in result.positions[6].candidates)
        assert heights == pytest.approx([-6, 6], abs=0.4)
        walled = bp.Assumptions(range_std=0.05, area=(-1, -7, 11, 1))
        inside = measured(places | {"D": (5, -6.9)}, pairs, 0.05)
        assert {p.status for p in bp.localize(inside, walled).positions[4:]} == {"located"}


@pytest.mark.parametrize("shared", [0, 0.6])
def test_shared_shadowing_is_found_only_where_there_is_some(shared):
    scene = layouts.office(1, shared=shared, nodes=30)
    positions = [
        bp.Position(n.id, *scene.truth[n.id], 1, 0, 1, "anchor" if n.point else "located")
        for n in scene.network.nodes
    ]
    model = LinkModel(True, 40, 2.3, 16, antennas=2.25)
    given = bp.Assumptions(power=-40, exponent=2.3)
    problem = Linearised(scene.network, positions, model)
    further = further_covariances(problem, given, np.random.default_rng(0))
    assert (np.median(further[:, 0, 0]) > 0.5) if shared else not further.any()


def test_rss_with_no_area_keeps_its_size_and_its_ellipses_hold_under_shared_shadowing():
    scenes = [layouts.office(seed, shared=0.5, nodes=30) for seed in (10, 11)]
    score = pooled_score([(one, bp.localize(one.network).positions) for one in scenes])
    assert score.rmse < 3
    assert score.coverage > 0.75


def test_the_link_model_has_its_released_fields_beside_the_fuller_names():
    model = replace(LinkModel(False, 0, 1, 0.01), long=0.3, within=0.7, growth=2, span=4)
    assert (model.nlos_share, model.detection_probability) == (0.3, 0.7)
    assert (model.variance_growth, model.outlier_span) == (2, 4)
