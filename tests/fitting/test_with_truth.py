"""Calibrating with truth, also as users have it."""

import cmath
import re

import numpy as np
import pytest

import bp_tracking as bp
from benchmarks.scenes import grid_site
from benchmarks.walks import SMALL_ROOM, walk
from bp_tracking.recording.recording import Truth


def simulated(kind, measurement, duration=60, **model):
    site = grid_site(3, 3)
    site = site.replace(
        sensors=[sensor.replace(z=5) for sensor in site.sensors],
        model={"measurements": {kind: measurement}, "target_height": 1.5, **model},
        simulation=site.simulation.replace(kind=kind),
    )
    recording = bp.simulate(site, duration=duration)
    # Without the site, whose model would give the answer away.
    return bp.Recording(recording.sensors, recording.observations, recording.truth)


def test_scale_bias_delay_and_mixture_are_recovered():
    noise = {"components": [{"weight": 0.85, "std": 0.1}, {"weight": 0.15, "mean": 3, "std": 0.5}]}
    true = {"scale": 1.06, "bias": -0.4, "delay": 0.15, "noise": noise}
    learned = bp.calibrate(simulated("range", true)).measurements["range"]
    assert learned.scale == pytest.approx(1.06, abs=0.003)
    assert learned.bias == pytest.approx(-0.4, abs=0.03)
    assert learned.delay == pytest.approx(0.15, abs=0.02)
    clear, blocked = learned.noise.components
    assert (clear.std, blocked.weight) == pytest.approx((0.1, 0.15), abs=0.025)
    assert (blocked.mean, blocked.std) == pytest.approx((3, 0.5), abs=0.1)


def test_path_loss_is_recovered():
    true = {"power": -48, "exponent": 3.1, "noise": {"components": [{"std": 3}]}}
    learned = bp.calibrate(simulated("rss", true)).measurements["rss"]
    assert learned.power == pytest.approx(-48, abs=1.5)
    assert learned.exponent == pytest.approx(3.1, abs=0.15)


def test_one_sensors_own_bias_is_found():
    shared = {"noise": {"components": [{"std": 0.1}]}}
    recording = simulated("range", shared, sensors={"s04": {"range": {"bias": 0.3}}})
    model = bp.calibrate(recording)
    biases = [model.for_sensor(s).measurements["range"].bias for s in recording.sensors]
    assert biases == pytest.approx([0, 0, 0, 0, 0.3, 0, 0, 0, 0], abs=0.04)


def test_the_height_is_found_where_the_truth_has_none():
    recording = simulated("range", {"noise": {"components": [{"std": 0.05}]}})
    flat = [position._replace(z=None) for position in recording.truth]
    model = bp.calibrate(bp.Recording(recording.sensors, recording.observations, flat))
    assert model.target_height == pytest.approx(1.5, abs=0.1)


@pytest.mark.parametrize(("probability", "silence"), [(0.98, True), (0.6, False)])
def test_silence_is_evidence_only_where_sensors_hardly_miss(probability, silence):
    true = {"range": 11, "edge": 0.1, "probability": probability}
    learned = bp.calibrate(simulated("range", {}, detection=true)).detection
    assert learned.range == pytest.approx(11, abs=0.3)
    assert learned.probability == pytest.approx(probability, abs=0.05)
    assert learned.silence is silence


def test_no_sensing_range_is_invented_where_every_sensor_always_reads():
    assert bp.calibrate(simulated("range", {}, duration=20)).detection is None


def test_the_field_gives_back_the_model_that_made_it(data):
    model = bp.calibrate(bp.load_recording(data / "recordings/field/calibration"))
    ranges = model.measurements["range"]
    means = [ranges.bias + component.mean for component in ranges.noise.components]
    assert means == pytest.approx([1, 10], abs=0.25)
    assert model.detection.range == pytest.approx(25, abs=0.2)
    assert model.motion.speed == pytest.approx(5 / 2**0.5, rel=0.05)


def test_a_calibration_at_a_standstill_still_tracks_a_moving_robot(data):
    recording = bp.load_recording(data / "recordings/plaza2")
    with pytest.warns(bp.InputWarning, match="never moves"):
        motion = bp.calibrate(recording, until=18).motion
    model = bp.calibrate(recording, until=80).replace(motion=motion)
    estimates = bp.track(recording, model=model, method="central").estimates
    assert bp.evaluate(estimates, recording.truth, after=80).rmse < 1.3


def test_truth_on_another_clock_is_refused(recording):
    late = [position._replace(time=position.time + 1000) for position in recording.truth]
    with pytest.raises(bp.InputError, match="same clock"):
        bp.calibrate(bp.Recording(recording.sensors, recording.observations, late))


@pytest.fixture(scope="module")
def walked():
    return walk(3, 40, anchors=SMALL_ROOM, offsets=(0.3, 0.3), rate=5)


def calibrated(recording):
    """Return the report, having made sure that the truth's faults did not reach the model."""
    lines = []
    model = bp.calibrate(recording, on_line=lines.append, check=False)
    ranges = model.measurements["range"]
    assert ranges.noise.bulk()[1] == pytest.approx(0.11, abs=0.03)
    assert (ranges.bias, ranges.scale, ranges.delay) == pytest.approx((0.3, 1, 0), abs=0.05)
    return "\n".join(lines)


def numbers(pattern, report):
    return [float(each) for each in re.search(pattern.replace("#", r"(-?[\d.]+)"), report).groups()]


@pytest.mark.parametrize(
    ("degrees", "shift", "clock"), [(10, 1 + 0.5j, 0.4), (-140, 300 - 20j, -3)]
)
def test_truth_in_a_slam_frame_on_another_clock(walked, degrees, shift, clock):
    def moved(position):
        point = (complex(position.x, position.y) - shift) / cmath.rect(1, np.radians(degrees))
        return position._replace(time=position.time + clock, x=point.real, y=point.imag)

    report = calibrated(walked.with_truth(list(map(moved, walked.truth))))
    assert numbers("turn it by #", report) == pytest.approx([degrees], abs=0.3)
    # The origin is far away, where a small error of the angle counts for much.
    found = complex(*numbers(r"shift it by \(#, #", report))
    assert abs(found - shift) < 0.05 + 0.005 * abs(shift)
    assert numbers("clock is #", report) == pytest.approx([abs(clock)], abs=0.03)
    assert ("ahead of" if clock > 0 else "behind") in report


@pytest.mark.parametrize("is_stated", [True, False])
def test_truth_of_the_base_and_not_the_tag(walked, is_stated):
    yaws = [0.7 * position.time for position in walked.truth]
    arms = (0.4 + 0.2j) * np.exp(1j * np.array(yaws))
    bases = [
        p._replace(x=p.x - a.real, y=p.y - a.imag) for p, a in zip(walked.truth, arms, strict=True)
    ]
    recording = walked.with_truth(Truth(zip(bases, yaws, strict=True)))
    if is_stated:
        robot = {"target": "tag", "offset": (0.4, 0.2)}
        site = bp.Site(sensors=recording.sensors, robot=robot)
        assert "at robot.offset (0.4, 0.2)" in calibrated(recording.replace(site=site))
    else:
        found = numbers("tag is # .* and # ", calibrated(recording))
        assert found == pytest.approx([0.4, 0.2], abs=0.03)


def test_truth_in_feet_is_set_aside(walked):
    feet = [p._replace(x=p.x / 0.3048, y=p.y / 0.3048) for p in walked.truth]
    with pytest.warns(bp.InputWarning, match="fits the readings in no frame"):
        assert "no truth" in calibrated(walked.with_truth(feet))


def test_a_parked_start_teaches_nothing_of_its_own_errors():
    """Where a drone stands on the floor, each sensor has an error that holds only there."""
    parked = walk(
        0,
        12,
        anchors=SMALL_ROOM,
        offsets=(-0.3, 0.3),
        noise=0.02,
        path=lambda t: 0 * t[..., None] + (4, 3),
    )
    with pytest.warns(bp.InputWarning, match="never moves"):
        model = bp.calibrate(parked.with_truth(), check=False)
    assert not model.sensors
    assert model.measurements["range"].noise.bulk()[1] > 0.25
    assert model.motion == bp.Model().motion
