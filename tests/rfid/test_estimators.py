import numpy as np
import pytest
from scipy import stats

import bp_tracking as bp
from benchmarks import sensatag
from bp_tracking.consensus import RULES
from bp_tracking.models import CountModel, View


@pytest.fixture(scope="module")
def cart():
    return bp.simulate("sensatag", duration=4.5)


def test_the_likelihood_is_binomial():
    distance = np.linspace(0, 2, 9)
    ours = CountModel().log_likelihood((3, 10), View(distance.copy(), 0 * distance))
    theirs = stats.binom.logpmf(3, 10, 1 / (1 + np.exp(3.059 * (distance - 0.32))))
    assert ours - ours[0] == pytest.approx(theirs - theirs[0], abs=0.06)


def test_calibration_finds_the_curve():
    site = bp.load_site("sensatag")
    curve = {"count": {"steepness": 5, "half_distance": 0.6}}
    recording = bp.simulate(site.replace(model=site.model.replace(measurements=curve)), duration=40)
    fitted = bp.calibrate(recording).measurements["count"]
    assert (fitted.steepness, fitted.half_distance) == pytest.approx((5, 0.6), rel=0.06)


def test_the_tag_grid(data):
    assert sensatag.score_grid("central")[0] <= sensatag.GOAL
    assert sensatag.score_grid("weighted-centroid")[0] == pytest.approx(0.273, abs=0.01)
    assert max(sensatag.score_grid(method)[0] for method in ("centroid-kf", "centroid-pf")) < 0.24


def test_distributed_equals_central(cart):
    central = bp.track(cart, method="central").estimates
    assert bp.track(cart).estimates == bp.track(cart, method="flooding").estimates == central


@pytest.mark.parametrize("rule", RULES)
def test_every_rule_tracks_counts(cart, rule):
    estimates = bp.track(cart, consensus=rule, particles=200).estimates
    assert bp.evaluate(estimates, cart.truth).median < 0.4


def test_counts_fuse_with_ranges_in_one_recording(cart, tmp_path):
    beacon = bp.Placement(id="uwb", x=-2, y=0.8)
    ranges = [bp.Observation(p.time, "uwb", "cart", "range", (p.x + 2,)) for p in cart.truth]
    both = bp.Recording([*cart.sensors, beacon], [*cart.observations, *ranges], cart.truth)
    bp.save_recording(both, tmp_path / "both")
    precise = {"range": {"noise": {"components": [{"std": 0.03}]}}}
    estimates = bp.track(
        bp.load_recording(tmp_path / "both"), model=cart.site.model.replace(measurements=precise)
    ).estimates
    assert max(abs(e.x - p.x) for e, p in zip(estimates[2:], cart.truth[2:], strict=True)) < 0.08
    assert abs(estimates[-1].y - 0.8) < 0.35


def test_a_track_ends_when_only_zeros_come(cart):
    zeros = [bp.Observation(4.8 + 0.3 * n, "tag05", "cart", "count", (0, 10)) for n in range(40)]
    recording = bp.Recording(cart.sensors, [*cart.observations, *zeros], site=cart.site)
    assert bp.track(recording, method="central").estimates[-1].time < 10


def test_weighted_centroid_beats_centroid_beats_association():
    errors = list(sensatag.mean_errors_on_the_bench(40).values())
    assert errors == sorted(errors)


def test_shelves_and_directions():
    assert all(map(sensatag.shelf_is_right, range(15)))
    trials = [sensatag.directions(seed) for seed in range(21)]
    assert sum(true == said for true, said, _ in trials) >= 19
    assert not any(opposite for *_, opposite in trials)
