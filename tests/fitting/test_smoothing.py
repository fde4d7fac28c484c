import csv

import numpy as np
import pytest
from scipy.signal import lfilter

import bp_tracking as bp
from benchmarks.walks import SMALL_ROOM, walk

EXACT = bp.Model(measurements={"range": {"noise": {"components": [{"std": 0.1}]}}})


def plain_walk(seed=0, duration=40, **options):
    plain = {"anchors": SMALL_ROOM, "rate": 5, "offsets": (0, 0), "blocked": 0, "z": None}
    return walk(seed, duration, **plain | options)


def without(recording, start, end):
    log = recording.observations
    return recording.replace(observations=log.subset((log.times < start) | (log.times > end)))


def test_with_no_model_it_calibrates_first_and_is_honest(cli, tmp_path):
    walked = walk(7, 60, anchors=SMALL_ROOM, rate=5)
    bp.save_recording(walked.recording, tmp_path / "walk")
    status, _, notes = cli("track", tmp_path / "walk", "--smooth", "--out", tmp_path / "e.csv")
    assert status == 0
    assert "range bias by sensor" in notes
    score = bp.evaluate(bp.load_estimates(tmp_path / "e.csv"), walked.truth)
    assert score.count == 300
    assert score.rmse < 0.07
    assert score.coverage > 0.88


def test_a_gap_is_bridged_with_a_wider_ellipse_and_odometry_closes_it():
    walked = plain_walk()
    recording = without(walked.recording, 15, 27)

    def in_the_gap(**options):
        estimates = bp.track(recording, model=EXACT, smooth=True, **options).estimates
        assert np.diff([e.time for e in estimates]) == pytest.approx(0.2)
        inside = [e for e in estimates if 16 < e.time < 26]
        assert {e.status for e in inside} == {"coasting"}
        return bp.evaluate(inside, walked.truth)

    alone, helped = in_the_gap(), in_the_gap(odometry=walked.odometry())
    assert alone.rmse > 0.5
    assert helped.rmse < 0.1
    assert min(alone.coverage, helped.coverage) > 0.8


def test_odometry_gives_the_base_and_its_yaw(cli, tmp_path):
    def base(times):
        return 6 + 4.5j + 3 * np.exp(0.3j * times)

    def tag(times):
        points = base(times) + (0.4 + 0.2j) * 1j * np.exp(0.3j * times)
        return np.stack([points.real, points.imag], axis=-1)

    recording = plain_walk(path=tag, duration=25).recording
    site = bp.Site(
        sensors=recording.sensors, model=EXACT, robot={"target": "tag", "offset": (0.4, 0.2)}
    )
    bp.save_recording(recording.replace(site=site), tmp_path / "drive")
    steps = "".join(f"{n / 10},tag,0.09,0.03\n" for n in range(252))
    (tmp_path / "drive/odometry.csv").write_text(f"time,target,distance,heading_change\n{steps}")
    assert (
        cli("track", tmp_path / "drive", "--smooth", "--odometry", "--out", tmp_path / "e.csv")[0]
        == 0
    )
    rows = list(csv.DictReader((tmp_path / "e.csv").read_text().splitlines()))
    time, x, y, yaw = np.array(
        [[row[key] for key in ("time", "x", "y", "yaw")] for row in rows], float
    ).T
    assert abs(x + 1j * y - base(time)).max() < 0.08
    assert abs(np.exp(1j * yaw) - 1j * np.exp(0.3j * time)).max() < 0.05


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("anchors", [[(0, 0), (10, 0)], [(0, 0), (4, 0.02), (8, 0), (12, 0)]])
def test_sensors_on_a_line_leave_both_sides_possible(anchors, side):
    walked = plain_walk(
        duration=15,
        anchors=anchors,
        path=lambda t: np.stack([5 + np.sin(t), side * 4 + np.cos(t)], -1),
    )
    estimates = bp.track(walked.recording, model=EXACT, smooth=True, check=False).estimates
    assert {e.status for e in estimates} == {"tentative"}
    assert bp.evaluate(estimates, walked.truth).coverage > 0.88


def test_a_side_that_was_seen_stays_known_while_the_path_keeps_clear_of_the_line():
    walked = plain_walk(
        anchors=[(0, 0), (10, 0), (5, 9)],
        path=lambda t: np.stack([5 + np.sin(t), 4 + np.cos(t)], -1),
    )
    readings = [r for r in walked.recording.observations if r.sensor != "a2" or r.time < 10]
    recording = walked.recording.replace(observations=readings)
    estimates = bp.track(recording, model=EXACT, smooth=True, check=False).estimates
    assert bp.evaluate(estimates, walked.truth).rmse < 0.15


def test_errors_that_last_widen_the_ellipse_though_the_model_knows_none():
    walked, random = plain_walk(noise=0.03, rate=10, duration=60), np.random.default_rng(0)
    drift = lfilter([0.02], [1, -0.98], random.normal(size=(600, 6)), axis=0).ravel()
    readings = [
        r._replace(values=(r.values[0] + e,))
        for r, e in zip(walked.recording.observations, drift, strict=True)
    ]
    recording = walked.recording.replace(observations=readings)
    estimates = bp.track(recording, model=EXACT, smooth=True, check=False).estimates
    assert bp.evaluate(estimates, walked.truth).coverage > 0.85


def test_options_of_the_network_are_refused(cli, folder, tmp_path):
    status, _, errors = cli("track", folder, "--smooth", "--loss", 0.1, "--out", tmp_path / "e.csv")
    assert status == 2
    assert "--smooth runs no sensors" in errors
