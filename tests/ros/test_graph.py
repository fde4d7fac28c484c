"""The graph as other ROS programs see it."""

import math
import re
import time
from fnmatch import fnmatch
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from benchmarks.graph import NODE, started
from bp_tracking.models import Observation
from bp_tracking.site import save_site


def test_standard_outputs_in_a_namespace_and_neighbours_only(node, site, site_file):
    from geometry_msgs.msg import PoseWithCovarianceStamped
    from tf2_msgs.msg import TFMessage
    from visualization_msgs.msg import MarkerArray

    poses = node.collect(PoseWithCovarianceStamped, "/hall/targets/t0/pose")
    transforms, frames = node.collect(TFMessage, "/tf"), node.collect(MarkerArray, "/hall/markers")
    drawn = {
        "names",
        "sensors",
        "links",
        "tree",
        "particles",
        "estimate",
        "ellipse",
        "trail",
        "truth",
    }
    with started("run", site_file, "--namespace", "hall", "--duration", 600):
        node.until(lambda: len(poses) > 5 and drawn <= {m.ns for f in frames for m in f.markers})
        for sensor, neighbours in site.neighbours().items():
            name = f"sensor_{sensor}", "/hall"  # which may be discovered after the node's topics
            node.until(lambda name=name: name in node.get_node_names_and_namespaces())
            heard = node.get_subscriber_names_and_types_by_node(f"sensor_{sensor}", "/hall")
            assert {topic for topic, _ in heard} == {
                f"/hall/sensors/{sensor}/observations",
                *(f"/hall/sensors/{neighbour}/belief" for neighbour in neighbours),
            }
    covariance = poses[-1].pose.covariance.reshape(6, 6)
    assert (covariance == covariance.T).all()
    assert 0 < covariance.diagonal().min() <= covariance.diagonal().max() < 10
    assert transforms[-1].transforms[0].child_frame_id == "hall/targets/t0"
    assert {marker.header.frame_id for frame in frames for marker in frame.markers} == {"map"}


def test_a_driver_is_tracked_and_its_bad_messages_are_counted(node, site, site_file):
    from diagnostic_msgs.msg import DiagnosticStatus

    from bp_tracking.ros.messages import CODEC
    from bp_tracking_msgs import msg

    tracks = node.collect(msg.Tracks, "/sensors/s05/tracks")
    drivers = {
        s: node.create_publisher(msg.Observation, f"/sensors/{s.id}/observations", 10)
        for s in site.sensors
    }
    intruder = node.create_publisher(msg.Belief, "/sensors/s01/belief", 10)

    def drive():
        for sensor, driver in drivers.items():
            distance = math.hypot(sensor.x - 6, sensor.y - 3) + (10 if sensor.id == "s02" else 0)
            for value in (distance, math.nan):
                driver.publish(
                    CODEC.observation(Observation(time.time(), "", "cart", "range", (value,)))
                )
        intruder.publish(msg.Belief(sender="s01"))
        broken = msg.Evidence(target="cart", width=3, deficits=[1, 2, 3])
        intruder.publish(msg.Belief(sender="s01", has_tally=True, evidence=[broken]))

    node.create_timer(0.2, drive)
    with started("run", site_file, "--no-simulator") as process:
        node.until(lambda: "s02 contradict" in node.health("sensor s02").message)
        assert process.poll() is None
    assert node.health("sensor s02").level == DiagnosticStatus.ERROR
    (track,) = tracks[-1].tracks
    assert (track.x, track.y) == pytest.approx((6, 3), abs=0.3)
    values = {pair.key: float(pair.value) for pair in node.health("sensor s00").values}
    assert min(values[f"dropped_{cause}"] for cause in ("invalid", "foreign", "malformed")) > 0
    assert (values["neighbours_alive"], values["contributors"]) == (2, 5)


def test_a_forgotten_use_sim_time_and_an_implausible_anchor_are_named(node, site, site_file):
    from rosgraph_msgs.msg import Clock

    from bp_tracking.ros.messages import CODEC
    from bp_tracking_msgs import msg

    clock = node.create_publisher(Clock, "/clock", 10)
    drivers = {
        distance: node.create_publisher(msg.Observation, f"/sensors/{name}/observations", 10)
        for name, distance in (("s00", 5.0), ("s01", -4500.0))
    }

    def drive():
        clock.publish(Clock(clock=CODEC.stamp(now := time.monotonic())))
        for distance, driver in drivers.items():
            driver.publish(CODEC.observation(Observation(now, "", "cart", "range", (distance,))))

    node.create_timer(0.1, drive)
    with started("sensors", "--ros-args", "-p", f"site:={site_file}", program=NODE) as process:
        node.until(lambda: node.health("sensor s00").name)
        node.until(lambda: "set use_sim_time:=true" in process.log.read_text(), 10)
        assert "set use_sim_time:=true" in node.health("sensor s00").message
        assert "every reading of s01 is implausible" in node.health("sensor s01").message
        assert "-4500" in process.log.read_text()


def test_names_parameter_files_and_the_documented_policy(node, site, tmp_path):
    from rcl_interfaces.srv import GetParameters

    names = ["s01", "s02", "s03"]
    sensors = [sensor.replace(id=name) for sensor, name in zip(site.sensors, names, strict=False)]
    save_site(site.replace(sensors=sensors, radio={"radius": 99}), tmp_path / "site.yaml")
    own = {"site": str(tmp_path / "site.yaml"), "period": 1, "use_sim_time": True}
    (tmp_path / "p.yaml").write_text(yaml.dump({"sensor_host": {"ros__parameters": own}}))
    first = ["--params-file", tmp_path / "p.yaml", "-p", "sensors:=[s01]", "-p", "instance:=s01"]
    second = ["-r", "__node:=hub", "-p", f"site:={own['site']}", "-p", "duration:=500"]

    def value(name, parameter):
        request = GetParameters.Request(names=[parameter])
        return node.call(GetParameters, f"{name}/get_parameters", request).values[0]

    with (
        started("sensors", "--ros-args", *first, program=NODE),
        started("station", "--ros-args", *second, "-p", "simulator:=false", program=NODE),
    ):
        assert value("sensor_host_s01", "period").double_value == 1
        assert value("hub", "duration").double_value == 500
        assert value("sensor_s01", "use_sim_time").bool_value
        assert not value("viewer", "use_sim_time").bool_value
        expected = ["hub", "recorder", "sensor_host_s01", "sensor_s01", "test", "viewer"]
        node.until(lambda: sorted(node.get_node_names()) == expected, 10)

        page = (Path(__file__).parents[2] / "docs" / "deployment.md").read_text()
        policy = ElementTree.fromstring(re.search("```xml\n(.*?)```", page, re.DOTALL)[1])
        for verb, used_by in (
            ("publish", node.get_publisher_names_and_types_by_node),
            ("subscribe", node.get_subscriber_names_and_types_by_node),
            ("reply", node.get_service_names_and_types_by_node),
        ):
            allowed = ["/" + rule.text.lstrip("/") for rule in policy.iterfind(f".//*[@{verb}]/*")]
            used = [name for own in expected[2:4] for name, _ in used_by(own, "/")]
            assert used
            assert [name for name in used if not any(fnmatch(name, a) for a in allowed)] == []


def test_a_looped_clock_restarts_the_sensors(node, site_file):
    from rosgraph_msgs.msg import Clock

    from bp_tracking.ros.messages import CODEC
    from bp_tracking_msgs import msg

    tracks, clock = (
        node.collect(msg.Tracks, "/sensors/s05/tracks"),
        node.create_publisher(Clock, "/clock", 10),
    )
    ticks = iter(range(10**6))
    node.create_timer(
        0.02, lambda: clock.publish(Clock(clock=CODEC.stamp(50 + next(ticks) % 60 * 0.05)))
    )
    arguments = ("sensors", "--ros-args", "-p", f"site:={site_file}", "-p", "use_sim_time:=true")
    with started(*arguments, program=NODE):
        node.until(lambda: sum(m.header.stamp == CODEC.stamp(52) for m in tracks) >= 3)
    assert len(tracks[-1].neighbours) == 2


@pytest.mark.parametrize(
    "parameter",
    ["particles:=3", "period:=-1.0", "particles:=many", "method:=magic", "sensors:=[nobody]"],
)
def test_a_bad_parameter_is_refused(parameter):
    with started("sensors", "--ros-args", "-p", parameter, program=NODE) as process:
        assert process.wait(60) == 2
        assert parameter.partition(":")[0] in process.log.read_text()
        assert "Traceback" not in process.log.read_text()


def test_rclpy_and_the_bag_library_serialize_alike(recording):
    from rclpy.serialization import deserialize_message

    from bp_tracking.ros.messages import CODEC
    from bp_tracking.simulation import SimulatedNetwork
    from bp_tracking.wire import cdr
    from bp_tracking.wire.belief import write_belief
    from bp_tracking_msgs import msg

    sent = []
    list(SimulatedNetwork(recording.site, on_send=sent.append).run(recording.observations, 0, 1))
    assert any(message.tally and message.tally.evidence for message in sent)
    for message in sent:
        data = cdr.serialize(write_belief(cdr.CODEC, message))
        assert deserialize_message(data, msg.Belief) == write_belief(CODEC, message)
