import re
from pathlib import Path

import pytest
import yaml

import bp_tracking as bp
from benchmarks.scenes import grid_site
from bp_tracking.ros.planning.plan import plan_launch
from bp_tracking.ros.planning.request import Request

WAREHOUSE = bp.load_site("warehouse")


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


def test_ros2_bag_plays_only_what_goes_in_and_records_only_this_site(tmp_path):
    bag = Path(__file__).parents[2] / "bags" / "warehouse"
    made = plan(bag=bag, record=tmp_path, rosbag=True, namespace="hall", start=2, loop=True)
    played, recorded = (
        command[command.index("--regex") + 1] for command in (made.player, made.recorder)
    )
    names = ["/hall/sensors/s01/observations", "/hall/sensors/s01/tracks", "/yard/truth", "/clock"]
    assert [bool(re.fullmatch(played, name)) for name in names] == [True, False, True, False]
    assert [bool(re.fullmatch(recorded, name)) for name in names] == [True, True, False, False]
    assert made.processes[-1].parameters["bag"] == ""
