"""Drivers' bags. The types' fields are as their makers publish them."""

import math

import pytest
import yaml
from rosbags.typesys import Stores

import bp_tracking as bp
from bags import stamped, transform, write_bag

pytestmark = pytest.mark.filterwarnings("ignore::bp_tracking.InputWarning")

ANCHORS = [(0, 0), (8, 0), (8, 6), (0, 6)]
TIMES = [100 + n / 4 for n in range(16)]
SENSORS = [{"id": str(n), "x": x, "y": y} for n, (x, y) in enumerate(ANCHORS)]
FRAME = "uint8 role, uint8 id, uint32 local_time, uint32 system_time, float32 voltage"
TYPES = {
    "gtec_msgs/msg/Ranging": "int16 anchorId, int16 tagId, int32 range, int32 seq, float64 rss",
    "gtec_msgs/msg/PozyxRanging": "int32 originId, int16 originType, int32 destinationId, "
    "int16 destinationType, int32 range",
    "nlink/msg/LinktrackNode2": "uint8 role, uint8 id, float32 dis, float32 fp, float32 rx",
    "nlink/msg/LinktrackNodeframe3": f"{FRAME}, LinktrackNode2[] nodes",
    "nlink/msg/LinktrackTag": "uint8 role, uint8 id, float32[3] pos_3d, float32[8] dis_arr",
    "nlink/msg/LinktrackAnchorframe0": f"std_msgs/Header header, {FRAME}, LinktrackTag[] nodes",
    "nlink/msg/LinktrackTagframe0": f"{FRAME}, float32[3] pos_3d, float32[3] eop_3d, "
    "float32[3] vel_3d, float32[8] dis_arr, float32[3] angle_3d, float32[4] quaternion, "
    "float32[3] imu_gyro_3d, float32[3] imu_acc_3d",
    "nlink/msg/LinktrackNode4Anchor": "uint8 id, float32 dis",
    "nlink/msg/LinktrackNode4Tag": "uint8 id, float32 voltage, LinktrackNode4Anchor[] anchors",
    "nlink/msg/LinktrackNodeframe4": f"{FRAME}, LinktrackNode4Tag[] tags",
    "marvel/msg/BeaconDistance": "uint8 address_hedge, uint8 address_beacon, float64 distance_m",
    "marvel/msg/BeaconPositionAddressed": "uint8 address, float64 x_m, float64 y_m, float64 z_m",
    "localizer_dwm1001/msg/Anchor": "string id, float64 x, float64 y, float64 z, "
    "float64 distanceFromTag",
    "pozyx_ros_examples/msg/DeviceRange": "uint32 timestamp, uint32 distance, int16 RSS",
    "lab/msg/Reply": "string id, geometry_msgs/Point position, int32 distance, bool valid",
    "lab/msg/Round": "std_msgs/Header header, uint8 tag_id, Reply[] anchors",
    "lab/msg/Columns": "uint8 id, int32[] anchor_ids, float64[] ranges_cm",
}


def distance(anchor, time):
    return math.dist(ANCHORS[anchor], (time - 98, 2))


def place(anchor, axes="xy"):
    return dict(zip(axes, ANCHORS[anchor], strict=False))


def rounds(topic, name, fields):
    """A message for each round. `fields` is given the anchors' numbers and ranges."""
    return [(topic, name, t, fields([(n, distance(n, t)) for n in range(4)], t)) for t in TIMES]


def singles(topic, name, fields):
    """A message for each reading."""
    return [
        (topic.format(n), name, t, fields(n, distance(n, t), t)) for t in TIMES for n in range(4)
    ]


def nooploop(frame, fields):
    return rounds("/nlink", f"nlink/msg/Linktrack{frame}", fields)


# The same walk from each driver. A tag that has a number is 0, like the first anchor.
DRIVERS = {
    "gtec": singles(
        "/gtec", "gtec_msgs/msg/Ranging", lambda n, r, _: {"anchorId": n, "range": round(1e3 * r)}
    ),
    "pozyx, from the anchors": singles(
        "/pozyx",
        "gtec_msgs/msg/PozyxRanging",
        lambda n, r, _: {"originId": n, "originType": 1, "range": round(1e3 * r)},
    ),
    "pozyx, a topic each": singles(
        "/pozyx/anchor{}/range",
        "pozyx_ros_examples/msg/DeviceRange",
        lambda n, r, _: {"distance": round(1e3 * r)},
    ),
    "nooploop tag": nooploop("Tagframe0", lambda rs, _: {"role": 2, "dis_arr": [r for _, r in rs]}),
    "nooploop anchor": nooploop(
        "Anchorframe0", lambda rs, _: {"role": 1, "nodes": [{"dis_arr": [r for _, r in rs]}]}
    ),
    "nooploop nodes": nooploop(
        "Nodeframe3",
        lambda rs, _: {"role": 2, "nodes": [{"role": 1, "id": n, "dis": r} for n, r in rs]},
    ),
    "nooploop nodes, from the anchors": singles(
        "/nlink",
        "nlink/msg/LinktrackNodeframe3",
        lambda n, r, _: {"role": 1, "id": n, "nodes": [{"role": 2, "dis": r}]},
    ),
    "nooploop tags": nooploop(
        "Nodeframe4",
        lambda rs, _: {"tags": [{"id": 5}, {"anchors": [{"id": n, "dis": r} for n, r in rs]}]},
    ),
    "marvelmind, placed": singles(
        "/beacon_raw_distance",
        "marvel/msg/BeaconDistance",
        lambda n, r, _: {"address_beacon": n, "distance_m": r},
    )
    + singles(
        "/beacons_pos_addressed",
        "marvel/msg/BeaconPositionAddressed",
        lambda n, r, _: {"address": n, **place(n, ("x_m", "y_m"))},
    ),
    "dwm1001, placed": singles(
        "/dwm1001/anchor{}",
        "localizer_dwm1001/msg/Anchor",
        lambda n, r, _: {"id": str(n), **place(n), "distanceFromTag": r},
    ),
    "dwm1001 numbers, placed": singles(
        "/dwm1001/tag/T1/to/anchor/AN{}/distance",
        "std_msgs/msg/Float64",
        lambda n, r, _: {"data": r},
    )
    + singles(
        "/dwm1001/anchor/AN{}/position",
        "geometry_msgs/msg/PoseStamped",
        lambda n, r, _: {"pose": {"position": place(n)}},
    ),
    "Range and static frames, placed": [
        *singles(
            "/uwb/range",
            "sensor_msgs/msg/Range",
            lambda n, r, t: {"header": stamped(t, f"anchor_{n}"), "range": r},
        ),
        (
            "/tf_static",
            "tf2_msgs/msg/TFMessage",
            100,
            {
                "transforms": [
                    transform(0, "map", f"anchor_{n}", (*ANCHORS[n], 0)) for n in range(4)
                ]
            },
        ),
    ],
    "an array": rounds(
        "/uwb/ranges",
        "std_msgs/msg/Float32MultiArray",
        lambda rs, _: {"data": [*(r for _, r in rs), -1]},
    ),
    "a lab's own, placed": rounds(
        "/lab",
        "lab/msg/Round",
        lambda rs, t: {
            "header": stamped(t),
            "anchors": [
                {"id": str(n), "position": place(n), "distance": round(1e3 * r), "valid": True}
                for n, r in rs
            ]
            + [{"id": "1", "position": place(1), "distance": 99}],
        },
    ),
    "arrays side by side": rounds(
        "/lab",
        "lab/msg/Columns",
        lambda rs, _: {"anchor_ids": [3, 2, 1, 0], "ranges_cm": [100 * r for _, r in rs[::-1]]},
    ),
}


def assert_is_the_walk(recording):
    readings = sorted((r.time, int(r.sensor[-1]), *r.values) for r in recording.observations)
    expected = [(t, n, pytest.approx(distance(n, t), abs=1e-3)) for t in TIMES for n in range(4)]
    assert (readings, len(recording.observations.targets)) == (expected, 1)


@pytest.mark.parametrize("driver", DRIVERS)
def test_init_finds_the_readings_the_anchors_and_any_positions(cli, tmp_path, driver):
    bag, out = write_bag(tmp_path / "run", DRIVERS[driver], TYPES), tmp_path / "site.yaml"
    assert f"bp-tracking init {bag} --out" in cli("info", bag)[1]
    status, _, log = cli("init", bag, "--out", out, "--no-check")
    assert status == 0, log
    site = bp.load_site(out, allow_unplaced=True)
    assert_is_the_walk(bp.load_recording(bag, site=site))
    places = [(sensor.x, sensor.y) for sensor in site.sensors if sensor.is_known]
    assert places == (ANCHORS if "placed" in driver else [])
    assert ("type in the positions" in log) == (not places)


@pytest.mark.parametrize(
    ("driver", "defined"),
    [(name, True) for name in ("gtec", "pozyx, from the anchors")]
    + [(name, False) for name in DRIVERS if name.startswith(("nooploop", "marvelmind"))],
)
def test_a_preset_alone_reads_its_makers_messages(tmp_path, driver, defined):
    bag = write_bag(tmp_path / "run", DRIVERS[driver], TYPES, defined=defined)
    source = {"topic": DRIVERS[driver][0][0], "preset": driver.split()[0].strip(",")}
    assert_is_the_walk(bp.load_recording(bag, site=bp.Site(sensors=SENSORS, inputs=[source])))


def test_humbles_range_between_all_radios_goes_from_init_to_a_track(cli, tmp_path):
    def at(radio, time):
        return ANCHORS[radio - 1] if radio else (time - 98, 2)

    messages = [
        (f"/uwb/n{a}/n{b}", "sensor_msgs/msg/Range", t, {"range": math.dist(at(a, t), at(b, t))})
        for t in TIMES
        for b in range(5)
        for a in range(b)
    ]
    bag = write_bag(tmp_path / "run", messages, store=Stores.ROS2_HUMBLE, defined=False)
    out, estimates = tmp_path / "site.yaml", tmp_path / "estimates.csv"
    assert "stand still, and n0 to move" in cli("init", bag, "--out", out)[2]
    assert "give x and y" in cli("track", bag, "--site", out, "--out", estimates)[2]
    rows = "".join(f"N{n + 1},{x},{y}\n" for n, (x, y) in enumerate(ANCHORS))
    (tmp_path / "anchors.csv").write_text(f"anchor,x,y\n{rows}")
    cli("init", bag, "--out", out, "--force", "--positions", tmp_path / "anchors.csv")
    recording = bp.load_recording(bag, site=bp.load_site(out))
    last = bp.track(recording, method="central", particles=500).estimates[-1]
    assert (last.target, (last.x, last.y)) == ("n0", pytest.approx(at(0, last.time), abs=0.5))
    assert len(recording.network.links) == 6 * len(TIMES)


@pytest.mark.parametrize(
    ("name", "readings", "targets", "placed"),
    [
        ("tiers_ranges", 1761, ["n_3", "n_7"], 0),
        ("nooploop.bag", 8 * 4991, ["0"], 0),
        ("dwm1001.bag", 800, ["581E", "D3B8"], 4),
        ("isas_walk1.bag", 4266, ["27956"], 5),  # those of its 4,850 ranges that are flagged valid
    ],
)
def test_real_drivers_bags(cli, data, tmp_path, name, readings, targets, placed):
    log = cli("init", data / "bags" / name, "--out", tmp_path / "site.yaml", "--no-check")[2]
    assert f"Found {readings:,} readings" in log
    assert f"of target {', '.join(targets)}." in log
    sensors = yaml.safe_load((tmp_path / "site.yaml").read_text())["sensors"]
    assert sum(sensor["x"] is not None for sensor in sensors) == placed


def test_a_bag_with_nothing_to_track_lists_its_topics(cli, tmp_path):
    bag = write_bag(tmp_path / "run", [("/scan", "sensor_msgs/msg/LaserScan", 1, {"ranges": [2]})])
    status, _, log = cli("init", bag, "--out", tmp_path / "site.yaml")
    assert (status, "no topic that looks like ranges" in log, "/scan" in log) == (2, True, True)


@pytest.mark.parametrize(
    ("option", "keys"),
    [
        (["/uwb/range", "range"], {"sensor_field": "header.frame_id", "target": "tag"}),
        (["/uwb/{id}", "range"], {"topic": "/uwb/s00", "sensor": "s00"}),
        (["/camera", "pose"], {"sensor": "s00", "kind": "position"}),
    ],
)
def test_init_completes_an_input_whose_messages_name_nobody(cli, folder, tmp_path, option, keys):
    assert cli("init", folder, "--out", tmp_path / "out.yaml", "--input", *option)[0] == 0
    assert bp.load_site(tmp_path / "out.yaml").inputs[0].dict().items() >= keys.items()


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        (["--input", "/uwb", "gtek"], "--input: unknown preset 'gtek'; did you mean 'gtec'"),
        (["--input", "a b", "gtec"], "--input: 'a b' is not a topic's name"),
        (["--radius", "1"], "--radius: the network is disconnected"),
    ],
)
def test_inits_errors_name_the_option(cli, folder, tmp_path, option, cause):
    status, _, log = cli("init", folder, "--out", tmp_path / "out.yaml", *option)
    assert (status, cause in log, (tmp_path / "out.yaml").exists()) == (2, True, False)


def test_init_checks_the_layout_and_any_readings(cli, folder, tmp_path):
    (tmp_path / "line.csv").write_text("id,x,y\na,0,0\nb,5,0\nc,10,0\n")
    status, _, log = cli("init", tmp_path / "line.csv", "--out", tmp_path / "line.yaml")
    assert (status, "mirror" in log) == (0, True)
    options = ["--out", tmp_path / "out.yaml", "--column", "range=range:mm"]
    assert cli("init", folder, *options)[0] == 2
    assert cli("init", folder, *options, "--no-check")[0] == 0
    assert bp.load_site(tmp_path / "out.yaml").columns == {"range": "range:mm"}


QUARTER = (0, 0, math.sqrt(0.5), math.sqrt(0.5))
TREE = [
    ("/tf_static", [transform(0, "map", "camera", (1, 0, 2), QUARTER)]),
    ("/tf_static", [transform(0, "camera", "camera_optical", (0, 0, 0), (-0.5, 0.5, -0.5, 0.5))]),
    ("/tf_static", [transform(0, "base_link", "uwb", (0.5, 0, 1))]),
    ("/tf", [transform(t, "map", "odom", (10, 0, 0), QUARTER) for t in (99, 101)]),
    ("/tf", [transform(100, "odom", "base_link", (2, 0, 0))]),
]


def framed_bag(path, frame):
    point = {"header": stamped(100, frame), "point": {"x": 1, "y": 0.5, "z": 3}}
    messages = [(topic, "tf2_msgs/msg/TFMessage", 100, {"transforms": t}) for topic, t in TREE]
    messages += [("/seen", "geometry_msgs/msg/PointStamped", 100, point)]
    mocap = transform(100, "odom", "body", (2, 0, 1), QUARTER)
    return write_bag(
        path, [*messages, ("/mocap", "geometry_msgs/msg/TransformStamped", 100, mocap)]
    )


SEEN = {"topic": "/seen", "preset": "point", "sensor": "0", "target": "t"}


@pytest.mark.parametrize(
    ("frame", "keys", "point", "note"),
    [
        ("map", {}, (1, 0.5), None),
        ("odom", {}, (9.5, 1), None),
        ("camera_optical", {}, (2, 3), None),  # 3 m ahead of a camera that looks north, 1 m right
        ("other_optical", {"relative": True}, (3, -1), None),
        ("world", {}, (1, 0.5), "took frame 'world' for 'map'"),
        ("world", {"frame": "map"}, (1, 0.5), None),
    ],
)
def test_a_position_comes_into_the_sites_frame(tmp_path, frame, keys, point, note):
    site = bp.Site(sensors=SENSORS, inputs=[SEEN | keys])
    recording = bp.load_recording(framed_bag(tmp_path / "run", frame), site=site)
    assert [reading.values for reading in recording.observations] == [pytest.approx(point)]
    assert [each.message.split(",")[0] for each in recording.notes] == ([note] if note else [])


def test_an_optical_frame_without_a_transform_is_not_misread(tmp_path):
    with pytest.raises(bp.InputError, match="tf does not connect 'other_optical' to 'map'"):
        bp.load_recording(
            framed_bag(tmp_path / "run", "other_optical"),
            site=bp.Site(sensors=SENSORS, inputs=[SEEN]),
        )


def test_transforms_serve_as_truth_with_their_yaw(tmp_path):
    truth = [
        {"topic": "/mocap", "preset": "transform"},
        {"topic": "/tf", "preset": "tf", "targets": {"uwb": "t"}},
        {"topic": "/tf", "preset": "tf", "target": "base_link"},
    ]
    site = bp.Site(sensors=SENSORS, inputs=[SEEN], truth=truth)
    recording = bp.load_recording(framed_bag(tmp_path / "run", "map"), site=site)
    found = {
        position.target: (*position[2:], math.cos(yaw), math.sin(yaw))
        for position, yaw in zip(recording.truth, recording.true_yaws, strict=True)
    }
    assert len(recording.truth) == 3
    assert found["t"] == pytest.approx((10, 2.5, 1, 0, 1))
    assert found["base_link"] == pytest.approx((10, 2, 0, 0, 1))
    assert found["body"] == pytest.approx((10, 2, 1, -1, 0))
