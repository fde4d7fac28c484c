"""Files as people and spreadsheets save them."""

import pytest

import bp_tracking as bp
from bp_tracking.files.sheet import MAX_LINE
from bp_tracking.files.table import read_table
from bp_tracking.schema import suggest

CLEAN = [(1700000000.25, "Tür 3", 4.5596), (1700000001.0, "007", 1.234)]


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    rows = read_table(tmp_path / "t.csv", ("time", "sensor"))
    return [(row.number("time"), row.identifier("sensor"), row.number("range")) for row in rows]


@pytest.mark.parametrize(
    "text",
    [
        "time;sensor;range\n1700000000,25;Tür 3;4,5596\n1700000001;007;1,234\n",
        "sep=;\ntime;sensor;range\n1.700.000.000,25;Tür 3;4,5596\n1 700 000 001;007;1,234\n",
        "Range\tTime\tSensor\r4.5596\t1700000000.25\tTür 3\r1.234\t1700000001\t007",
        'time,sensor,range\n"1700000000,25",Tür 3,"4,5596"\n1700000001,007,"1,234"\n',
        "Hall, May\n\ntime,sensor,range,\n1700000000.25,Tür 3,4.5596,\n,,\n1700000001,007,1.234\n",
        "time,sensor,range_mm\n1700000000250,Tür 3,4559.6\n1700000001000000000,007,1234\n",
        "Time [ms];Sensor;Range (mm)\n1700000000250;Tür 3;4.559,6\n1700000001000;007;1.234\n",
        "timestamp,sensor,range\n2023-11-14T22:13:20.25Z,Tür 3,4.5596\n"
        "2023-11-14 23:13:21+01:00,007,1.234\n",
    ],
)
def test_the_same_table(tmp_path, text):
    assert read(tmp_path, text) == CLEAN


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32"])
def test_wide_encodings(tmp_path, encoding):
    assert read(tmp_path, "time,sensor,range\n1,Tür 3,2\n", encoding) == [(1, "Tür 3", 2)]


def test_a_code_page_is_assumed_aloud_or_chosen(tmp_path, monkeypatch):
    with pytest.warns(bp.InputWarning, match="Windows-1252"):
        assert read(tmp_path, "time,sensor,range\n1,Tür 3,2\n", "cp1252") == [(1, "Tür 3", 2)]
    monkeypatch.setenv("BP_TRACKING_ENCODING", "cp1251")
    assert read(tmp_path, "time,sensor,range\n1,Дверь,2\n", "cp1251") == [(1, "Дверь", 2)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "time\tsensor\trange\n1\ta\t1,234\n",
            r"t.csv:2: range is '1,234': .*decimals or thousands",
        ),
        ("time,sensor,range\n01/02/2024 10:00:00,a,1\n", "t.csv:2: .*day and month"),
        ("time,sensor,range\n1,a,4,5\n", "t.csv:2: 4 cells.*semicolons"),
        ("time,sensor,range\n1,a,1_0\n", "t.csv:2: .*expected a number"),
        ("time,sensor,range (yards)\n", "t.csv:1: unknown unit 'yards'"),
        ("title\ntime,sesnor,range\n", "t.csv:2: no column 'sensor'"),
        ("time,sensor,range\n" + "1" * 2 * MAX_LINE, "longer than the limit"),
        ("PK\3\4", "workbook"),
    ],
    ids=range(8),
)
def test_what_is_unclear_is_named(tmp_path, text, cause):
    with pytest.raises(bp.InputError, match=cause):
        read(tmp_path, text)


def test_a_site_with_tabs_capitals_and_a_decimal_comma(tmp_path):
    text = (
        "Version: 1\nSensors:\n\t- ID: 1,5\n\t\tX: 1,5\n\t\tY: 2\nTracking:\n\tLate Window: 0,25\n"
    )
    (tmp_path / "site.yaml").write_text(text, encoding="utf-16")
    site = bp.load_site(tmp_path / "site.yaml")
    assert (site.sensors[0].id, site.sensors[0].x, site.tracking.late_window) == ("1,5", 1.5, 0.25)


def test_an_id_that_only_looks_the_same_is_spelled_out():
    assert "'Tu\\u0308r'" in suggest("Tu\u0308r", ["Tür", "gate"])


@pytest.mark.parametrize(
    "sensors",
    [
        "sensors:\n- &first {id: a, x: 1, y: 2, z: 3}\n- {<<: *first, id: b, x: 4}",
        "high: &high {z: 3, y: 9}\nrow: &row {y: 2}\nsensors:\n"
        "- {<<: [*row, *high], id: a, x: 1}\n- {id: b, x: 4, y: 2, <<: *high}",
        "sensors:\n\t- id: a\n\t  x: 1\n\t  y: 2\n\t  z: 3\n\t- {id: b, x: 4, y: 2, z: 3}",
        "sensors:\n-\tid:\ta\n\tx:\t1\t# m\n\ty: 2\n\tz: 3\t\n\t\n-\t{id: b,\tx: 4, y: 2, z: 3}",
        "sensors:\n  - id: a\n\tx: 1\n\ty: 2\n\tz: 3\n  - {id: b, x: 4, y: 2, z: 3}\n---",
    ],
    ids=["merge", "templates", "tab and spaces", "tabs everywhere", "tab for four spaces"],
)
def test_the_same_site(tmp_path, sensors):
    (tmp_path / "site.yaml").write_text(f"version: 1\n{sensors}\n")
    found = [(s.id, s.x, s.y, s.z) for s in bp.load_site(tmp_path / "site.yaml").sensors]
    assert found == [("a", 1, 2, 3), ("b", 4, 2, 3)]


def test_tabs_whose_width_changes_the_meaning_are_refused(tmp_path):
    (tmp_path / "site.yaml").write_text("version: 1\nmodel:\n  detection:\n\trange: 1\n")
    with pytest.raises(bp.InputError, match=r"site.yaml:4: tabs among spaces"):
        bp.load_site(tmp_path / "site.yaml")
