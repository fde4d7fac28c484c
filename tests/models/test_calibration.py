import pytest

import bp_tracking as bp
from benchmarks.scenes import grid_site


def simulated(kind, measurement, duration=60, **model):
    site = grid_site(3, 3)
    site = site.replace(
        sensors=[sensor.replace(z=5) for sensor in site.sensors],
        model={"measurements": {kind: measurement}, "target_height": 1.5, **model},
        simulation=site.simulation.replace(kind=kind),
    )
    return bp.simulate(site, duration=duration)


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
    motion = bp.calibrate(recording, until=18).motion
    model = bp.calibrate(recording, until=80).replace(motion=motion)
    estimates = bp.track(recording, model=model, method="central").estimates
    assert bp.evaluate(estimates, recording.truth, after=80).rmse < 1.3


def test_truth_on_another_clock_is_refused(recording):
    late = [position._replace(time=position.time + 1000) for position in recording.truth]
    with pytest.raises(bp.InputError, match="same clock"):
        bp.calibrate(bp.Recording(recording.sensors, recording.observations, late))
