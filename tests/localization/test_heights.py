"""Surveys by links in three dimensions."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import bp_tracking as bp
from benchmarks import networks_3d
from bp_tracking.files.importer import Importer
from bp_tracking.localization import mixture
from bp_tracking.localization.central.folds import relaxed
from bp_tracking.localization.central.linearised import Linearised
from bp_tracking.localization.central.unfolding import unfolded
from bp_tracking.localization.link_model import LinkModel
from bp_tracking.localization.result import Localization
from bp_tracking.recording.tables.network import load_positions, load_surveyed
from bp_tracking.recording.tables.sensors import read_sensors
from bp_tracking.site import load_site
from bp_tracking.site.radios import survey_plan
from bp_tracking.wire.cdr import CODEC
from bp_tracking.wire.survey import read_position, write_position, write_position_3d

PRECISE = bp.Assumptions(range_std=0.02)
CEILING = {"A": (0, 0, 4), "B": (10, 0, 4), "C": (10, 8, 4), "D": (0, 8, 4)}
BELOW = {"u": (2, 2, 1), "v": (7, 3, 0), "w": (5, 6, 2), "x": (8, 7, 1.5)}


def network_of(places, pairs=None, heights=""):
    """Anchors have capital names. The nodes in `heights` are given theirs."""
    generator = np.random.default_rng(0)
    nodes = [
        bp.Node(n, *at) if n.isupper() else bp.Node(n, z=at[2] if n in heights else None)
        for n, at in places.items()
    ]
    links = [
        bp.Link(a, b, generator.normal(np.linalg.norm(np.subtract(places[a], places[b])), 0.02))
        for a, b in pairs or combinations(places, 2)
    ]
    return bp.Network(nodes, links)


def located(network, given=PRECISE):
    return {p.id: p for p in bp.localize(network, given, dimensions=3).positions}


def assert_found(found, places):
    assert {found[name].status for name in places} == {"located"}
    assert np.allclose([found[name].point for name in places], [*places.values()], atol=0.15)


def test_a_hall_with_long_ranges_is_found_nearly_as_well_as_from_the_truth():
    error, peer, _, held, mirrors, _ = networks_3d.solve("racks, 20% long", 0).T
    assert np.sqrt(np.mean(error**2)) < 1.25 * np.sqrt(np.mean(peer**2))
    assert (len(error), mirrors.sum(), held.mean() >= 0.85) == (40, 0, True)


def test_anchors_on_one_ceiling_leave_a_mirror_image_that_the_ellipsoid_covers():
    found = located(network_of(CEILING | BELOW))
    for name, (x, y, z) in BELOW.items():
        assert found[name].status == "mirror"
        assert np.allclose(found[name].candidates, [(x, y, z), (x, y, 8 - z)], atol=0.15)
        assert all(networks_3d.is_held(found[name], at) for at in found[name].candidates)


def test_a_bound_a_given_height_or_a_low_anchor_settles_the_side():
    """The nodes are above the anchors, where the search does not start."""
    above = {name: (x, y, 8 - z) for name, (x, y, z) in BELOW.items()}
    assert_found(located(network_of(CEILING | above), PRECISE.replace(lowest=0.5)), above)
    assert_found(located(network_of(CEILING | above | {"D": (0, 8, 3.3)})), above)
    found = located(network_of(CEILING | above, heights="u"))
    assert_found(found, above)
    assert found["u"].vertical == (7, 0, 0, 0)


def test_a_nearly_flat_network_is_unsure_of_its_heights_alone():
    flat = {name: (x, y, 3.9 + z / 10) for name, (x, y, z) in BELOW.items()}
    for name, position in list(located(network_of(CEILING | flat)).items())[4:]:
        assert position.var_z > 25 * position.var_x
        assert abs(position.z - flat[name][2]) < 2 * position.var_z**0.5 < 0.5


def test_a_wide_hall_with_one_end_upside_down_is_unfolded_and_a_sound_one_is_left():
    scene = networks_3d.wide_hall(0)
    truth = np.array(list(scene.truth.values()))
    folded = truth.copy()
    folded[6:, 2] = np.where(truth[6:, 0] > 40, 6 - truth[6:, 2], truth[6:, 2])

    def problem_at(points):
        positions = [
            bp.Position.of(node.id, point, np.eye(3), "anchor" if node.point else "located")
            for node, point in zip(scene.network.nodes, points, strict=True)
        ]
        return Localization(positions, LinkModel(False, 0, 1, 0.01), 0)

    def settled(points):
        found = problem_at(points)
        return relaxed(Linearised(scene.network, found.positions, found.model), points)[0]

    generator, folded, sound = np.random.default_rng(0), settled(folded), settled(truth)
    places = unfolded(scene.network, problem_at(folded), None, generator)
    assert np.std(folded - sound) > 0.5
    assert np.std([*places.values()] - sound[6:]) < 0.1
    assert unfolded(scene.network, problem_at(sound), None, generator) is None


def test_anchors_far_from_one_plane_leave_no_mirror():
    places = {"A": (0, 0, 0.3), "B": (12, 0, 5), "C": (12, 9, 0.3), "D": (0, 9, 5)}
    places |= {"e": (6, -1, 1), "f": (5, 10, 4)}
    for seed in range(3):
        found = bp.localize(network_of(places), PRECISE, dimensions=3, seed=seed).positions
        assert [position.status for position in found[4:]] == ["located"] * 2


def test_too_few_links_are_reported_and_a_given_height_counts_as_one():
    places = CEILING | {"D": (0, 8, 0), "s": (3, -3, 1), "t": (3, -3, 1), "p": (4, 3, 1)}
    places |= {"q": (6, 4, 0), "r": (5, 2, 2), "o": (1, 1, 1)}
    pairs = "sA sB tA tB pA pB pC qA qB qC rA rB rC pq pr qr oD AD"
    found = located(network_of(places, pairs.split(), heights="to"))
    assert [found[name].status for name in "so"] == ["unlocated"] * 2
    assert np.allclose(sorted(y for _, y, _ in found["t"].candidates), [-3, 3], atol=0.15)
    assert {z for *_, z in found["t"].candidates} == {1}
    assert np.allclose(sorted(z for *_, z in found["q"].candidates), [0, 8], atol=0.15)


def test_the_bound_amid_six_anchors():
    places = dict(zip("ABCDEF", [*5 * np.eye(3), *-5 * np.eye(3)], strict=True)) | {"u": (0, 0, 0)}
    for heights, axes in (("", 3), ("u", 2)):
        network = network_of(places, heights=heights)
        bound = bp.cramer_rao_bound(network, places, PRECISE, dimensions=3)
        assert bound == {"u": pytest.approx(0.02 * (axes / 2) ** 0.5)}


def test_what_cannot_be_done_in_three_dimensions_says_so():
    network = network_of(CEILING | BELOW)
    with pytest.raises(bp.InputError, match="nbp works only in the plane"):
        bp.localize(network, method="nbp", dimensions=3)
    timed = replace(network, links=[link._replace(time=0.0) for link in network.links])
    with pytest.raises(bp.InputError, match="moving nodes are located only in the plane"):
        bp.localize(timed, dimensions=3)
    level = replace(network, nodes=[network.nodes[0]._replace(z=None), *network.nodes[1:]])
    with pytest.raises(bp.InputError, match="anchor 'A' has no z"):
        bp.localize(level, dimensions=3, check=False)
    fleet = load_site("fleet")
    fleet = fleet.replace(
        sensors=[sensor.replace(z=2) for sensor in fleet.sensors], tracking={"dimensions": 3}
    )
    with pytest.raises(bp.InputError, match="fleet locates itself only in the plane"):
        survey_plan(fleet)


def test_the_commands_keep_heights_and_tilts(cli, tmp_path):
    places, net, out = CEILING | BELOW, tmp_path / "net", tmp_path / "found.csv"
    net.mkdir()
    rows = {name: ",".join(map(str, at)) for name, at in places.items()}
    sensors = [f"{name},{row if name.isupper() else ',,'},1.5" for name, row in rows.items()]
    links = [f"{a},{b},{value}" for a, b, value, _ in network_of(places).links]
    (net / "sensors.csv").write_text("\n".join(["id,x,y,z,pitch", *sensors]))
    (net / "links.csv").write_text("\n".join(["a,b,range", *links]))
    (net / "surveyed.csv").write_text("\n".join(["id,x,y,z", *map(",".join, rows.items())]))
    cli("localize", net, "--out", out, "--dimensions", 3, "--highest", 4, "--range-std", 0.02)
    cli("plot", net, "--estimates", out, "--out", tmp_path / "net.svg")
    assert "z (m)" in (tmp_path / "net.svg").read_text()
    score = bp.evaluate_positions(load_positions(out), load_surveyed(net))
    assert 0 < score.rmse_vertical < 0.1
    sensor = read_sensors(out, Importer())[-1]
    assert (sensor.z, sensor.pitch) == pytest.approx((1.5, 1.5), abs=0.1)


@pytest.mark.parametrize(("z", "status"), [(2.0, "mirror"), (np.nan, "unlocated")])
def test_a_position_crosses_the_wire_with_its_height(z, status):
    sent = bp.Position.of("a", (0, 1, z), [[4, 1, 0.5], [1, 3, 0.2], [0.5, 0.2, 2]], "mirror")
    planar = write_position(CODEC, sent, 5.0, "map", ("b",), True)
    heard, linked = read_position(write_position_3d(CODEC, planar, sent), 3)
    assert (heard.status, linked) == (status, ["b"])
    assert heard.vertical == (sent.vertical if status == "mirror" else None)


def test_mixtures_in_three_dimensions_agree_with_scipy():
    generator = np.random.default_rng(0)
    root = generator.normal(size=(3, 3))
    one, peer = (
        make((1, 2, 3), root @ root.T) for make in (mixture.single, stats.multivariate_normal)
    )
    points = mixture.sample(one, 40_000, generator)
    assert np.allclose(mixture.of_points(points), one, atol=0.06)
    assert np.allclose(mixture.density(one, points[:, :9]), peer.pdf(points[:, :9].T))
    # Importance sampling from a sphere integrates a density to one only if the sphere's is right.
    sphere = np.array([[1.0], [2], [3]]), np.array([[1.5]]), np.array([[1.5]])
    points = mixture.sample_rings(*sphere, 40_000, generator)
    weights = peer.pdf(points.T) / mixture.ring_density(*sphere, points)[0]
    assert weights.mean() == pytest.approx(1, abs=0.05)
