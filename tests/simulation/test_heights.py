"""Simulated differences and angles, against plain geometry."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import bp_tracking as bp

PLACES = {"a": (0, 0, 0), "b": (8, 0, 3), "c": (8, 8, 0), "d": (0, 8, 3)}
TURN = {"yaw": 0.4, "pitch": 0.9, "roll": -0.3}
EXACT = {"noise": {"components": [{"std": 1e-4}], "outliers": 1e-9}}


def simulated(kind, walls=(), **scenario):
    targets = [{"id": "t", "route": [(1, 1, 0.5), (6, 2, 2.5), (4, 6, 1)], "speed": 2}]
    site = bp.Site(
        sensors=[
            {"id": n, **dict(zip("xyz", at, strict=True)), **TURN} for n, at in PLACES.items()
        ],
        model={"measurements": dict.fromkeys(kind.split("+"), EXACT)},
        floor_plan={"walls": walls},
        simulation={"kind": kind, "simultaneous": True, "targets": targets, **scenario},
    )
    recording = bp.simulate(site, duration=3)
    truth = {position.time: position[2:] for position in recording.truth}
    return [(reading, np.array(truth[reading.time])) for reading in recording.observations]


def excess(reading, point):
    one, other = (math.dist(PLACES[name], point) for name in (reading.sensor, reading.kind[-1]))
    return reading.values[0] - (one - other)


@pytest.mark.parametrize(("reference", "pairs"), [(None, "ad ba cb dc"), ("b", "ab cb db")])
def test_differences_go_round_a_ring_or_to_one_reference(reference, pairs):
    readings = simulated("range_difference", reference=reference)
    assert {r.sensor + r.kind[-1] for r, _ in readings} == set(pairs.split())
    assert max(abs(excess(*each)) for each in readings) < 1e-3
    assert np.ptp([point[2] for _, point in readings]) > 1


def test_a_blocked_path_lengthens_one_difference_and_shortens_the_next():
    wall = [[(-1, 1), (1, -0.5)]]  # round sensor a
    readings = simulated("range_difference", wall, blocked={"probability": 1})
    own, following = ([excess(r, p) for r, p in readings if r.sensor == name] for name in "ab")
    assert min(own) > 0
    assert own == pytest.approx(np.negative(following), abs=1e-3)


def test_a_tilted_sensors_range_and_angles_lead_to_the_target():
    readings = simulated("range+bearing+elevation")
    turn = Rotation.from_euler("ZYX", list(TURN.values()))
    for at in range(0, len(readings), 3):
        length, bearing, elevation = (reading.values[0] for reading, _ in readings[at : at + 3])
        ray = Rotation.from_euler("ZY", [bearing, -elevation]).apply([length, 0, 0])
        reading, point = readings[at]
        assert PLACES[reading.sensor] + turn.apply(ray) == pytest.approx(point, abs=0.01)
    assert len(readings) == 3 * 4 * 15


def test_a_scenario_that_cannot_be_simulated_is_refused():
    with pytest.raises(bp.InputError, match="reference: unknown sensor 'e'"):
        simulated("range_difference", reference="e")
    with pytest.raises(ValueError, match=r"every point as \[x, y, z\]"):
        simulated("range", targets=[{"id": "t", "route": [(0, 0), (1, 1, 1)]}])
