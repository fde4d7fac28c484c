"""Tables with differences of ranges, angles and heights."""

import math

import numpy as np
import pytest

import bp_tracking as bp
from bp_tracking.errors import UnitError
from bp_tracking.models import Observation

pytestmark = pytest.mark.filterwarnings("ignore::bp_tracking.InputWarning")

SENSORS = "id,x,y,z\nA1,0,0,1\nA2,6,0,1.25\nA3,6,8,1.5"
TDOA = "time,sensor,target,reference,range_difference"
PAIRS = [
    (1.0, "A2", "tag", "range_difference:A1", (1.5,)),
    (1.0, "A3", "tag", "range_difference:A1", (-0.25,)),
]


@pytest.fixture
def load(tmp_path):
    def write_and_load(observations, columns=None, sensors=SENSORS):
        for name, text in {"sensors": sensors, "observations": observations}.items():
            (tmp_path / f"{name}.csv").write_text(text + "\n")
        return bp.load_recording(tmp_path, columns=columns)

    return write_and_load


def rows(header, row):
    """Twelve rounds of three sensors, whose `value` varies and whose `z` is their own."""
    return header + "".join(
        "\n" + row.format(t=t, s=f"A{n + 1}", value=(t + n + 1) / 20, z=1 + n / 4)
        for t in range(12)
        for n in range(3)
    )


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (f"{TDOA}\n1,A2,tag,A1,1.5\n1,A3,tag,A1,-0.25", {}),
        ("t;Anchor;Ref anchor;TDOA (mm)\n1;a2;a1;1500\n1;A3; A1;-250", {}),
        ("t_tdoa,idA,idB,tdoa_meas\n1,A1,A2,1.5\n1,A1,A3,-0.25", "time=1 sensor=idB reference=idA"),
        ("time,master,tdoa_A1,tdoa_A2,tdoa_A3\n1,A1,0,1.5,-0.25", {}),
        (f"{TDOA}\n1,A2,tag,A1,1.5\n1,A1,tag,n/a,2\n1,A3,tag,A1,-0.25", {}),
    ],
)
def test_differences_as_users_write_them(load, text, columns):
    chosen = dict(each.split("=") for each in columns.split()) if columns else {}
    assert list(load(text, chosen).observations) == PAIRS


def test_a_difference_of_times_becomes_a_length(load):
    (reading,) = load("time,sensor,ref,tdoa_ns\n1,A2,A1,10").observations
    assert reading.values == (pytest.approx(2.997, abs=1e-3),)


@pytest.mark.parametrize(
    ("text", "error", "cause"),
    [
        (f"{TDOA}\n1,A2,t,A1,1\n2,A2,t,A9,1", bp.InputError, r"csv:3: unknown reference 'A9'"),
        (f"{TDOA}\n1,A2,t,a2,1", bp.InputError, r"csv:2: sensor 'A2' is its own reference"),
        ("time,sensor,tdoa\n1,A2,1", bp.InputError, r"csv:1: no column 'reference'"),
        (f"{TDOA}\n1,A2,t,A1,1500\n2,A2,t,A1,1400", UnitError, r"csv:2: 2 of 2 .* 6.0 m .*NAME:mm"),
        (f"{TDOA}\n1,A2,t,A1,5e-9\n2,A2,t,A1,4e-9", UnitError, r"seem to be times.*NAME:s"),
    ],
)
def test_a_bad_difference_is_named_with_its_place(load, text, error, cause):
    with pytest.raises(error, match=cause):
        load(text)


def test_a_few_differences_beyond_the_baseline_are_dropped_and_said(load):
    recording = load(f"{TDOA}\n1,A2,tag,A1,1.5\n1,A1,tag,A2,-25\n1,A3,tag,A1,-0.25")
    (note,) = recording.notes
    assert list(recording.observations) == PAIRS
    assert (note.kind, note.line, note.count, note.sensors) == ("impossible", 3, 1, ("A1",))


def test_a_bag_may_hold_what_the_live_sensors_dropped(load, tmp_path):
    bad = [(2.0, "A1", "tag", f"range_difference:{name}", (1.0,)) for name in ("A1", "A9")]
    joined = (3.0, "A1", "tag", "range+bearing", (2.0, 0.5))
    recording = bp.Recording(load(f"{TDOA}\n1,A2,t,A1,1").sensors, [*PAIRS, *bad, joined])
    bp.save_recording(recording, tmp_path / "bag", bag=True)
    again = bp.load_recording(tmp_path / "bag")
    parts = [(3.0, "A1", "tag", "range", (2.0,)), (3.0, "A1", "tag", "bearing", (0.5,))]
    assert list(again.observations) == PAIRS + parts
    assert [(note.kind, note.count) for note in again.notes] == [("unknown_ids", 2)]


def test_a_missing_height_is_named_with_its_line(load):
    recording = load(rows("time,sensor,range", "{t},{s},{value}"), {}, SENSORS.replace("1.25", ""))
    with pytest.raises(bp.InputError, match=r"sensors\.csv:3: sensor 'A2' has no z"):
        bp.track(recording, dimensions=3, check=False)


def test_a_row_gives_its_range_and_both_angles_in_their_units(load):
    sensors = "id,x,y,z,yaw_deg,pitch (deg),roll\nA1,0,0,3,180,90,0.1"
    recording = load("time,sensor,range_cm,azimuth_deg,elevation_deg\n1,A1,250,90,-45", {}, sensors)
    found = {reading.kind: reading.values[0] for reading in recording.observations}
    assert found == pytest.approx({"range": 2.5, "bearing": math.pi / 2, "elevation": -math.pi / 4})
    (sensor,) = recording.sensors
    assert (sensor.yaw, sensor.pitch, sensor.roll) == pytest.approx((math.pi, math.pi / 2, 0.1))


@pytest.mark.parametrize(
    ("header", "row", "kind"),
    [
        ("range,z", "{value},{value}", "range"),
        ("range,x,y,z", "{value},{value},1,{value}", "range"),
        ("range,elevation", "{value},{value}", "range"),
        ("rssi,elevation", "-7{t},{value}", "rss"),
        ("range,elevation (m)", "{value},{z}", "range"),
        ("range,z,z", "{value},1,2", "range"),
        ("range,reference", "{value},order {t}", "range"),
        ("range,bearing", "{value},{value}", "range"),  # of sensors that have no yaw
        ("bearing,elevation", "{value},{z}", "bearing"),
        ("bearing,elevation", "{value},0", "bearing"),
        ("bearing,elevation", "{value},4{t}", "bearing"),
        ("bearing,elevation", "{value},roof", "bearing"),
        ("x,y,z", "{value},1,{z}", "position"),
    ],
)
def test_a_column_that_is_no_reading_stays_unread(load, header, row, kind):
    log = load(rows(f"time,sensor,target,{header}", "{t},{s},tag," + row)).observations
    assert (log.kinds, len(log)) == ({kind}, 36)


def test_a_choice_of_column_overrules_the_doubt(load):
    text = rows("time,sensor,bearing,elevation", "{t},{s},{value},4{t}")
    assert any("--column elevation=elevation:deg" in note.message for note in load(text).notes)
    log = load(text, {"elevation": "elevation:deg"}).observations
    assert log.values[1, 0] == pytest.approx(math.radians(40))


def test_a_pitch_in_degrees_matters_only_to_angles(load):
    sensors = "id,x,y,z,pitch\nA1,0,0,3,90"
    assert load("time,sensor,range\n1,A1,2", {}, sensors).sensors[0].pitch == 0
    with pytest.raises(bp.InputError, match=r"sensors\.csv:2: pitch is 90; expected radians"):
        load("time,sensor,bearing\n1,A1,2", {}, sensors)


def test_heights_beside_positions_leave_a_planar_track_as_it_was(load):
    text = rows("time,sensor,x,y,z", "{t},{s},{value},1,2{value}")
    with_z, without = (load(text, columns) for columns in ({}, {"z": ""}))
    assert with_z.observations.kinds - without.observations.kinds == {"height"}
    ours, theirs = (bp.track(r, method="central", particles=100) for r in (with_z, without))
    assert ours.estimates == theirs.estimates


@pytest.mark.parametrize("seed", range(3))
def test_any_mix_of_kinds_and_tilts_comes_back_as_it_was_saved(tmp_path, seed):
    generator = np.random.default_rng(seed)
    sensors = [
        bp.Placement(id=name, x=9 * n, y=0, z=n, pitch=generator.normal(), roll=generator.normal())
        for n, name in enumerate(["=a", "b:c", "007"])
    ]
    kinds = ["range", "bearing", "elevation", "height", "position", "range_difference:=a"]
    readings = [
        Observation(float(t), s.id, "t", k, tuple(generator.random(1 + (k == "position")).tolist()))
        for t in range(20)
        for s in sensors[1:]
        for k in generator.permutation(kinds)[:4].tolist()
    ]
    bp.save_recording(bp.Recording(sensors, readings), tmp_path / "saved")
    again = bp.load_recording(tmp_path / "saved")
    assert (list(again.sensors), list(again.observations)) == (sensors, readings)


def test_estimates_keep_their_heights_in_a_table_and_an_export(cli, tmp_path):
    spread = [[4, 1, 0.5], [1, 3, -0.25], [0.5, -0.25, 2]]
    estimates = [bp.Estimate.of(1.0, "t", (1, 2, 3), (0, 0, 0.5), spread).with_status("coasting")]
    bp.save_estimates(estimates, tmp_path / "e.csv")
    header, row = (tmp_path / "e.csv").read_text().split()
    assert header.endswith(",var_y,status,z,vz,var_z,cov_xz,cov_yz")
    assert row.endswith(",coasting,3,0.5,2.0,0.5,-0.25")
    assert bp.load_estimates(tmp_path / "e.csv") == estimates
    (tmp_path / "truth.csv").write_text("time,target,x,y,z\n1,t,1,2,3\n")
    for source, options, z in [("e", [], 3), ("truth", [], 0), ("truth", ["--dimensions", 3], 3)]:
        cli("export", tmp_path / f"{source}.csv", "--out", tmp_path / "tum", "--force", *options)
        assert float((tmp_path / "tum").read_text().split()[3]) == z


@pytest.mark.parametrize(("name", "kinds"), [("util_tdoa2_const3_obs", 8), ("cnr_aoa_walk", 2)])
def test_real_readings_agree_with_the_truth_as_they_are_read(data, name, kinds):
    recording = bp.load_recording(data / "recordings" / name)
    models = bp.Model().for_sensors(recording.sensors)
    times, *points = np.array([(p.time, p.x, p.y, p.z) for p in recording.truth]).T
    errors = []
    for time, sensor, target, kind, values in list(recording.observations)[::47]:
        view = models[sensor].view(kind, target, *(np.interp([time], times, p) for p in points))
        errors.append(models[sensor].measurement(kind, target).residuals(np.array([values]), view))
    assert (len(recording.observations.kinds), np.median(np.abs(errors)) < 0.2) == (kinds, True)
