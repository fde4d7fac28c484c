"""Calibrating from a walk alone. The walks come from a simulator that shares no model with it."""

import numpy as np
import pytest

import bp_tracking as bp
from benchmarks.walks import SMALL_ROOM, walk

CLUSTER = [(0, 0), (2, 0), (2, 2), (0, 2)]


def short_walk(seed=0, duration=60, **options):
    return walk(seed, duration, **{"anchors": SMALL_ROOM, "rate": 5, **options})


def biases(model, recording, target="tag"):
    return [model.for_sensor(s).measurement("range", target).bias for s in recording.sensors]


def test_each_sensors_offset_the_height_and_the_noise_are_learned():
    walked, lines = short_walk(), []
    model = bp.calibrate(walked.recording, on_line=lines.append)
    assert biases(model, walked.recording) == pytest.approx([*walked.offsets.values()], abs=0.08)
    assert model.target_height == pytest.approx(1.2, abs=0.15)
    clear, *blocked = model.measurements["range"].noise.components
    assert clear.std == pytest.approx(0.1, abs=0.025)
    assert sum(c.weight * c.mean for c in blocked) == pytest.approx(0.08, abs=0.03)
    assert model.measurements["range"].scale == 1
    assert lines[1].startswith("  range bias by sensor: a0 0.")
    assert lines[-1].startswith("  range scale: the readings need no change")


@pytest.mark.parametrize(("scale", "delay"), [(1.07, 0), (1, 154.6), (1, -0.5)])
def test_a_scale_or_an_antenna_delay_is_learned_and_nothing_else(scale, delay):
    recording = short_walk(1, scale=scale, offsets=(delay, delay), z=None).recording
    model = bp.calibrate(recording)
    assert model.measurements["range"].scale == pytest.approx(scale, abs=0.003)
    assert model.measurements["range"].bias == pytest.approx(delay, abs=0.02)
    assert not model.sensors


def test_each_tags_delay_is_learned_saved_and_used(tmp_path):
    walked = short_walk(2, 40, offsets=(0, 0), tags={"=one": 0.0, "007": 0.6}, z=None)
    bp.save_model(bp.calibrate(walked.recording), tmp_path / "model.yaml")
    model = bp.load_model(tmp_path / "model.yaml")
    for tag, delay in (("=one", 0), ("007", 0.6)):
        assert biases(model, walked.recording, tag) == pytest.approx([delay] * 6, abs=0.03)
    estimates = bp.track(walked.recording, model=model, method="central", particles=500).estimates
    assert bp.evaluate(estimates, walked.truth, after=2).rmse_by_target["007"] < 0.15


def test_each_beacons_power_is_learned_and_the_path_loss_left():
    walked = short_walk(
        3, 60, offsets=(0, 0), noise=0, blocked=0, tags={"weak": 0, "strong": 0}, z=None, rate=3
    )
    random, powers = np.random.default_rng(0), {"weak": -71, "strong": -51}
    readings = [
        r._replace(
            kind="rss",
            values=(powers[r.target] - 20 * np.log10(r.values[0]) + random.normal(0, 4),),
        )
        for r in walked.recording.observations
    ]
    model = bp.calibrate(walked.recording.replace(observations=readings))
    sensor = model.for_sensor(walked.recording.sensors[0])
    assert {tag: sensor.measurement("rss", tag).power for tag in powers} == pytest.approx(
        powers, abs=1
    )
    assert model.measurements["rss"].exponent == 2


def test_a_tag_that_is_level_with_its_sensors_is_not_left_on_the_floor():
    recording = short_walk(7, 40, z=1.5, height=1.5, offsets=(0, 0)).recording
    assert bp.calibrate(recording, check=False).target_height == pytest.approx(1.5, abs=0.4)


def far_loop(times):
    return np.stack([25 + 8 * np.cos(times / 7), 10 * np.sin(times / 5)], axis=-1)


def test_what_clustered_sensors_cannot_tell_stays_at_its_prior():
    """From afar, a scale or a common offset is the same as a path that lies farther out."""
    walked, lines = short_walk(anchors=CLUSTER, offsets=(0, 0), path=far_loop, z=None, reach=99), []
    model = bp.calibrate(walked.recording, on_line=lines.append, check=False)
    assert (model.measurements["range"].scale, *biases(model, walked.recording)) == (1, 0, 0, 0, 0)
    assert any(
        "bias: this walk cannot determine it; to settle it, walk between" in s for s in lines
    )


def test_links_give_the_offset_of_a_sensor_that_the_walk_never_reached():
    walked = short_walk(4, 40, z=None)
    readings = [reading for reading in walked.recording.observations if reading.sensor != "a3"]
    recording = bp.Recording(walked.recording.sensors, readings, network=walked.links())
    true = [*walked.offsets.values()]
    assert true[3] < np.mean(true) - 0.3
    assert biases(bp.calibrate(recording, check=False), recording) == pytest.approx(true, abs=0.08)


def test_odometry_is_used_and_does_not_shrink_the_path():
    walked, lines = short_walk(5, 120, offsets=(0, 0), scale=1.05, noise=0.4, rate=1, z=None), []
    recording = walked.recording
    recording = bp.Recording(recording.sensors, recording.observations, odometry=walked.odometry())
    model = bp.calibrate(recording, on_line=lines.append)
    assert "odometry" in lines[0]
    assert model.measurements["range"].scale == pytest.approx(1.05, abs=0.008)


def test_what_the_site_says_is_the_prior():
    recording = short_walk(6, offsets=(0.4, 0.4), z=None).recording
    own = {
        "measurements": {"range": {"bias": 0.4}, "rss": {"power": -40}},
        "target_heights": {"drone": 3},
    }
    model = bp.calibrate(recording.replace(site=bp.Site(sensors=recording.sensors, model=own)))
    assert (model.measurements["range"].bias, model.measurements["rss"].power) == (0.4, -40)
    assert model.target_heights == {"drone": 3}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"path": lambda times: 0 * times[..., None] + (4, 3)}, "never moves"),
        ({"anchors": [(0, 0), (10, 6)]}, "too few sensors"),
        ({"duration": 4}, "too short"),
    ],
)
@pytest.mark.parametrize("command", ["calibrate", "localize"])
def test_a_poor_walk_is_told_why_and_leaves_no_file(cli, tmp_path, options, cause, command):
    recording = short_walk(**{"duration": 20, **options}).recording
    recording = recording.replace(sensors=[s.replace(position_std=0.5) for s in recording.sensors])
    bp.save_recording(recording, tmp_path / "walk")
    status, _, errors = cli(command, tmp_path / "walk", "--out", tmp_path / "out", "--no-check")
    assert status == 2
    assert cause in errors
    assert not (tmp_path / "out").exists()


def test_plaza2_needs_no_truth(data):
    recording = bp.load_recording(data / "recordings/plaza2")
    model = bp.calibrate(recording, use_truth=False)
    assert model.measurements["range"].scale == pytest.approx(1.07, abs=0.005)
    for goal, smooth in ((0.95, False), (0.5, True)):
        result = bp.track(recording, model=model, method="central", smooth=smooth, check=False)
        assert bp.evaluate(result.estimates, recording.truth, after=82).rmse < goal
