"""A planned site's geometry, and a network's anchors."""

import math
from itertools import combinations

import numpy as np
import pytest

import bp_tracking as bp
from bp_tracking.checking.geometry import expected_errors
from bp_tracking.simulation import layouts

POINTS = {"a": (0, 0), "b": (11, 1), "c": (9, 8), "d": (-1, 6), "e": (4, 3), "f": (6, 5)}


def site_with(points, **more):
    model = {
        "measurements": {"range": {"noise": {"components": [{"std": 0.1}]}}},
        **more.pop("model", {}),
    }
    sensors = [{"id": f"s{n}", "x": x, "y": y} for n, (x, y) in enumerate(points)]
    return bp.Site(sensors=sensors, model=model, **more)


@pytest.mark.parametrize("count", [4, 8])
def test_in_the_middle_of_a_ring_the_bound_is_twice_the_noise_over_the_root_of_the_count(count):
    angles = np.arange(count) * math.tau / count
    errors = expected_errors(site_with(10 * np.stack([np.cos(angles), np.sin(angles)], axis=1)))
    middle = errors.errors[abs(errors.y).argmin(), abs(errors.x).argmin()]
    assert middle == pytest.approx(0.2 / math.sqrt(count), rel=0.01)
    assert not errors.is_mirrored.any()


@pytest.mark.parametrize(
    ("site", "words"),
    [
        (site_with([(0, 0), (5, 0.1), (10, 0)]), "mirror image"),
        (site_with([(0, 0), (10, 0), (10, 0), (5, 8)]), "s1 and s2 are listed at the same place"),
        (
            site_with([(0, 0), (40, 0), (40, 30), (0, 30)], model={"detection": {"range": 12}}),
            "no sensors are in reach",
        ),
        (site_with([(0, 0), (9000, 0), (5000, 8000)]), "millimetres"),
    ],
)
def test_a_poor_plan_is_told_why(site, words):
    assert any(words in finding.message for finding in bp.check(site))


def test_a_list_of_anchors_gets_a_picture(cli, tmp_path):
    (tmp_path / "plan.csv").write_text("id,x,y\n$a$,0,0\nb,10,0\nc,5,8\n")
    status, output, _ = cli("check", tmp_path / "plan.csv", "--out", tmp_path / "plan.png")
    assert (status, output) == (0, "Nothing was found that does not fit.\n")
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def network(listed=None, factor=1.0, reach=99):
    places = POINTS | (listed or {})
    nodes = [bp.Node(name, *places[name]) if name in "abcd" else bp.Node(name) for name in POINTS]
    pairs = ((a, b, math.dist(POINTS[a], POINTS[b])) for a, b in combinations(POINTS, 2))
    return bp.Network(
        nodes, [bp.Link(a, b, factor * apart) for a, b, apart in pairs if apart < reach]
    )


@pytest.mark.parametrize(
    ("mistaken", "kind", "sensors"),
    [
        (network({"b": POINTS["c"], "c": POINTS["b"]}), "swapped", ("b", "c")),
        (network({"c": (12, 11)}), "moved", ("c",)),
        (network(factor=1000), "units", ()),
        (
            network({name: (1000 * x, 1000 * y) for name, (x, y) in POINTS.items()}, reach=6.5),
            "units",
            (),
        ),
    ],
)
def test_anchors_that_contradict_their_links(mistaken, kind, sensors):
    first = bp.check(mistaken)[0]
    assert (first.kind, first.sensors) == (kind, sensors)
    if first.is_fatal:
        with pytest.raises(bp.InputError, match="--no-check"):
            bp.localize(mistaken)


@pytest.mark.parametrize("reach", [6.5, 99])
def test_a_sound_network(reach):
    assert bp.check(network(reach=reach)) == []


@pytest.mark.parametrize("seed", range(10))
def test_blocked_paths_between_anchors_are_no_mistake(seed):
    assert bp.check(layouts.square(seed, long=0.2).network) == []
