from statistics import NormalDist

import numpy as np
import pytest

import bp_tracking as bp

SITE = bp.Site(
    sensors=[{"id": "s", "x": 0, "y": 0}],
    zones=[{"id": "=bay", "outline": [(0, -9), (9, -9), (9, 9), (0, 9)]}],
)


def at(time, x, std=0.2):
    return bp.Estimate(time, "box", x, 0, 0, 0, std**2, 0, std**2)


@pytest.mark.parametrize("x", [-0.3, 0, 0.1, 0.4])
def test_a_zones_probability_is_the_gaussians(x):
    (presence,), _ = bp.watch([at(0, x)], SITE)
    assert presence.probability == pytest.approx(NormalDist(0, 0.2).cdf(x), abs=0.015)


def test_a_target_on_the_border_does_not_flicker_and_leaves_when_its_track_ends():
    wobble = np.random.default_rng(0).normal(0, 0.2, 200).tolist()
    course = [-1] * 5 + wobble[:100] + [1] * 5 + wobble[100:]
    estimates = [at(0.2 * n, x) for n, x in enumerate(course)]
    _, events = bp.watch([*estimates, at(60, 0)._replace(target="other")], SITE)
    assert [event.event for event in events] == ["enter", "leave"]
    assert (events[0].time < 22, events[1].time) == (True, 60)


def test_the_command(cli, tmp_path):
    bp.save_estimates([at(0.2 * n, 3) for n in range(9)], tmp_path / "estimates.csv")
    bp.site.save_site(SITE, tmp_path / "site.yaml")
    files = [tmp_path / name for name in ("estimates.csv", "site.yaml", "events.csv")]
    assert cli("events", *files[:2], "--out", files[2])[0] == 0
    assert files[2].read_text().splitlines()[1].endswith(",box,'=bay,enter,1.0")
