"""Bearings, fields of view, and targets that chase each other."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bp_tracking as bp
from benchmarks.scenes import grid_site, run, score
from bp_tracking.models import BearingModel, Detection, Noise, View
from bp_tracking.studies.scenes import pursuit
from bp_tracking.tracking.filter.particle_filter import Filter

ANGLES = st.floats(-math.pi, math.pi)


def towards(*angles, yaw=0.0, distance=10):
    return View(distance * np.cos(angles), distance * np.sin(angles), yaw=yaw)


@given(ANGLES, ANGLES, st.booleans())
def test_a_bearing_wraps_around(true, yaw, from_zero):
    reading = (true - yaw) % math.tau if from_zero else math.remainder(true - yaw, math.tau)
    model = BearingModel(noise=Noise.gaussian(0.1).replace(outliers=1e-6))
    left, middle, right = model.log_likelihood(
        (reading,), towards(true - 0.2, true, true + 0.2, yaw=yaw)
    )
    assert (middle - left, middle - right) == pytest.approx((2, 2), abs=0.01)
    assert model.linearised((reading,), towards(true + 0.2, yaw=yaw)).errors == pytest.approx(
        [-0.2]
    )


@given(ANGLES)
def test_a_camera_sees_a_wedge_about_its_yaw(yaw):
    camera = Detection(range=20, edge=0.01, field_of_view=1)
    offsets = np.array([0, 0.45, -0.45, 0.55, -0.55, math.pi])
    assert camera.coverage(towards(*yaw + offsets, yaw=yaw)).tolist() == [1, 1, 1, 0, 0, 0]
    assert camera.coverage(towards(yaw, yaw=yaw, distance=21)) == 0


@pytest.fixture
def bearings():
    site = grid_site(3, 2, particles=300)
    model = {"bearing": {"bias": 0.3, "noise": {"components": [{"std": 0.03}]}}}
    site = site.replace(
        sensors=[sensor.replace(yaw=n - 2.5) for n, sensor in enumerate(site.sensors)],
        model=site.model.replace(measurements=model),
        simulation=site.simulation.replace(kind="bearing"),
    )
    return bp.simulate(site, duration=12)


def test_bearings_alone_start_a_track_on_which_all_agree(bearings):
    assert np.ptp([reading.values for reading in bearings.observations]) > 6
    result = score(run(bearings), bearings, skip=1)
    assert result.disagreement == 0
    assert result.rmse < 0.3


def test_calibration_finds_a_bearings_bias_and_a_cameras_noise(bearings):
    model = bp.calibrate(bearings)
    fitted = [model.for_sensor(sensor).measurements["bearing"] for sensor in bearings.site.sensors]
    assert [each.bias for each in fitted] == pytest.approx([0.3] * 6, abs=0.02)
    assert 0.025 < fitted[0].noise.bulk()[1] < 0.05
    cameras = bp.simulate(bp.load_site("cameras"), duration=15)
    assert 0.25 < bp.calibrate(cameras).measurements["position"].std < 0.45


def test_a_joint_state_tracks_the_follower_better_and_is_exact_over_bp_tree():
    scene = pursuit(0, slots=25, particles=500)
    joint = bp.track(scene.recording, method="central").estimates
    assert bp.track(scene.recording).estimates == joint
    apart = scene.site.model.replace(motion={"type": "linear", "acceleration": 0.06, "speed": 8})
    separate = bp.track(scene.recording, model=apart, method="central").estimates
    errors = [
        bp.evaluate([e for e in found if e.target == "follower"], scene.recording.truth, after=200)
        for found in (joint, separate)
    ]
    assert errors[0].rmse < 0.8 * errors[1].rmse


@pytest.mark.parametrize("compression", ["top-m", "set-membership"])
def test_coupled_targets_keep_the_same_few_particles(compression, monkeypatch):
    kept, advance = [], Filter.advance

    def watched(filter_, results, *slots):
        if len(results) == 2:
            kept.append(np.count_nonzero(results["leader"].weights))
        return advance(filter_, results, *slots)

    monkeypatch.setattr(Filter, "advance", watched)
    choices = {"consensus": "randomized-gossip", "iterations": 6, "coefficients": 40}
    bp.track(pursuit(0, slots=6, particles=800).recording, compression=compression, **choices)
    assert 15 < np.median(kept) <= 40  # chosen apart, about two would be left
