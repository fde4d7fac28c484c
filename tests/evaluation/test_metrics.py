import numpy as np
import pytest

import bp_tracking as bp
from bp_tracking.evaluation.metrics import ellipse

STILL = [bp.TruePosition(time, "t", 0, 0) for time in range(3)]


def estimate(time, x, y, covariance=(1, 0, 1)):
    return bp.Estimate(time, "t", x, y, 0, 0, *covariance)


def test_errors_are_taken_from_interpolated_truth_and_never_extrapolated():
    truth = [bp.TruePosition(time, "t", 10 * time, 0) for time in (0, 1, 2, 3, 100)]
    estimates = [estimate(0.5, 5, 3), estimate(1.5, 19, 0), estimate(50, 0, 0), estimate(101, 0, 0)]
    score = bp.evaluate(estimates, truth)
    assert (score.count, score.rmse, score.mean, score.max) == pytest.approx((2, 12.5**0.5, 3.5, 4))
    assert bp.evaluate(estimates, truth, after=1).count == 1


def test_an_honest_ellipse_holds_95_percent():
    errors = np.random.default_rng(0).multivariate_normal([0, 0], [[4, 1.5], [1.5, 1]], 20_000)
    score = bp.evaluate([estimate(1, x, y, (4, 1.5, 1)) for x, y in errors], STILL)
    assert score.coverage == pytest.approx(0.95, abs=0.005)


def test_the_drawn_ellipse_is_the_scored_one():
    outline = ellipse(4, 1.5, 1)
    for scale, coverage in ((0.999, 1), (1.001, 0)):
        estimates = [estimate(1, x, y, (4, 1.5, 1)) for x, y in scale * outline]
        assert bp.evaluate(estimates, STILL).coverage == coverage


def test_disagreement_compares_sensors_at_one_time():
    score = bp.evaluate([estimate(0, 0, 0), estimate(0, 3, 4), estimate(1, 9, 9)], STILL)
    assert (score.disagreement, score.mean_disagreement) == (5, 2.5)
