import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bp_tracking.models import (
    Component,
    Detection,
    LinearMotion,
    Noise,
    Observation,
    Placement,
    RangeModel,
    RssModel,
    SensorModel,
    View,
)
from bp_tracking.models.fixed_point import STEPS_PER_NAT, to_fixed_point
from bp_tracking.tracking import Settings
from bp_tracking.tracking.filter.likelihood import LocalLikelihood
from bp_tracking.tracking.filter.particles import ParticleSet

MIXTURE = Noise(
    components=[Component(weight=9, mean=1, std=1), Component(weight=1, mean=10, std=2)],
    outliers=0.02,
    outlier_span=40,
)


def along_x(distances, **options):
    distances = np.asarray(distances, np.float32)
    return View(distances, np.zeros_like(distances), **options)


def test_the_noise_is_the_mixture_over_its_floor():
    errors = np.linspace(-20, 40, 200)
    mixture = 0.9 * stats.norm.pdf(errors, 1, 1) + 0.1 * stats.norm.pdf(errors, 10, 2)
    assert MIXTURE.log_density(errors) == pytest.approx(np.log(0.98 * mixture + 0.02 / 40))


def test_the_bulk_of_a_gaussian_is_its_mean_and_deviation():
    assert Noise(components=[Component(mean=3, std=2)]).bulk() == pytest.approx((3, 2), abs=1e-3)


def weighed(model, reading, xs, variance=0):
    """What the filter makes of a reading, from a sensor 1.5 m below its particles."""
    place = Placement(id="a", x=0, y=0, z=-1.5, position_std=variance**0.5)
    sensor, settings = SensorModel(place, {"range": model}, None, 0, {}), Settings(period=1)
    states = np.zeros((4, len(xs)), np.float32)
    states[0] = xs
    tracks, readings = (
        {"t": ParticleSet((0, 0), states, 0)},
        [Observation(1, "a", "t", "range", (reading,))],
    )
    evidence = LocalLikelihood(sensor, LinearMotion(), settings).evidence(tracks, readings, 1)
    return evidence["t"].log_likelihood


@given(st.floats(0, 60), st.floats(0.8, 1.2), st.floats(-2, 2), st.sampled_from([0, 0.3, 4]))
def test_the_table_matches_the_formula(reading, scale, bias, variance):
    model = RangeModel(scale=scale, bias=bias, noise=MIXTURE)
    xs = np.linspace(0, 100, 500)
    exact = model.log_likelihood((reading,), along_x(xs, dz=1.5, variance=variance))
    error = abs(weighed(model, reading, xs, variance) / STEPS_PER_NAT - exact).max()
    assert error < (0.25 if variance else 0.04)


def test_a_subclass_is_not_bypassed_by_the_table():
    class Flat(RangeModel):
        def log_likelihood(self, values, view):
            return np.zeros_like(view.distance)

    assert not weighed(Flat(), 3.0, [1, 3, 9]).any()


def test_height_enters_the_range():
    likelihood = RangeModel(noise=Noise.gaussian(0.1)).log_likelihood(
        (5.0,), along_x([3, 4, 5], dz=3)
    )
    assert likelihood.argmax() == 1


@pytest.mark.parametrize(
    ("model", "reading"),
    [(RangeModel(noise=Noise.gaussian(0.3)), 20.0), (RssModel(noise=Noise.gaussian(0.3)), -85.0)],
)
def test_an_uncertain_sensor_position_is_integrated_out(model, reading):
    distances = np.array([19, 19.5, 20, 20.5, 21])
    shift_x, shift_y = np.random.default_rng(0).normal(0, 0.5, (2, 50_000, 1))
    shifted = View(distances + shift_x, 0 * distances + shift_y)
    sampled = np.exp(model.log_likelihood((reading,), shifted)).mean(axis=0)
    widened = np.exp(model.log_likelihood((reading,), along_x(distances, variance=0.25)))
    assert widened == pytest.approx(sampled, rel=0.05)


def test_rss_falls_by_ten_times_the_exponent_a_decade():
    model = RssModel(power=-50, exponent=3, noise=Noise.gaussian(1e-3))
    (reading,) = model.sample(along_x([10]), np.random.default_rng(0))
    assert reading == pytest.approx(-80, abs=0.01)
    assert model.distance((-80.0,))[0] == pytest.approx(10)


def test_silence_speaks_against_positions_in_range_in_proportion_to_the_attempts():
    detection, view = Detection(range=10, probability=0.8, interval=1), along_x([2, 20])
    for period, expected in ((1, [0.2, 1]), (0.25, [0.8, 1])):
        chance = np.exp(detection.log_likelihood(view, detected=False, period=period))
        assert chance == pytest.approx(expected, abs=1e-6)


def test_fixed_point_survives_a_faulty_model():
    values = to_fixed_point(np.array([np.nan, -np.inf, np.inf, -1.0]))
    assert values.tolist() == [-640_000, -640_000, 640_000, -64]
