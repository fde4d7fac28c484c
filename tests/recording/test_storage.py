import shutil
import sqlite3
from pathlib import Path

import pytest

import bp_tracking as bp
from bp_tracking.api.configure import natural_period


@pytest.mark.parametrize("bag", [False, True])
def test_a_recording_comes_back_whole(recording, tmp_path, bag):
    bp.save_recording(recording, tmp_path / "out", bag=bag)
    loaded = bp.load_recording(tmp_path / "out")
    assert list(loaded.observations) == list(recording.observations)
    assert (loaded.truth, loaded.site) == (recording.truth, recording.site)
    with pytest.raises(bp.InputError, match="not empty"):
        bp.save_recording(recording, tmp_path / "out", bag=bag)


def test_the_shipped_bag_tracks_and_carries_its_definitions():
    path = Path(__file__).parents[2] / "bags" / "warehouse"
    recording = bp.load_recording(path)
    assert bp.evaluate(bp.track(recording, method="central").estimates, recording.truth).rmse < 0.5
    database = sqlite3.connect(f"file:{path / 'warehouse.db3'}?mode=ro", uri=True)
    types = {name for (name,) in database.execute("SELECT topic_type FROM message_definitions")}
    assert "bp_tracking_msgs/msg/Observation" in types


@pytest.mark.parametrize(
    ("file", "row", "message"),
    [
        ("observations.csv", "1,s99,t0,3", "unknown sensor 's99'"),
        ("observations.csv", "1,s00,t0,far", "range is 'far'; expected a number"),
        ("observations.csv", "1,s00,t0,3,5", "5 cells, but the header has 4"),
        ("observations.csv", "1,s00", "2 cells"),
        ("observations.csv", "nan,s00,t0,3", "time is nan"),
        ("observations.csv", "1,s00,,3", "target: an id must be text and not empty"),
        ("sensors.csv", "s00,1,1,,,", "used twice"),
        ("sensors.csv", "new,,,,,", "position of 'new' is unknown"),
        ("sensors.csv", "new,1,1,,,-2", "position_std must be greater"),
    ],
)
def test_a_malformed_row_is_named(folder, file, row, message):
    text = (folder / file).read_text() + row + "\n"
    (folder / file).write_text(text)
    with pytest.raises(bp.InputError) as error:
        bp.load_recording(folder)
    assert str(error.value).startswith(f"{folder / file}:{text.count(chr(10))}: ")
    assert message in str(error.value)


def test_rows_are_sorted_range_beats_rss_and_variances_become_uncertainty(tmp_path):
    (tmp_path / "sensors.csv").write_text("id,x,y,var_x,cov_xy,var_y\na,0,0,0.02,0,0.06\n")
    rows = "rss,time,sensor,target,note,range\n-70,2,a,t,hello,4\n-71,1,a,t,,\n"
    (tmp_path / "observations.csv").write_text(rows)
    recording = bp.load_recording(tmp_path)
    assert [reading[3:] for reading in recording.observations] == [("rss", (-71,)), ("range", (4,))]
    assert recording.sensors[0].position_std == pytest.approx(0.2)


def test_a_bag_without_observations_lists_its_topics(data, tmp_path):
    with pytest.raises(bp.InputError, match=r"(?s)Its topics are:.*/rosout"):
        bp.load_recording(shutil.copytree(data / "bags" / "sqlite3_v4_talker", tmp_path / "bag"))


def test_a_damaged_bag_is_refused(recording, tmp_path):
    bp.save_recording(recording, tmp_path / "bag", bag=True)
    (tmp_path / "bag" / "bag.db3").write_bytes(b"not a database" * 100)
    with pytest.raises(bp.InputError, match="cannot be read as a bag"):
        bp.load_recording(tmp_path / "bag")


@pytest.mark.parametrize(
    ("name", "period"), [("plaza2", 0.2), ("hanyang_los_a1", 0.1), ("field/run0", 1)]
)
def test_the_period_comes_from_the_data(data, name, period):
    assert natural_period(bp.load_recording(data / "recordings" / name).observations) == period
