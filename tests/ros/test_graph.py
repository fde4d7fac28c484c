"""The graph as other ROS programs see it."""

import math
import time

import pytest

from benchmarks.graph import started
from bp_tracking.models import Observation

NODE = ("-m", "bp_tracking.ros.hosting.process")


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
    from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

    from bp_tracking.ros.messages import CODEC
    from bp_tracking_msgs import msg

    tracks, health = (
        node.collect(msg.Tracks, "/sensors/s05/tracks"),
        node.collect(DiagnosticArray, "/diagnostics"),
    )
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

    def status(name):
        found = [each for array in health for each in array.status if each.hardware_id == name]
        return found[-1] if found else DiagnosticStatus()

    node.create_timer(0.2, drive)
    with started("run", site_file, "--no-simulator") as process:
        node.until(lambda: status("s02").level == DiagnosticStatus.ERROR)
        assert process.poll() is None
    assert "s02 contradict" in status("s02").message
    (track,) = tracks[-1].tracks
    assert (track.x, track.y) == pytest.approx((6, 3), abs=0.3)
    values = {pair.key: float(pair.value) for pair in status("s00").values}
    assert min(values[f"dropped_{cause}"] for cause in ("invalid", "foreign", "malformed")) > 0
    assert (values["neighbours_alive"], values["contributors"]) == (2, 5)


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
