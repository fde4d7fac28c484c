"""What is stated about a track: its covariance and its status."""

import math
import pickle

import numpy as np
import pytest

import bp_tracking as bp
from benchmarks.honesty import honesty_of, with_lasting_errors
from benchmarks.scenes import reports_of, run, slots_to_agree
from bp_tracking.simulation import SimulatedNetwork
from bp_tracking.tracking.filter.correlation import (
    lasting_covariances,
    lasting_errors,
    reading_weight,
)
from bp_tracking.tracking.filter.sighting import Sighting

ROOM = [(0, 0), (10, 0), (10, 8), (0, 8)]
FILTERS = ["central", "kalman"]


def circling(time):
    return 5 + 2.5 * math.cos(time / 3), 4 + 2.5 * math.sin(time / 3)


def model(std=0.05, **noise):
    return bp.Model(measurements={"range": {"noise": {"components": [{"std": std}], **noise}}})


def ranged(places, times, path=circling, std=0.05, offsets=0.0, seed=0):
    """Every anchor reads at every time; the truth is known throughout."""
    generator = np.random.default_rng(seed)
    sensors = [bp.Placement(id=f"a{n}", x=x, y=y) for n, (x, y) in enumerate(places)]
    readings = [
        bp.Observation(time, sensor.id, "tag", "range", (float(distance),))
        for time in map(float, times)
        for sensor, distance in zip(
            sensors,
            generator.normal(np.hypot(*np.subtract(places, path(time)).T) + offsets, std),
            strict=True,
        )
    ]
    truth = [bp.TruePosition(t, "tag", *path(t)) for t in np.arange(0, times[-1] + 1, 0.1).tolist()]
    return bp.Recording(sensors, readings, truth)


def tenths(start, stop):
    return np.arange(round(10 * start) + 1, round(10 * stop) + 1) / 10


def tracked(recording, method="central", **options):
    options = {"model": model(), "period": 0.1, "particles": 500, "check": False, **options}
    return bp.track(recording, method=method, **options).estimates


def statuses(estimates, start=0.0, stop=math.inf):
    return {e.status for e in estimates if start <= e.time <= stop}


def test_a_status_rides_beside_the_tuple(tmp_path):
    plain = bp.Estimate(1, "tag", 2, 3, 0, 0, 1, 0, 1)
    coasting = plain.with_status("coasting")
    assert (len(coasting), coasting == plain, plain.status) == (9, True, "confirmed")
    assert (
        coasting._replace(x=5).status == pickle.loads(pickle.dumps(coasting)).status == "coasting"
    )
    bp.save_estimates([plain, coasting], tmp_path / "e.csv")
    assert [e.status for e in bp.load_estimates(tmp_path / "e.csv")] == ["confirmed", "coasting"]


@pytest.mark.parametrize("method", FILTERS)
def test_a_track_is_tentative_then_confirmed_and_coasts_through_a_pause(method):
    estimates = tracked(ranged(ROOM, [*tenths(0, 3), *tenths(4.5, 6)]), method)
    assert estimates[0].status == "tentative"
    assert statuses(estimates, 1, 3.3) == statuses(estimates, 5.5) == {"confirmed"}
    assert statuses(estimates, 3.5, 4.5) == {"coasting"}


@pytest.mark.parametrize("interval", [0.01, 0.05, 0.3])
def test_a_readings_weight_is_that_of_a_long_mean(interval):
    """The variance of a mean, summed over its covariance matrix; errors fade within 0.05 s."""
    share, count = 0.7, 2000
    lags = abs(np.subtract.outer(*2 * [np.arange(count)])) * interval
    covariance = share * np.exp(-lags / 0.05) + (1 - share) * np.eye(count)
    assert reading_weight(interval, share, 0.1) == pytest.approx(count / covariance.sum(), rel=0.03)


def test_errors_that_last_for_ever_shift_a_track_as_least_squares_says():
    generator = np.random.default_rng(0)
    places, spreads = generator.uniform(-9, 9, (5, 2)), generator.uniform(0.1, 0.4, 5)
    by_height = generator.normal(0, 0.5, 5)
    sightings = [
        Sighting(1, spread, x, y, 0, math.inf, 1.0, 0.6, 1e6, 0.8, height)
        for (x, y), spread, height in zip(places, spreads, by_height, strict=True)
    ]
    slopes = -places / np.hypot(*places.T)[:, None] / spreads[:, None]
    errors = 0.6 * np.eye(5) + 0.8**2 + np.outer(by_height, by_height)
    expected = np.linalg.pinv(slopes) @ errors @ np.linalg.pinv(slopes).T
    lasting = lasting_errors(sightings, (0, 0, 0), 0, 1, axes=2)._replace(counted=0)
    (found,) = lasting_covariances([lasting], np.eye(2)[None])
    assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("method", FILTERS)
def test_lasting_errors_are_allowed_for(method):
    recording = with_lasting_errors(0, duration=25, seconds=0.7)
    told = honesty_of(recording, method=method)
    untold = honesty_of(recording, method=method, model=model(0.2))
    assert untold.coverage < 0.8 < 0.9 < told.coverage
    assert told.deviation < 1.4 * told.rmse < 1.5 * untold.rmse


def test_more_readings_of_one_error_are_not_more_evidence():
    slow, fast = (
        tracked(ranged(ROOM, np.arange(1, 3 * rate) / rate), model=model(correlated_share=0.9))[-1]
        for rate in (10, 200)
    )
    assert fast.var_x > 0.6 * slow.var_x


@pytest.mark.parametrize("method", FILTERS)
def test_readings_that_disagree_widen_the_ellipse(method):
    recording = ranged(ROOM, tenths(0, 20), offsets=np.array([0.7, 0.5, 0.8, 0.6]))
    score = bp.evaluate(tracked(recording, method), recording.truth, after=10)
    assert score.rmse > 0.1  # which is many times what the model would state
    assert score.coverage > 0.9


@pytest.mark.parametrize("method", FILTERS)
@pytest.mark.parametrize("count", [1, 2, 4])
def test_one_ring_or_a_mirror_image_is_never_certain(count, method):
    line = [(500_000 + 4 * n, 3 * n) for n in range(count)]
    recording = ranged(line, tenths(0, 15), lambda t: np.add(circling(t), (499_996, 4)), std=0.02)
    estimates = tracked(recording, method, model=model(0.02))
    assert statuses(estimates) == {"tentative"}
    assert bp.evaluate(estimates, recording.truth).coverage > 0.97


def test_a_side_that_is_known_stays_known_when_anchors_drop_out():
    recording = ranged(ROOM, tenths(0, 8))
    left = [r for r in recording.observations if r.time < 2 or r.sensor in ("a0", "a1")]
    estimates = tracked(bp.Recording(recording.sensors, left))
    assert statuses(estimates, 1) == {"confirmed"}
    assert bp.evaluate(estimates, recording.truth).rmse < 0.15


@pytest.mark.parametrize("method", FILTERS)
def test_a_frozen_tag_coasts(method):
    recording = ranged(ROOM, tenths(0, 9))
    held = {r.sensor: r.values for r in recording.observations if r.time == 3}
    readings = [
        r._replace(values=held[r.sensor]) if 3 < r.time < 7 else r for r in recording.observations
    ]
    estimates = tracked(bp.Recording(recording.sensors, readings), method)
    assert statuses(estimates, 3.5, 6.9) == {"coasting"}
    frozen = [e for e in estimates if 3.5 <= e.time < 7]
    assert bp.evaluate(frozen, recording.truth).coverage == 1
    assert estimates[-1].status == "confirmed"


def test_coarse_readings_of_a_still_tag_are_not_taken_for_frozen():
    recording = ranged(ROOM, tenths(0, 15), lambda time: (3, 5), std=0.03)
    readings = [r._replace(values=(round(r.values[0], 1),)) for r in recording.observations]
    assert statuses(tracked(bp.Recording(recording.sensors, readings)), 1) == {"confirmed"}


@pytest.mark.parametrize("method", FILTERS)
def test_a_silent_tag_comes_back_from_where_it_could_have_got_to(method):
    far = [(-60, 0), (0, 60), (60, 10)]
    recording = ranged(far, [*tenths(0, 3), 10.0], lambda time: (time, 0))
    readings = [r for r in recording.observations if r.time < 10 or r.sensor == "a0"]
    estimates = tracked(bp.Recording(recording.sensors, readings), method)
    assert not statuses(estimates, 8.5, 9.9)  # the track had ended
    assert estimates[-1].status == "tentative"
    assert math.dist(estimates[-1][2:4], (10, 0)) < 10  # the ring's mean is 70 m off


def test_a_slow_beacon_is_remembered_and_still_followed_when_it_is_moved():
    def path(time):
        return (3, 5) if time < 305 else (8, 1)

    recording = ranged([*ROOM, (5, -1)], np.arange(0, 500, 10), path, std=1.0)
    estimates = tracked(recording, model=model(1.0), period=1.0)
    assert len([e for e in estimates if e.time >= 10]) == 481  # though forget_after is 5 s
    heard = [e for e in estimates if e.time % 10 == 0]
    # One round of readings alone is 0.9 m off.
    assert bp.evaluate([e for e in heard if 100 < e.time < 305], recording.truth).rmse < 0.5
    assert bp.evaluate(heard, recording.truth, after=330).rmse < 0.8


def test_all_sensors_state_the_same_through_a_restart():
    recording = with_lasting_errors(1, duration=1.5)
    central = {r.time: r.estimates for r in run(recording, method="central")}
    for method in ("dpf", "flooding"):
        for report in run(recording, method=method):
            assert report.estimates == central[report.time]
            assert statuses(report.estimates) == statuses(central[report.time])
    restart = bp.Faults(outages=[bp.Outage(sensor="s01", start=0.5, stop=1)])
    names = [sensor.id for sensor in recording.sensors]
    assert slots_to_agree(run(recording, restart), recording, names, 1) <= 1


def test_sharing_work_changes_no_result(recording):
    trouble = bp.Faults(
        loss=0.1,
        outages=[bp.Outage(sensor="s01", start=1, stop=2)],
        partitions=[bp.Partition(sensors=["s00", "s03"], start=3, stop=4)],
    )
    alone, shared = (
        reports_of(SimulatedNetwork(recording.site, trouble, share_work=share), recording)
        for share in (False, True)
    )
    assert shared == alone
