import re
import shutil
from itertools import takewhile
from pathlib import Path

import pytest
import yaml

import bp_tracking as bp
from benchmarks.scenes import grid_site
from bp_tracking.ros.planning.arguments import launch_arguments, read_arguments
from bp_tracking.ros.planning.plan import plan_launch
from bp_tracking.ros.planning.request import Request

WAREHOUSE = bp.load_site("warehouse")
BAG = Path(__file__).parents[2] / "bags" / "warehouse"


def plan(site=WAREHOUSE, **choices):
    return plan_launch(Request.checked(site="warehouse", **choices), site)


def groups(**choices):
    return [p.parameters["sensors"] for p in plan(**choices).processes if p.role == "sensors"]


@pytest.mark.parametrize(("processes", "count"), [("1", 1), ("5", 5), ("each", 24), ("99", 24)])
def test_every_sensor_runs_once(processes, count):
    found = groups(processes=processes)
    assert len(found) == count
    assert sorted(name for group in found for name in group) == [s.id for s in WAREHOUSE.sensors]


def test_one_host_of_several_runs_only_its_sensors():
    (process,) = plan(sensors="s02, s03", simulator=False).processes
    assert process.parameters["sensors"] == ["s02", "s03"]
    assert [process.role for process in plan(sensors="none").processes] == ["station"]


@pytest.mark.parametrize(
    ("variables", "choices", "reach"),
    [
        ({}, {}, "LOCALHOST"),
        ({}, {"discovery": "subnet"}, "SUBNET"),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}, {}, "SUBNET"),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_DISTRO": "jazzy"}, {}, "LOCALHOST"),
    ],
)
def test_discovery_stays_on_localhost_unless_told(monkeypatch, variables, choices, reach):
    for name in ("ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_DISTRO"):
        monkeypatch.delenv(name, raising=False)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert plan(**choices).environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == reach


def test_rviz_looks_at_the_site():
    config = yaml.safe_load(plan(grid_site(3, 3).replace(frame="yard"), rviz=True).rviz_config)
    view = config["Visualization Manager"]["Views"]["Current"]
    assert (view["X"], view["Y"]) == pytest.approx((8, 8), abs=1)
    assert config["Visualization Manager"]["Global Options"]["Fixed Frame"] == "yard"


def recorded(folder, *names):
    """Give the shipped bag's metadata these topics too. Only `ros2 bag` would notice the lie."""
    shutil.copytree(BAG, folder)
    metadata = yaml.safe_load((folder / "metadata.yaml").read_text())
    metadata["rosbag2_bagfile_information"]["topics_with_message_count"] += [
        {"message_count": 1, "topic_metadata": {"name": name, "type": "yaml/msg/Range"}}
        for name in names
    ]
    (folder / "metadata.yaml").write_text(yaml.safe_dump(metadata))
    return folder


def values_of(option, command):
    return list(takewhile(lambda word: word[0] != "-", command[command.index(option) + 1 :]))


WITH_A_DRIVER = WAREHOUSE.replace(
    inputs=[{"topic": "uwb", "preset": "range", "sensor": "s01", "target": "t"}],
    robot={"target": "t"},
)


def test_ros2_bag_plays_each_reading_once_and_into_the_namespace(tmp_path):
    bag = recorded(tmp_path / "bag", "/uwb", "/cmd_vel", "/sensors/s01/tracks", "/old/odom")
    request = Request.checked(site="warehouse", bag=bag, rosbag=True, namespace="hall", duration=4)
    made = plan_launch(request, WITH_A_DRIVER, outer_namespace="/yard")
    played = values_of("--topics", made.player)
    assert {name for name in played if not name.endswith("/observations")} == {
        "/truth",
        "/old/odom",
    }
    rules = dict(rule.split(":=") for rule in values_of("--remap", made.player))
    assert rules["/sensors/s01/observations"] == "/yard/hall/sensors/s01/observations"
    assert (rules["/old/odom"], list(rules)) == ("/yard/hall/odom", played)
    assert "adapter" not in [process.role for process in made.processes]
    assert "--regex" not in made.player  # Humble's has none
    assert made.processes[-1].parameters["bag"] == ""
    assert made.processes[-1].parameters["duration"] == 4 + float(
        *values_of("--delay", made.player)
    )


def test_ros2_bag_plays_a_drivers_topic_if_that_is_all_there_is(tmp_path):
    bag = recorded(tmp_path / "bag", "/uwb")
    metadata = bag / "metadata.yaml"
    metadata.write_text(metadata.read_text().replace("/observations", "/other"))
    made = plan(WITH_A_DRIVER, bag=bag, rosbag=True)
    assert values_of("--topics", made.player) == ["/uwb", "/truth"]
    assert "adapter" in [process.role for process in made.processes]
    metadata.write_text(metadata.read_text().replace("yaml/msg", "not_installed/msg"))
    assert plan(WITH_A_DRIVER, bag=bag, rosbag=True).player is None


def test_ros2_bag_records_only_this_site(tmp_path):
    (pattern,) = values_of("--regex", plan(record=tmp_path, rosbag=True, namespace="hall").recorder)
    names = ["/hall/sensors/s01/observations", "/hall/sensors/s01/tracks", "/yard/truth", "/clock"]
    assert [bool(re.fullmatch(pattern, name)) for name in names] == [True, True, False, False]


def test_every_launch_argument_shows_a_default_that_changes_nothing(tmp_path):
    defaults = {argument.name: argument.default for argument in launch_arguments("warehouse")}
    assert all(defaults.values())
    assert (defaults["particles"], defaults["rate"]) == ("1000", "1.0")
    request, site = read_arguments("warehouse", defaults, tmp_path)
    assert (request.replace(settings={}), site) == read_arguments("warehouse", {}, tmp_path)
    assert read_arguments("warehouse", {"record": "false", "bag": ""}, tmp_path)[0].record is None


def test_a_bag_brings_its_own_site_unless_one_is_given(recording, site_file, tmp_path):
    bp.save_recording(recording, tmp_path / "bag", bag=True)
    given, folder = {"bag": str(tmp_path / "bag")}, tmp_path / "scratch"
    folder.mkdir()
    request, site = read_arguments("warehouse", given, folder)
    assert site == bp.load_site(request.site) == recording.site
    assert read_arguments("warehouse", given | {"site": "tunnel"}, folder)[1].name == "tunnel"


def test_a_site_without_targets_is_told_of_real_drivers():
    with pytest.raises(bp.InputError, match="simulator:=false"):
        plan(WAREHOUSE.replace(simulation={}))


@pytest.mark.parametrize(("asked", "topic"), [(None, "simulator/cmd_vel"), (True, "cmd_vel")])
def test_the_demonstration_steers_on_cmd_vel_only_if_asked(asked, topic):
    processes = plan(bp.load_site("robot"), publish_cmd_vel=asked).processes
    assert [p.parameters["command_topic"] for p in processes if p.role == "follower"] == [topic]
