"""Scores and zones in three dimensions."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import bp_tracking as bp
from bp_tracking.evaluation.events import Watcher
from bp_tracking.models.truth import TruePosition

SPREAD = np.array([[0.5, 0.1, 0.3], [0.1, 0.2, -0.1], [0.3, -0.1, 0.6]])
TRUTH = [TruePosition(float(t), "t", 0.0, 0.0, t / 2000) for t in range(4000)]


def estimate(time, position, spread=SPREAD):
    return bp.Estimate.of(time, "t", position, (0, 0, 0), spread)


def test_an_error_is_split_into_its_horizontal_and_vertical_parts():
    estimates = [estimate(p.time, (3, 4, p.z + 12)) for p in TRUTH[:5]]
    score = bp.evaluate(estimates, TRUTH)
    assert (score.rmse, score.rmse_horizontal, score.rmse_vertical) == pytest.approx((13, 5, 12))
    assert "ellipsoid" in score.describe()
    assert bp.evaluate(estimates, TRUTH, dimensions=2).rmse == pytest.approx(5)
    flat = [position._replace(z=None) for position in TRUTH]
    assert (bp.evaluate(estimates, flat).rmse, bp.evaluate(estimates, flat).rmse_3d) == (5, None)
    with pytest.raises(bp.InputError, match="need a z"):
        bp.evaluate(estimates, flat, dimensions=3)


def test_another_trackers_z_leaves_its_score_horizontal_unless_asked(cli, tmp_path):
    (tmp_path / "e.csv").write_text("time,target,x,y,z\n0,t,3,4,12\n")
    (tmp_path / "truth.csv").write_text("time,target,x,y,z\n0,t,0,0,0\n")
    for options, rmse in (((), 5), (("--dimensions", 3), 13)):
        text = cli("evaluate", tmp_path / "e.csv", tmp_path, "--json", *options)[1]
        assert (f'"rmse": {rmse}.0' in text, '"rmse_3d": 13.0' in text) == (True, True)


def test_honest_ellipsoids_hold_95_percent_and_a_height_chooses_the_estimates():
    errors = np.random.default_rng(0).multivariate_normal(np.zeros(3), SPREAD, len(TRUTH))
    estimates = [estimate(p.time, p[2:] + error) for p, error in zip(TRUTH, errors, strict=True)]
    assert bp.evaluate(estimates, TRUTH).coverage == pytest.approx(0.95, abs=0.01)
    assert bp.evaluate(estimates, TRUTH, above=1.5).count == 999
    with pytest.raises(bp.InputError, match="no z above 2 m"):
        bp.evaluate(estimates, TRUTH, above=2)


def shelves(**model):
    zones = [{"id": "low", "highest": 1}, {"id": "high", "lowest": 1, "highest": 2}]
    zones = [{**zone, "box": [0, 0, 2, 1], "dwell": 0} for zone in zones]
    return bp.Site(sensors=[{"id": "a", "x": 0, "y": 0}], zones=zones, model=model)


def test_a_zones_probability_is_the_gaussians_mass_in_its_box():
    centre = (0.2, 0.5, 1.1)
    presences, _ = Watcher(shelves()).watch(0.0, [estimate(0.0, centre)])
    mass = multivariate_normal(centre, SPREAD).cdf
    expected = [mass((2, 1, top), lower_limit=(0, 0, floor)) for floor, top in ((-50, 1), (1, 2))]
    assert [presence.probability for presence in presences] == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize(("var_z", "entered"), [(0.01, ["high"]), (1.0, [])])
def test_an_uncertain_height_enters_no_shelf(var_z, entered):
    _, events = bp.watch([estimate(0.0, (1, 0.5, 1.5), np.diag([0.01, 0.01, var_z]))], shelves())
    assert [event.place for event in events] == entered


def test_a_planar_track_is_at_its_assumed_height_and_that_is_said():
    with pytest.warns(bp.InputWarning, match="--dimensions 3"):
        _, events = bp.watch(
            [bp.Estimate(0, "t", 1, 0.5, 0, 0, 0, 0, 0)], shelves(target_height=1.5)
        )
    assert [event.place for event in events] == ["high"]
