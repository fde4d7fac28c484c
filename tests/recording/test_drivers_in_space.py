"""Drivers' differences, angles and heights. The Crazyflie's types are as their makers have them."""

import math
from types import SimpleNamespace as Message

import pytest

import bp_tracking as bp
from bags import stamped, write_bag
from bp_tracking.site.adapter import Adapter

pytestmark = pytest.mark.filterwarnings("ignore::bp_tracking.InputWarning")

ANCHORS = [(x, y, 3 * (n % 2)) for n, (x, y) in enumerate([(0, 0), (8, 0), (8, 6), (0, 6)])]
ANCHORS += [(x, y, 3 - z) for x, y, z in ANCHORS]
SENSORS = [dict(zip(("id", *"xyz"), (str(n), *at), strict=True)) for n, at in enumerate(ANCHORS)]
TIMES = [100 + n / 4 for n in range(12)]
HEADER = "std_msgs/Header header"
TYPES = {
    "cf_msgs/msg/Tdoa": f"{HEADER}, int32 idA, int32 idB, float32 data",
    "cf_msgs/msg/Twr": f"{HEADER}, int32 id, float32 data",
    "bitcraze_lps_estimator/msg/RangeArray": "float32[] ranges, bool[] valid, bool[] los",
    "crazyflie_interfaces/msg/LogDataGeneric": f"{HEADER}, uint32 timestamp, float32[] values",
    "lab/msg/Pair": "uint8 tag_id, uint8 anchor_id, uint8 ref_id, int32 tdoa",
    "lab/msg/Fix": "uint8 anchor_id, float64 distance_cm, float64 azimuth, float64 elevation",
}
LOG = "crazyflie_interfaces/msg/LogDataGeneric"


def position(time):
    return time - 97.9, 2.2, 1 + (time - 100) / 4


def distance(anchor, time):
    return math.dist(ANCHORS[anchor], position(time))


def difference(anchor, time):
    """As the firmware predicts it: the later anchor's distance less the earlier one's."""
    return distance(anchor, time) - distance((anchor - 1) % 8, time)


def angles(anchor, time):
    dx, dy, dz = (ours - its for ours, its in zip(position(time), ANCHORS[anchor], strict=True))
    return math.atan2(dy, dx), math.atan2(dz, math.hypot(dx, dy))


def singles(name, fields):
    return [("/uwb", name, t, fields(n, t)) for t in TIMES for n in range(8)]


def logged(topic, value, anchors, extra=()):
    """The radio samples each value twice before the deck has a new one."""
    return [
        (topic, LOG, t + late, {"values": [*(value(n, t) for n in anchors), *extra]})
        for t in TIMES
        for late in (0, 0.1)
    ]


def in_order(*topics):
    return sorted((message for each in topics for message in each), key=lambda each: each[2])


DRIVERS = {
    "UTIL's TDOA": singles(
        "cf_msgs/msg/Tdoa", lambda n, t: {"idA": (n - 1) % 8, "idB": n, "data": difference(n, t)}
    ),
    "UTIL's ranges": singles("cf_msgs/msg/Twr", lambda n, t: {"id": n, "data": distance(n, t)}),
    "lps-ros's ranges": [
        (
            "/crazyflie/ranging",
            "bitcraze_lps_estimator/msg/RangeArray",
            t,
            {"ranges": [distance(n, t) for n in range(8)] + [9], "valid": [True] * 8 + [False]},
        )
        for t in TIMES
    ],
    "logged TDOA": in_order(
        logged("/cf1/tdoa_1", difference, range(6)), logged("/cf1/tdoa_2", difference, (6, 7))
    ),
    "logged ranges": in_order(
        logged("/cf1/ranges_1", distance, range(6), [63]), logged("/cf1/ranges_2", distance, (6, 7))
    ),
    "unknown TDOA in mm": singles(
        "lab/msg/Pair",
        lambda n, t: {"anchor_id": n, "ref_id": (n - 1) % 8, "tdoa": round(1e3 * difference(n, t))},
    ),
}


def initialised(cli, tmp_path, bag, *options, yaw=""):
    rows = "".join(f"{n},{x},{y},{z},{yaw}\n" for n, (x, y, z) in enumerate(ANCHORS))
    (tmp_path / "sensors.csv").write_text(f"id,x,y,z,yaw\n{rows}")
    out, given = tmp_path / "site.yaml", ("--positions", tmp_path / "sensors.csv", "--no-check")
    status, _, log = cli("init", bag, "--out", out, "--force", "--dimensions", 3, *given, *options)
    assert status == 0, log
    return bp.load_site(out), log


@pytest.mark.parametrize("driver", DRIVERS)
def test_init_finds_each_reading_once_and_its_sign(cli, tmp_path, driver):
    bag = write_bag(tmp_path / "run", DRIVERS[driver], TYPES, defined="UTIL" not in driver)
    site, _ = initialised(cli, tmp_path, bag)
    found = sorted(
        reading[:2] + reading[3:] for reading in bp.load_recording(bag, site=site).observations
    )
    kind, value = ("range_difference:{}", difference) if "TDOA" in driver else ("range", distance)
    assert site.tracking.dimensions == 3
    assert found == [
        (t, str(n), kind.format((n - 1) % 8), (pytest.approx(value(n, t), abs=1e-3),))
        for t in TIMES
        for n in range(8)
    ]


def test_a_log_block_of_any_name_is_read_by_its_variables(cli, tmp_path):
    bag = write_bag(tmp_path / "run", logged("/cf1/mine", difference, (3, 0), [3.7]), TYPES)
    assert "crazyflie-log:VAR,VAR" in cli("init", bag, "--out", tmp_path / "site.yaml")[2]
    option = "--input", "/cf1/mine", "crazyflie-log:tdoa2.d2-3,tdoa2.d7-0,pm.vbat"
    site, _ = initialised(cli, tmp_path, bag, *option)
    keys = {key[::2] for key in bp.load_recording(bag, site=site).observations.keys}
    assert keys == {("3", "range_difference:2"), ("0", "range_difference:7")}
    with pytest.raises(ValueError, match="has 2 values, but `variables` lists 3"):
        Adapter(site.inputs[0], site).readings(Message(values=[1.0, 2.0]), 1.0)


def test_angles_beside_ranges_are_used_once_the_sensors_are_oriented(cli, tmp_path):
    def fields(n, t):
        azimuth, elevation = map(math.degrees, angles(n, t))
        both = {"azimuth": azimuth - math.degrees(0.5), "elevation": elevation}
        return {"anchor_id": n, "distance_cm": 100 * distance(n, t), **both}

    bag = write_bag(tmp_path / "run", singles("lab/msg/Fix", fields), TYPES)
    site, log = initialised(cli, tmp_path, bag)
    assert (site.inputs[0].kind, "give the sensors' yaw" in log) == ("range", True)
    site, _ = initialised(cli, tmp_path, bag, yaw=0.5)
    first = {r.kind: r.values[0] for r in list(bp.load_recording(bag, site=site).observations)[:3]}
    bearing, elevation = angles(0, 100)
    expected = {"range": distance(0, 100), "bearing": bearing - 0.5, "elevation": elevation}
    assert first == pytest.approx(expected)


def adapter(sensors=SENSORS, dimensions=3, **source):
    inputs = [{"topic": "in", "target": "t", **source}]
    site = bp.Site(sensors=sensors, inputs=inputs, tracking={"dimensions": dimensions})
    return Adapter(site.inputs[0], site)


def test_bad_references_are_counted_and_dropped():
    pairs = adapter(preset="crazyflie-tdoa")
    found = [pairs.readings(Message(id_a=a, id_b=1, data=0.5), 1.0) for a in (0, 1, 9)]
    assert found == [[(1.0, "1", "t", "range_difference:0", (0.5,))], [], []]
    assert (pairs.counts["own_reference"], pairs.counts["unknown_reference"]) == (1, 1)
    unknown, own = (note.message for note in pairs.notes())
    assert (unknown.endswith("references 9"), own.endswith("its own reference")) == (True, True)


def test_times_of_arrival_against_one_reference():
    keys = {"kind": "range_difference", "sensor_field": "index", "reference": "0", "unit": "ns"}
    (reading,) = adapter(fields=["dt[]"], **keys).readings(Message(dt=[0.0, -10.0]), 1.0)
    assert reading[1:] == ("1", "t", "range_difference:0", (pytest.approx(-2.997, abs=1e-3),))


def test_only_a_bearing_turns_clockwise_and_an_angle_of_zero_is_a_reading():
    keys = {"kind": "range+bearing+elevation", "fields": ["r", "a", "e"], "sentinels": [0]}
    fix = adapter(sensor="0", unit="mm", angle_unit="deg", clockwise=True, **keys)
    values = [r.values[0] for r in fix.readings(Message(r=1500, a=90, e=45), 1.0)]
    assert values == pytest.approx([1.5, -math.pi / 2, math.pi / 4])
    assert len(fix.readings(Message(r=1500, a=0, e=0), 1.0)) == 3
    assert fix.readings(Message(r=0, a=10, e=10), 1.0) == []


@pytest.mark.parametrize(
    ("dimensions", "heights", "kinds"), [(3, None, 2), (2, None, 1), (3, False, 1), (2, True, 2)]
)
def test_a_camera_that_looks_down_gives_heights_where_they_are_tracked(dimensions, heights, kinds):
    camera = [{"id": "c", "x": 1, "y": 2, "z": 5, "yaw": math.pi / 2, "pitch": math.pi / 2}]
    points = adapter(camera, dimensions, preset="point", sensor="c", relative=True, heights=heights)
    found = {r.kind: r.values for r in points.readings(Message(x=3.0, y=0.5, z=1.0), 1.0)}
    # Ahead is down, left is west, and the camera's up is north.
    expected = [("position", pytest.approx((0.5, 3.0))), ("height", pytest.approx((2.0,)))]
    assert found == dict(expected[:kinds])


def test_the_option_of_dimensions_reaches_a_drivers_heights(cli, tmp_path):
    def fields(t):
        return {"header": stamped(t, "map"), "point": dict(zip("xyz", position(t), strict=True))}

    bag = write_bag(
        tmp_path / "run", [("/tag", "geometry_msgs/msg/PointStamped", t, fields(t)) for t in TIMES]
    )
    site, out = tmp_path / "site.yaml", tmp_path / "estimates.csv"
    assert cli("init", bag, "--out", site, "--dimensions", 3, "--no-check")[0] == 0
    site.write_text(site.read_text().replace("dimensions: 3", "dimensions: 2"))
    cli("track", bag, "--site", site, "--out", out, "--dimensions", 3, "--no-check")
    assert bp.load_estimates(out)[-1].z == pytest.approx(position(TIMES[-1])[2], abs=0.3)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ({"kind": "range_difference"}, "with `reference` or `reference_field`"),
        ({"kind": "range_difference", "reference": "0"}, "'0' is its own reference"),
        ({"kind": "range_difference", "reference": "x"}, "unknown sensor 'x'"),
        ({"reference": "1"}, "goes with `kind: range_difference`"),
        ({"kind": "range+bearing"}, "a path for each of range, bearing"),
        ({"preset": "crazyflie-log"}, "list the log block's variables"),
        ({"preset": "crazyflie-log", "variables": ["tdoa2.d1-0"]}, "logs no 'tdoa2.d1-0'"),
    ],
)
def test_an_input_that_cannot_work_is_refused(source, cause):
    with pytest.raises(ValueError, match=cause):
        adapter(sensor="0", fields=["data"], **source)
