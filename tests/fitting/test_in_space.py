"""Smoothing, calibrating and surveying in three dimensions, and with TDOA and angles."""

import math
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import bp_tracking as bp
from benchmarks.drones import CEILING, NOISE, flight, unsurveyed
from bp_tracking.api.fit_inputs import fit_inputs
from bp_tracking.fitting import assembly
from bp_tracking.fitting.batch import Batch
from bp_tracking.fitting.calibration.alignment import add_truth
from bp_tracking.fitting.orientation import matrices_of, turned
from bp_tracking.fitting.start import start_paths
from bp_tracking.fitting.unknowns import CLOCK, ORIENTATIONS, POSITIONS
from bp_tracking.models.truth import Trajectory
from bp_tracking.recording.tables.network import load_positions
from tests.fitting.test_batch import assert_derivatives_fit_costs

TDOA, ANGLES = ["range_difference"], ["bearing", "elevation"]
DOWN = 0, math.pi / 2, 0
BOUNDED = bp.Model(vertical={"lowest": 0, "highest": 4})


def smooth(flown, model=BOUNDED, dimensions=3):
    options = {"model": model, "smooth": True, "check": False, "dimensions": dimensions}
    return bp.track(flown.recording, **options).estimates


def calibrated(recording, dimensions=3):
    lines = []
    model = bp.calibrate(recording, dimensions=dimensions, check=False, on_line=lines.append)
    return model, "\n".join(lines)


def degrees_off(model, flown):
    angles = [model.for_sensor(sensor).placement.angles for sensor in flown.recording.sensors]
    return np.degrees((Rotation.from_euler("ZYX", angles).inv() * flown.attitudes).magnitude())


@given(seed=st.integers(0, 999), pitch=st.sampled_from([0, 0.4, math.pi / 2, -math.pi / 2]))
def test_a_turn_is_scipys_even_for_a_sensor_that_looks_straight_down(seed, pitch):
    random = np.random.default_rng(seed)
    angles, turns = random.uniform(-3, 3, (2, 3)), random.normal(size=(2, 3)) * [[1], [1e-9]]
    angles[:, 1] = pitch
    expected = Rotation.from_euler("ZYX", angles) * Rotation.from_rotvec(turns)
    assert matrices_of(turned(angles, turns)) == pytest.approx(expected.as_matrix(), abs=1e-12)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_derivatives_by_references_heights_and_turns_are_those_of_the_cost(dimensions):
    flown = flight(0, 6, [*TDOA, *ANGLES, "range", "height"], rate=3, stated=(1, 0.5, 0.2))
    model = bp.Model(vertical={"highest": 1.5})
    inputs = fit_inputs(flown.with_truth(), model, truth=True, dimensions=dimensions)
    batch = Batch(inputs.table, model, step=0.5, dimensions=dimensions)
    assembly.add_model_unknowns(batch)
    batch.unknowns.add(POSITIONS, np.ones(24))
    batch.unknowns.add(ORIENTATIONS, np.ones(24))
    start_paths(batch)
    add_truth(batch, inputs)
    batch.unknowns[ORIENTATIONS] = np.linspace(-0.1, 0.1, 24)
    assert_derivatives_fit_costs(batch, held=CLOCK)


@pytest.mark.parametrize(
    ("kinds", "options", "error"),
    [
        (["range"], {}, 0.12),
        (TDOA, {}, 0.12),
        (TDOA, {"master": True}, 0.12),
        (ANGLES, {"anchors": CEILING[::2], "stated": DOWN}, 0.25),
        (["range", *ANGLES], {"anchors": CEILING[:1], "stated": (0.6, 0.5, 0)}, 0.35),
        (["range", "height"], {"anchors": CEILING[::3]}, 0.12),
    ],
)
def test_any_kind_is_smoothed_with_no_start(kinds, options, error):
    flown = flight(1, 20, kinds, rate=5, **options)
    score = bp.evaluate(smooth(flown), flown.truth)
    assert score.rmse < error
    assert 0 < score.rmse_vertical < error
    assert score.coverage > 0.9


def test_time_differences_are_smoothed_in_the_plane():
    flown = flight(1, 20, TDOA, rate=5, heights=(1.2, 1.2))
    estimates = smooth(flown, bp.Model(target_height=1.2), dimensions=2)
    assert estimates[0].z is None
    assert bp.evaluate(estimates, flown.truth).rmse < 0.08


def test_under_one_ceiling_the_ellipsoid_covers_both_images_unless_height_is_bounded():
    flown = flight(1, 20, anchors=CEILING, rate=5)
    images = [position._replace(z=8 - position.z) for position in flown.truth]
    unbounded, below = smooth(flown, bp.Model()), smooth(flown)
    above = smooth(flown, bp.Model(vertical={"lowest": 4}))
    assert {each.status for each in unbounded} == {"tentative"}
    assert min(bp.evaluate(unbounded, truth).coverage for truth in (flown.truth, images)) > 0.95
    assert {each.status for each in below + above} == {"confirmed"}
    assert bp.evaluate(below, images).coverage == 0
    assert max(bp.evaluate(e, t).rmse for e, t in ((below, flown.truth), (above, images))) < 0.15


@pytest.mark.parametrize(("dimensions", "master"), [(3, False), (3, True), (2, False)])
def test_delays_of_time_differences_are_learned_with_no_truth(dimensions, master):
    heights = (0.5, 2.5) if dimensions == 3 else (1.2, 1.2)
    flown = flight(2, 60, TDOA, rate=4, offsets=0.25, master=master, heights=heights)
    model, report = calibrated(flown.recording, dimensions)
    sensors = model.for_sensors(flown.recording.sensors)
    errors = [sensors[n].measurements[TDOA[0]].bias - own for n, own in flown.offsets.items()]
    assert np.std(errors) < 0.03 < np.std([*flown.offsets.values()]) / 5
    assert "range_difference bias by sensor: a0" in report
    assert model.measurements[TDOA[0]].noise.bulk()[1] == pytest.approx(0.125, abs=0.025)
    assert model.target_height == pytest.approx(np.median([p.z for p in flown.truth]), abs=0.15)


def test_a_hover_in_one_corner_teaches_no_delays():
    def path(times):
        swings = np.sin(np.asarray(times)[..., None] * [0.5, 0.7, 0.3])
        return [2, 2, 1] + swings * [0.5, 0.5, 0.2]

    flown = flight(3, 40, TDOA, rate=4, lasting=0.1, path=path)
    with pytest.warns(bp.InputWarning, match="covers little"):
        model, report = calibrated(flown.recording)
    assert not model.sensors
    assert model.vertical == bp.Model().vertical
    assert "cannot determine it" in report


def test_lively_and_level_flights_give_their_own_vertical_motion_and_keep_the_bounds():
    def bobbing(times):
        swings = np.sin(np.asarray(times)[..., None] * [0.3, 0.4, 1.5])
        return [6, 4.5, 2] + swings * [4, 3, 1]

    lively, level = flight(4, 40, rate=5, path=bobbing), flight(4, 40, rate=5, heights=(1, 1))
    site = bp.Site(sensors=lively.recording.sensors, model=BOUNDED, tracking={"dimensions": 3})
    vertical = calibrated(lively.recording.replace(site=site), dimensions=None)[0].vertical
    assert vertical.speed == pytest.approx(1.5 / math.sqrt(2), rel=0.2)
    assert vertical.acceleration > 5 * calibrated(level.recording)[0].vertical.acceleration
    assert vertical.bounds == (0, 4)


def test_one_noisy_sensor_gets_a_noise_of_its_own():
    recording, random = flight(5, 50, rate=5).recording, np.random.default_rng(0)
    readings = [
        each._replace(values=(each.values[0] + random.normal(0, 0.4) * (each.sensor == "a3"),))
        for each in recording.observations
    ]
    model, report = calibrated(bp.Recording(recording.sensors, readings))
    stds = [model.for_sensor(s).measurements["range"].noise.bulk()[1] for s in recording.sensors]
    assert stds == pytest.approx([0.09] * 3 + [0.41] + [0.09] * 4, rel=0.25)
    assert "noise of sensors that differ: a3" in report


def test_a_truth_of_the_floor_below_the_tag_teaches_no_offsets():
    flown = flight(6, 40, rate=4)
    model, report = calibrated(flown.with_truth([p._replace(z=p.z - 0.9) for p in flown.truth]))
    assert float(report.split("The tag is ")[1].split()[0]) == pytest.approx(0.9, abs=0.06)
    assert "above the truth's z" in report
    assert bp.evaluate(smooth(flown, model), flown.truth).rmse < 0.1


def test_a_real_orientation_is_found_with_no_truth_and_used_by_the_filter(cli, tmp_path):
    flown = flight(1, 50, ANGLES, anchors=CEILING[::2], rate=3, stated=DOWN, askew=0.2)
    bp.save_recording(flown.recording, tmp_path / "walk")
    out = tmp_path / "model.yaml"
    status, _, notes = cli("calibrate", tmp_path / "walk", "--dimensions", "3", "--out", out)
    assert status == 0
    assert "a0: yaw " in notes
    model = bp.load_model(out)
    assert degrees_off(model, flown).max() < 2 < degrees_off(bp.Model(), flown).min() / 5

    start = flown.recording.replace(observations=[*flown.recording.observations][:360])
    errors = [
        bp.evaluate(
            bp.track(start, model=each, method="kalman", dimensions=3, check=False).estimates,
            flown.truth,
            after=3,
        ).rmse
        for each in (model, model.replace(orientations={}))
    ]
    assert errors[0] < 0.35 < errors[1] / 2
    sensor = flown.recording.sensors[0]
    elsewhere = model.for_sensor(sensor).moved(sensor.moved(1, 1, 0.1)).placement
    assert (elsewhere.x, elsewhere.pitch) == (1, model.orientations["a0"].pitch)


@pytest.mark.parametrize("has_truth", [False, True])
def test_sensors_that_look_anywhere_are_found_from_ranges_or_truth(has_truth):
    kinds = ANGLES if has_truth else ["range", *ANGLES]
    flown = flight(1, 40, kinds, anchors=CEILING[::2], rate=2, askew=2)
    model, _ = calibrated(flown.with_truth() if has_truth else flown.recording)
    assert degrees_off(model, flown).max() < 2


def with_reflections(flown, seed):
    """Add errors of 0.2 rad to the angles, which change over a few metres, as reflections do."""
    random, path = np.random.default_rng(seed), Trajectory(flown.truth)
    waves = defaultdict(lambda: (random.normal(0, 1, (4, 3)), random.uniform(0, math.tau, 4)))
    readings = []
    for each in flown.recording.observations:
        slopes, phases = waves[each.sensor, each.kind]
        error = 0.14 * np.sin(slopes @ path.at(np.array([each.time]))[0] + phases).sum()
        readings.append(each._replace(values=(each.values[0] + error,)))
    return flown.with_truth().replace(observations=readings)


@pytest.mark.parametrize(("seed", "seconds"), [(7, 8), (4, 20)], ids=["a twist", "small turns"])
def test_reflections_that_resemble_a_turn_on_a_short_walk_teach_none(seed, seconds):
    flown = flight(seed, seconds, ANGLES, anchors=CEILING[::2], rate=10, stated=DOWN)
    model, _ = calibrated(with_reflections(flown, seed))
    assert degrees_off(model, flown).max() < 1


def test_calibrating_in_space_needs_the_sensors_heights():
    recording = flight(0, 12, rate=2).recording
    recording = recording.replace(sensors=[s.replace(z=None) for s in recording.sensors])
    with pytest.raises(bp.InputError, match="give every sensor its height"):
        bp.calibrate(recording, dimensions=3)
    with pytest.raises(bp.InputError, match="2 or 3"):
        bp.calibrate(recording, dimensions=4)


def test_a_flight_surveys_sensors_above_it_and_below():
    recording = flight(2, 60, rate=3, offsets=0.05).recording
    survey = bp.localize_walk(unsurveyed(recording, {"a0", "a3", "a5"}), dimensions=3, check=False)
    assert not survey.warnings
    for found, placed, true in zip(
        survey.positions, survey.sensors, recording.sensors, strict=True
    ):
        assert found.status == ("anchor" if true.id in ("a0", "a3", "a5") else "located")
        error = np.subtract(placed.point, true.point)
        assert error @ np.linalg.pinv(found.covariance) @ error < 7.81
        assert found.covariance.trace() < 0.6**2


def test_a_level_walk_leaves_the_side_of_low_sensors_open_until_it_is_bounded(cli, tmp_path):
    recording = flight(3, 60, rate=3, heights=(1.2, 1.2)).recording
    bp.save_recording(recording, tmp_path / "walk")
    rows = "".join(f"{s.id},{s.x},{s.y},{'' if s.z < 1 else s.z}\n" for s in recording.sensors)
    (tmp_path / "walk/sensors.csv").write_text(f"id,x,y,z\n{rows}")
    command = "localize", tmp_path / "walk", "--dimensions", "3", "--out", tmp_path / "found.csv"
    status, _, notes = cli(*command)
    assert status == 0
    assert "a0 has a mirror solution" in notes
    assert [p.status for p in load_positions(command[-1])] == ["mirror", "anchor"] * 4
    assert cli(*command, "--force", "--highest", "1")[0] == 0
    low = load_positions(command[-1])[::2]
    assert all(p.status == "located" and abs(p.z - 0.3) < 2 * p.var_z**0.5 < 1.1 for p in low)


def test_a_survey_refuses_time_differences_and_says_what_to_record():
    with pytest.raises(bp.InputError, match="two-way ranging"):
        bp.localize_walk(unsurveyed(flight(0, 12, TDOA, rate=2).recording), dimensions=3)


@pytest.mark.parametrize(("jitter", "low", "high"), [(0.0, 0.9, 1.08), (0.25, 1.1, 1.4)])
def test_differences_that_share_their_anchors_noise_are_given_a_wider_one(jitter, low, high):
    model, _ = calibrated(flight(2, 40, TDOA, blocked=0, jitter=jitter).recording)
    scatter = math.hypot(NOISE["range_difference"], jitter, jitter)
    assert low < model.measurements["range_difference"].noise.bulk()[1] / scatter < high
