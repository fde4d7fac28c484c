import numpy as np
import pytest

from bp_tracking.draws import Draws
from bp_tracking.models import ConstantVelocity


def coast(model, steps, seconds, velocity=0.0):
    states = model.start(np.zeros((2, 40_000), np.float32), Draws(0, "", 0))
    states[2] = velocity
    for step in range(steps):
        states = model.predict(states, seconds, Draws(0, "", step))
    return states


@pytest.mark.parametrize(("steps", "seconds"), [(1, 3.0), (6, 0.5), (30, 0.1)])
def test_the_spread_is_that_of_white_acceleration_whatever_the_step(steps, seconds):
    model = ConstantVelocity(acceleration=2, speed=1.5, manoeuvre_time=None, coast_time=None)
    x, _, vx, _, variance = coast(model, steps, seconds)
    assert x.var() == pytest.approx(1.5**2 * 9 + 4 * 27 / 3, rel=0.04)
    assert np.mean(x * vx) == pytest.approx(1.5**2 * 3 + 4 * 9 / 2, rel=0.04)
    assert vx.var() + variance.mean() == pytest.approx(1.5**2 + 4 * 3, rel=0.04)


def test_turns_change_the_heading_and_keep_the_speed():
    model = ConstantVelocity(acceleration=1e-4, speed=1e-4, turn_rate=0.5, coast_time=None)
    states = coast(model, 20, 0.2, velocity=3.0)
    assert np.hypot(*states[2:4]) == pytest.approx(3, abs=0.01)
    assert np.arctan2(states[3], states[2]).std() > 0.5


def test_velocity_fades_over_the_coast_time():
    model = ConstantVelocity(acceleration=1e-4, speed=1e-4, manoeuvre_time=None, coast_time=2)
    assert coast(model, 100, 0.02, velocity=1.0)[2].mean() == pytest.approx(np.exp(-1), rel=0.01)
