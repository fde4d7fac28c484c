import numpy as np
import pytest

import bp_tracking as bp
from benchmarks.walks import SMALL_ROOM, rigid_errors, unplaced, walk
from bp_tracking.recording.tables.network import load_positions


@pytest.fixture(scope="module")
def walked():
    return walk(8, 80, anchors=SMALL_ROOM, rate=4, offsets=(0.2, 0.5))


def errors(positions, sensors):
    return np.array(
        [np.hypot(p.x - s.x, p.y - s.y) for p, s in zip(positions, sensors, strict=True)]
    )


def test_with_nothing_known_it_fixes_a_frame_says_which_and_finds_the_height(cli, tmp_path, walked):
    bp.save_recording(walked.recording, tmp_path / "walk")
    rows = "".join(f"{sensor.id},,\n" for sensor in walked.recording.sensors)
    (tmp_path / "walk/sensors.csv").write_text(f"id,x,y\n{rows}unheard,,\n")
    status, _, notes = cli("localize", tmp_path / "walk", "--out", tmp_path / "found.csv")
    assert status == 0
    assert "a0 is the origin, a1 is along +x from it, and a3 is towards +y" in notes
    assert "mirror image" in notes
    *found, unheard = load_positions(tmp_path / "found.csv")
    assert (found[0].x, found[0].y, found[1].y, unheard.status) == (0, 0, 0, "unlocated")
    assert rigid_errors(found, walked.recording.sensors).max() < 0.25

    (tmp_path / "found.csv").replace(tmp_path / "walk/sensors.csv")
    assert bp.load_recording(tmp_path / "walk").sensors[0].z == pytest.approx(1.8, abs=0.3)
    assert cli("calibrate", tmp_path / "walk", "--out", tmp_path / "model.yaml")[0] == 0


@pytest.mark.parametrize("flip", [1, -1])
def test_three_known_positions_give_their_frame(walked, flip):
    sensors = [s.replace(x=flip * s.y + 5e5, y=s.x + 4e6) for s in walked.recording.sensors]
    survey = bp.localize_walk(
        unplaced(walked.recording.replace(sensors=sensors), {"a0", "a2", "a4"})
    )
    assert [p.status for p in survey.positions] == ["anchor", "located"] * 3
    assert errors(survey.positions, sensors).max() < 0.2
    truth = {s.id: (s.x, s.y) for s in sensors}
    assert bp.evaluate_positions(survey.positions, truth).coverage > 0.6


def test_taped_positions_are_refined(walked):
    true, random = walked.recording.sensors, np.random.default_rng(0)
    taped = [s.moved(*random.normal((s.x, s.y), 0.5), 0.5) for s in true]
    survey = bp.localize_walk(walked.recording.replace(sensors=taped))
    assert rigid_errors(survey.sensors, true).mean() < rigid_errors(taped, true).mean() / 3
    assert max(sensor.position_std for sensor in survey.sensors) < 0.4


@pytest.mark.parametrize("flip", [1, -1])
def test_odometry_tells_left_from_right(flip):
    walked = walk(9, 60, anchors=[(x, flip * y) for x, y in SMALL_ROOM], rate=3, offsets=(0, 0))
    blank = unplaced(walked.recording)
    survey = bp.localize_walk(
        bp.Recording(blank.sensors, blank.observations, odometry=walked.odometry())
    )
    assert not survey.warnings
    assert np.sign(survey.positions[3].y) == flip


def test_a_straight_walk_leaves_a_sensors_mirror_image():
    walked = walk(
        0,
        30,
        anchors=SMALL_ROOM,
        rate=4,
        offsets=(0, 0),
        z=None,
        path=lambda t: np.stack([6 + 5 * np.sin(t / 4), 4 + 0 * t], -1),
    )
    found = bp.localize_walk(unplaced(walked.recording, {"a0", "a1", "a2", "a3", "a5"})).positions[
        4
    ]
    assert found.status == "mirror"
    assert sorted(y for _, y in found.candidates) == pytest.approx([-2, 10], abs=0.5)


def test_exact_positions_and_signal_strengths_are_refused(walked):
    with pytest.raises(bp.InputError, match="given as exact"):
        bp.localize_walk(walked.recording, check=False)
    readings = [
        r._replace(kind="rss", values=(-60 - r.values[0],)) for r in walked.recording.observations
    ]
    with pytest.raises(bp.InputError, match="needs ranges"):
        bp.localize_walk(unplaced(walked.recording.replace(observations=readings)), check=False)
