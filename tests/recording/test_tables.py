"""Users' own tables: their headers, layouts, gaps, ids and times."""

import datetime
import math
import random
import zipfile

import openpyxl
import pytest

import bp_tracking as bp

pytestmark = pytest.mark.filterwarnings("ignore::bp_tracking.InputWarning")

ANCHORS = {"0": (0, 0), "1": (10, 0), "2": (10, 8)}
EPOCH = 1_700_000_000
TIMES = [EPOCH + n / 4 for n in range(40)]


def distance(sensor, time, shift=0):
    return round(math.dist(ANCHORS[sensor], (2 + shift + (time - EPOCH) / 2, 3)), 3)


CLEAN = [(t, s, "tag", "range", (distance(s, t),)) for t in TIMES for s in ANCHORS]


def fields(time, sensor="0", shift=0):
    value = distance(sensor, time, shift)
    return {
        "t": time,
        "s": sensor,
        "r": value,
        "mm": round(1000 * value),
        "sec": int(time),
        "nsec": round(time % 1 * 1e9),
        "ns": round(time * 4) * 250_000_000,
        "x": ANCHORS[sensor][0],
        "y": ANCHORS[sensor][1],
        "clock": datetime.datetime.fromtimestamp(time, datetime.timezone.utc).time(),
        "all": [distance(each, time) for each in ANCHORS],
        "all_mm": [round(1000 * distance(each, time)) for each in ANCHORS],
    }


def long(header, row, shift=0):
    return header + "".join(f"\n{row.format(**fields(t, s, shift))}" for t, s, *_ in CLEAN)


def wide(header, row):
    return header + "".join(f"\n{row.format(**fields(time))}" for time in TIMES)


PLAIN = long("time,sensor,target,range", "{t},{s},tag,{r}")


@pytest.fixture
def load(tmp_path):
    def write_and_load(observations=PLAIN, columns=None, **files):
        sensors = "id,x,y\n" + "".join(f"{n},{x},{y}\n" for n, (x, y) in ANCHORS.items())
        for name, text in {"sensors": sensors, "observations": observations, **files}.items():
            (tmp_path / (name + (".yaml" if name == "site" else ".csv"))).write_text(text + "\n")
        return bp.load_recording(tmp_path, columns=columns)

    return write_and_load


def notes(recording, kind):
    return [note for note in recording.notes if note.kind == kind]


def test_a_clean_file_draws_no_note(load):
    recording = load()
    assert (list(recording.observations), recording.notes) == (CLEAN, [])


ROSTOPIC = "%time,field.header.seq,field.header.stamp,field.header.frame_id"
FORMS = {
    "distance beats rssi": long("time,sensor,target,distance,rssi", "{t},{s},tag,{r},-80"),
    "the anchor's x and y": long("time,sensor,target,x,y,distance", "{t},{s},tag,{x},{y},{r}"),
    "spelled units": long(
        "Time (seconds),anchor_id,tag,Range (meters),RSSI (dB)", "{t},{s},tag,{r},-80"
    ),
    "camel case": long("timestamp,sensorId,tagId,distanceMm", "{t},{s},tag,{mm}"),
    "ids by content": long("t,mac,device,dist in mm", "{t},{s},tag,{mm}"),
    "row numbers": long("id,time,anchor,range", "{ns}{s},{t},{s},{r}"),
    "seconds and nanoseconds": long("sec,nanosec,anchor,range", "{sec},{nsec},{s},{r}"),
    "date and time": long("Date,Time,anchor,range", "2023-11-14,{clock},{s},{r}"),
    "a row of units": long("time,sensor,range\n[s],-,[mm]", "{t},{s},{mm}"),
    "a German date": long("time;anchor;range", "14.11.2023 {clock};{s};{r}"),
    "spaces": long("# time sensor range", "{t}  {s} {r}"),
    "joined logs": PLAIN.replace(f"\n{TIMES[9]},0", f"\n{PLAIN.split()[0]}\n{TIMES[9]},0"),
    "totals": PLAIN + "\nTotal,,,512",
    "an anchor a column": wide("time,0,1,2", "{t},{all[0]},{all[1]},{all[2]}"),
    "with units": wide(
        "time,tag,A0 (mm),range_1_mm,dist2,rssi_0", "{t},tag,{all_mm[0]},{all_mm[1]},{all[2]},-70"
    ),
    "rostopic, Range": long(
        f"{ROSTOPIC},field.radiation_type,field.min_range,field.max_range,field.range",
        "{sec}999999999,7,{ns},{s},0,0.1,50.0,{r}",
    )
    + f"\n{EPOCH}000000000,7,0,1,0,0.1,50.0,inf",
    "rostopic, unstamped": long(f"{ROSTOPIC},field.range", "{ns},7,0,{s},{r}"),
    "rostopic, DWM1001": long(
        "%time,field.stamp,field.id,field.x,field.y,field.distanceFromTag,field.rssi",
        "{sec}999999999,{ns},{s},{x},{y},{r},-80",
    ),
    "rostopic, gtec": long(
        "%time,field.anchorId,field.range,field.errorEstimation,field.tagId",
        "{ns},{s},{mm},0.1,tag",
    ),
    "rostopic, array": wide(
        "%time,field.id,field.pos_3d0,field.dis_arr0,field.dis_arr1,field.dis_arr2,field.dis_arr3",
        "{ns},tag,1.5,{all[0]},{all[1]},{all[2]},0.0",
    ),
    "rostopic, nodes": wide(
        "%time,field.id" + "".join(f",field.nodes{n}.id,field.nodes{n}.dis" for n in range(4)),
        "{ns},tag,0,{all[0]},1,{all[1]},2,{all[2]}",
    ),
    "ros2 topic echo, Humble": long("", "{sec},{nsec},{s},0,0.0,0.0,50.0,{r}").strip(),
    "ros2 topic echo, Jazzy": long("", "{sec},{nsec},{s},0,0.0,0.0,50.0,{r},0.01").strip(),
}


@pytest.mark.parametrize("form", FORMS)
def test_another_form_gives_the_clean_readings(load, form):
    assert list(load(FORMS[form]).observations) == CLEAN


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (
            long("when,who,tof,rssi", "{t},{s},{mm},-80"),
            {"time": "when", "sensor": "who", "range": "tof:mm"},
        ),
        (long("time,sensor,range,raw", "{t},{s},1,{r}"), {"observations.range": "RAW"}),
        (long("time,sensor,range", "{t},{s},{mm}"), {"range": "range:mm"}),
        (long("", "{t},5,{s},{r}").strip(), {"time": "1", "sensor": "3", "range": "4"}),
        (long("", "{sec},{nsec},uwb,{s},{r}").strip(), {"sensor": "4", "range": "5"}),
        (wide("t,v0,v1,v2", "{t},{all_mm[0]},{all_mm[1]},{all_mm[2]}"), {"range": "v*:mm"}),
        (wide("t,0,1,2", "{t},{all_mm[0]},{all_mm[1]},{all_mm[2]}"), {"range": "range:mm"}),
        (wide("t,door,1,2", "{t},{all_mm[0]},{all[1]},{all[2]}"), {"0": "door:mm"}),
    ],
    ids=range(8),
)
def test_columns_can_be_chosen(load, text, columns):
    assert list(load(text, columns).observations) == CLEAN


@pytest.mark.parametrize(
    ("text", "columns", "cause"),
    [
        (PLAIN, {"range": "rang"}, "no column 'rang'; did you mean 'range'"),
        (PLAIN, {"rnage": "range"}, "none of our columns; did you mean 'range'"),
        (PLAIN, {"range": "range:ms"}, "ms is no unit of range"),
        (PLAIN, {"range": "range:ell"}, "unknown unit 'ell'"),
        (long("time,sensor,tof", "{t},{s},{r}"), {}, r"csv:1: no column 'range'.*--column range="),
        (long("time,sensor,x,y,tof", "{t},{s},{x},{y},{r}"), {}, "x and y are the sensors' own"),
        (long("", "{sec},{nsec},{s},{r}").strip(), {}, "no header.*--column range="),
        (
            long("time,sensor,badge,range", "{t},{s},Ann,{r}") + long("", "{t},{s},Bo,{r}", 3),
            {},
            "'badge' seems to tell several apart; give --column target=badge",
        ),
        (long("time,node1,node2,uwb_range", "{t},{s},9,{r}"), {}, "no column 'sensor'"),
        (long("time,node1,tof", "{t},{s},{r}"), {}, "no column 'sensor'"),
        (PLAIN.replace("\n17", "\n37"), {}, r"csv:2: time is 3700000000.*time=time:ms"),
    ],
    ids=range(11),
)
def test_what_cannot_be_read_names_its_cause(load, text, columns, cause):
    with pytest.raises(bp.InputError, match=cause):
        load(text, columns)


def test_a_choice_for_one_table_leaves_the_others_and_is_not_saved(load, tmp_path):
    recording = load(
        sensors="name,x,y\n0,0,0\n1,10000,0\n2,10000,8000",
        truth=f"time,x,y,yaw (deg)\n{EPOCH},2,3,90\n{EPOCH + 1},n/a,n/a,",
        site="version: 1\nsensors: [{id: 0, x: 0, y: 0}]\ncolumns: {sensors.x: 'x:mm'}",
        columns={"sensors.y": "y:mm"},
    )
    bp.save_recording(recording, tmp_path / "again")
    for each in (recording, bp.load_recording(tmp_path / "again")):
        assert {sensor.id: (sensor.x, sensor.y) for sensor in each.sensors} == ANCHORS
        assert each.truth == [(EPOCH, "tag", 2, 3, None)]
        assert each.true_yaws == pytest.approx([math.pi / 2])


def test_export_and_evaluate_read_a_users_truth(load, cli, tmp_path):
    load(truth=wide("t,body,east,north,yaw", "{t},TAG,2000,3000,0.5"))
    columns = [f"--column={each}" for each in ("x=east:mm", "y=north:mm", "target=body")]
    assert cli("export", tmp_path, "--out", tmp_path / "a.tum", *columns)[0] == 0
    pose = list(map(float, (tmp_path / "a.tum").read_text().split()[:8]))
    assert pose == pytest.approx([EPOCH, 2, 3, 0, 0, 0, math.sin(0.25), math.cos(0.25)])
    (tmp_path / "e.csv").write_text(wide("time,target,x,y", "{t},tag,2,4"))
    assert '"rmse": 1.0' in cli("evaluate", tmp_path / "e.csv", tmp_path, "--json", *columns)[1]


def test_a_truth_of_several_targets_must_name_them(load):
    truth = wide("time,body,x,y", "{t},a,2,3") + wide("", "{t},b,5,3")
    with pytest.raises(bp.InputError, match=r"truth.csv:1: no column 'target'"):
        _ = load(truth=truth).truth


def test_the_command_line_says_what_it_used_converted_and_ignored(load, cli, tmp_path):
    load(long("time,anchor,tag,tof,snr", "{t},{s},tag,{mm},3"), {"range": "tof"})
    status, output, log = cli("info", tmp_path, "--column", "range=tof:mm")
    assert (status, "observations: 120" in output) == (0, True)
    assert "read time, anchor as sensor, tag as target, tof as range (from mm); ignored snr" in log


def test_a_weaker_column_is_never_taken_in_silence(load):
    with pytest.warns(bp.InputWarning, match="readings are rss; if tof .* --column range=tof"):
        load(long("time,sensor,target,tof,rssi", "{t},{s},tag,{r},-80"))
    gapped = FORMS["distance beats rssi"] + f"\n{EPOCH},0,tag,,-80"
    with pytest.warns(bp.InputWarning, match="csv:122: left out 1 reading with no value"):
        assert list(load(gapped).observations) == CLEAN
    gapped = gapped.replace("distance,rssi", "range,rss")
    with pytest.warns(bp.InputWarning, match="csv:122: took the rss of 1 row without a range"):
        load(gapped)
    assert list(load(gapped, {"rss": ""}).observations) == CLEAN
    with pytest.warns(bp.InputWarning, match="no row has a range"):
        load(long("time,sensor,target,distance,rssi", "{t},{s},tag,,-80"))


def test_missing_values_are_left_out_and_counted(load):
    gaps = [f"\n{EPOCH},1,tag,{cell}" for cell in ("", "n/a", " N/A", "#N/A", "null", "-")]
    recording = load(PLAIN + "".join(gaps) + "\n,1,tag,3")
    assert list(recording.observations) == CLEAN
    assert [(n.count, n.line, n.sensors) for n in notes(recording, "missing")] == [(7, 122, ("1",))]
    recording = load(FORMS["an anchor a column"] + f"\n{EPOCH},nan,0,-1")
    assert list(recording.observations) == CLEAN
    assert [notes(recording, kind)[0].count for kind in ("missing", "sentinel")] == [1, 2]
    beside_anchors = FORMS["the anchor's x and y"] + f"\n{EPOCH},1,tag,10,0,"
    assert list(load(beside_anchors).observations) == CLEAN


def test_a_workbook_and_any_letter_case_of_names(load, tmp_path):
    load()
    (tmp_path / "observations.csv").unlink()
    (tmp_path / "sensors.csv").rename(tmp_path / "Sensors.CSV")
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Observations")
    for row in (["Hall 2"], [], ["Time", "Anchor", "Distance (m)"]):
        sheet.append(row)
    for time, sensor, _, _, (value,) in CLEAN:
        stamp = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=time)
        sheet.append([stamp, int(sensor), value])
    sheet.append(["Total", None, "=SUM(C4:C123)"])
    book.save(tmp_path / "observations.xlsx")
    assert list(bp.load_recording(tmp_path).observations) == CLEAN


def test_a_workbook_that_is_damaged_or_unpacks_too_far_is_refused(load, tmp_path, monkeypatch):
    load()
    (tmp_path / "observations.csv").rename(tmp_path / "observations.xlsx")
    with pytest.raises(bp.InputError, match="xlsx: cannot be read as a workbook"):
        bp.load_recording(tmp_path)
    with zipfile.ZipFile(tmp_path / "observations.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2000)
    monkeypatch.setattr("bp_tracking.files.workbook.MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(bp.InputError, match="unpacks to over 1,000 bytes"):
        bp.load_recording(tmp_path)


@pytest.mark.parametrize("last", ["Total,24,12", "Total,,", "TOTAL:,3", "Average,6,3"])
def test_a_row_of_totals_is_no_sensor(load, last):
    recording = load(sensors=f"id,x,y\n0,0,0\nmean,4,4\n1,10,0\n2,10,8\n{last}")
    assert [sensor.id for sensor in recording.sensors] == ["0", "mean", "1", "2"]
    assert notes(recording, "skipped_row")[0].line == 6


def test_spellings_of_an_id_are_one_in_every_table(load):
    chance, macs = (
        random.Random(0),
        ["AA:0B:CC:00:11:22"] * 3 + ["aa-0b-cc-00-11-22", "aa0bcc001122"],
    )
    rows = (f"\n{t},00{s},{chance.choice(macs)},{r}" for t, s, _, _, (r,) in CLEAN)
    recording = load(
        "time,sensor,target,range" + "".join(rows),
        truth=f"time,target,x,y\n{EPOCH},{macs[3]},2,3",
        odometry=f"time,target,distance,heading_change\n{EPOCH},{macs[4]},0.5,0",
    )
    assert list(recording.observations) == [(t, s, macs[0], *rest) for t, s, _, *rest in CLEAN]
    assert [recording.truth[0].target, *recording.odometry] == [macs[0]] * 2
    assert [n.sensors or n.targets for n in notes(recording, "merged_ids")] == [
        tuple(ANCHORS),
        *[(macs[0],)] * 3,
    ]


@pytest.mark.parametrize("delay", [0, 1])
def test_two_tags_with_nearly_one_id_stay_two(load, delay):
    other = long("", "{t}" + "001" * delay + ",{s},TAG,{r}", shift=3)
    recording = load(PLAIN + other)
    assert recording.observations.targets == ["TAG", "tag"]
    assert notes(recording, "similar_ids")[0].targets == ("TAG", "tag")


def test_sensors_that_are_listed_as_different_stay_so(load):
    sensors = "id,x,y\n0,0,0\n1,10,0\n2,10,8\n02,0,8"
    assert list(load(sensors=sensors).observations) == CLEAN
    with pytest.raises(bp.InputError, match="csv:122: sensor '002' could be any of 2, 02"):
        load(PLAIN + f"\n{EPOCH},002,tag,1", sensors=sensors)


@pytest.mark.parametrize("time", [0, 86400, EPOCH + 10**6, 4294967295])
def test_a_stray_time_is_dropped_and_named(load, time):
    recording = load(
        PLAIN + f"\n{time},0,tag,3", truth=wide("time,x,y", "{t},2,3") + f"\n{time},2,3"
    )
    assert (list(recording.observations), len(recording.truth)) == (CLEAN, len(TIMES))
    assert [(note.line, note.count) for note in notes(recording, "stray_time")] == [
        (122, 1),
        (42, 1),
    ]


def test_a_sensor_on_a_clock_of_its_own_is_named(load):
    rows = (f"\n{t - EPOCH * (s == '1')},{s},tag,{r}" for t, s, _, _, (r,) in CLEAN)
    (note,) = load("time,sensor,target,range" + "".join(rows)).notes
    assert (note.sensors, note.count, "clock differs" in note.message) == (("1",), 40, True)


def test_a_spreadsheets_day_numbers_are_not_taken_for_seconds_in_silence(load):
    rows = (f"\n{25569 + t / 86400},{s},{r}" for t, s, _, _, (r,) in CLEAN)
    with pytest.warns(bp.InputWarning, match="day numbers"):
        load("time,sensor,range" + "".join(rows))


def test_a_second_session_a_week_later_is_no_stray(load):
    later = "".join(f"\n{time + 7 * 86400},0,tag,3" for time in TIMES[:10])
    assert len(load(PLAIN + later).observations) == len(CLEAN) + 10


def test_a_clock_that_starts_again_is_named_once(load):
    (note,) = notes(load(PLAIN + long("", "{t}1,{s},tag,{r}", shift=2)), "clock_back")
    assert (note.line, note.sensors) == (122, tuple(ANCHORS))


@pytest.mark.parametrize(
    "order",
    [
        lambda rows: random.Random(1).sample(rows, len(rows)),
        lambda rows: rows[::-1],
        lambda rows: sorted(rows, key=lambda row: row.split(",")[1]),
        lambda rows: rows[60:] + rows[:60],
        lambda rows: rows[:9] + rows[15:] + rows[9:15],
        lambda rows: rows + rows,
    ],
    ids=["shuffled", "reversed", "by sensor", "halves swapped", "late rows", "repeated"],
)
def test_rows_that_are_merely_out_of_order_draw_no_note(load, order):
    header, *rows = PLAIN.split()
    assert load("\n".join([header, *order(rows)])).notes == []


def test_a_walk_with_unplaced_sensors_and_their_links(load, tmp_path):
    load(links="from,to,distance (cm),rssi,bearing\n0,01,1000,-70,0.5\n1,2,n/a,-80,")
    (tmp_path / "sensors.csv").write_text("id,x,y,z\n0,,,2\n1,n/a,n/a,\n2,,,")
    recording = bp.load_recording(tmp_path, allow_unplaced=True)
    assert [(s.is_known, s.z) for s in recording.sensors] == [
        (False, 2),
        (False, None),
        (False, None),
    ]
    for network in (recording.network, bp.load_network(tmp_path)):
        assert (network.kind, network.links) == ("range", [("0", "1", 10, None)])
        assert network.bearings == [("0", "1", 0.5, None)]
    assert notes(recording, "missing")[0].line == 3
    bp.save_recording(recording, tmp_path / "again")
    assert bp.load_recording(tmp_path / "again").network == recording.network
