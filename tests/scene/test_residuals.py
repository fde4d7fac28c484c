import math

import numpy as np
import pytest

import bp_tracking as bp
from bp_tracking.scene.residuals import summarise_readings

A, B, START, VELOCITY = np.array([(0, 0, 3), (10, 0, 1), (3, 4, 1), (2, 0, 0.5)], float)
SENSORS = [
    bp.Placement(id=name, x=x, y=y, z=z, yaw=0.5) for name, (x, y, z) in (("a", A), ("b", B))
]
TRAIL = [
    bp.Estimate.of(time, "tag", START + time * VELOCITY, VELOCITY, np.eye(3))
    for time in (0.2, 0.4, 0.6)
]
EXACT = {
    "range": lambda at: math.dist(at, A),
    "range_difference:b": lambda at: math.dist(at, A) - math.dist(at, B),
    "bearing": lambda at: math.atan2(at[1], at[0]) - 0.5,
}


def summary(readings):
    model = bp.Model().for_sensors(SENSORS)["a"]
    (only,) = summarise_readings(readings, model, {"tag": TRAIL}, period=0.2)
    return only


@pytest.mark.parametrize("kind", EXACT)
def test_the_residual_is_the_offset_of_the_readings_of_a_moving_tag(kind):
    readings = [
        bp.Observation(time, "a", "tag", kind, (EXACT[kind](START + time * VELOCITY) + 0.25,))
        for time in (0.05, 0.3, 0.45)
    ]
    assert summary(readings).residual == pytest.approx(0.25)
    assert summary(readings).latest == readings[-1].values


@pytest.mark.parametrize(
    ("time", "target", "kind", "value", "refusal"),
    [
        (9.0, "tag", "range", 5.0, None),
        (0.3, "untracked", "range", 5.0, None),
        (0.3, "tag", "range", -5.0, "no hardware reads such a range"),
        (0.3, "tag", "range_difference:c", 1.0, "unknown reference 'c'"),
    ],
)
def test_no_residual_is_made_up(time, target, kind, value, refusal):
    found = summary([bp.Observation(time, "a", target, kind, (value,))])
    assert (found.residual, found.refusal) == (None, refusal)
