"""From a driver's own messages to a localized robot, and lifecycles."""

import json
import math
import time

import pytest

import bp_tracking as bp
from benchmarks.graph import NODE, started
from bp_tracking.robot.pose import Pose
from bp_tracking.site import save_site


def test_the_simulated_robot_arrives_and_no_real_one_is_told_to_move(node, site, tmp_path):
    from geometry_msgs.msg import Twist

    real, simulated = (node.collect(Twist, f"/hall/{t}") for t in ("cmd_vel", "simulator/cmd_vel"))
    route = {"target": "r", "waypoints": [(2, 2), (9, 2), (9, 6)], "speed": 2, "stamped": False}
    save_site(site.replace(robot=route), tmp_path / "site.yaml")
    options = ("--namespace", "hall", "--duration", 60, "--out", tmp_path / "out")
    with started("run", tmp_path / "site.yaml", *options) as process:
        node.until(lambda: process.poll() is not None, 120)
        assert (len(real), len(simulated) > 50) == (0, True)
        assert (process.wait(), "Traceback" in process.log.read_text()) == (0, False)
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["robot"]["arrived"]
    recording = bp.load_recording(tmp_path / "out" / "bag")
    assert len(bp.load_odometry(tmp_path / "out" / "bag", recording.site.robot)["r"]) > 100


def test_the_simulated_robot_does_not_start_beside_a_real_one(node):
    from nav_msgs.msg import Odometry

    node.create_publisher(Odometry, "odom", 10)
    with started("station", "--ros-args", "-p", "site:=robot", program=NODE) as process:
        node.until(lambda: "not starting: another robot uses /odom" in process.log.read_text())


def test_ranges_without_ids_and_odometry_give_a_transform_once_told_the_pose(node, site, tmp_path):
    from geometry_msgs.msg import PoseWithCovarianceStamped
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import Range
    from tf2_msgs.msg import TFMessage

    from bp_tracking.ros.messages import CODEC
    from bp_tracking.wire.codec import read_pose

    inputs = [
        {"topic": s.id, "preset": "range", "sensor": s.id, "target": "r"} for s in site.sensors
    ]
    save_site(site.replace(inputs=inputs, robot={"target": "r"}), tmp_path / "site.yaml")
    drivers = {s: node.create_publisher(Range, s.id, 10) for s in site.sensors}
    wheels = node.create_publisher(Odometry, "odom", 10)
    operator = node.create_publisher(PoseWithCovarianceStamped, "initialpose", 10)
    tracked = node.collect(PoseWithCovarianceStamped, "targets/r/pose")
    poses, transforms = (
        node.collect(PoseWithCovarianceStamped, "pose"),
        node.collect(TFMessage, "/tf"),
    )

    def drive():
        for sensor, driver in drivers.items():
            driver.publish(Range(range=math.hypot(sensor.x - 6, sensor.y - 3), max_range=50.0))
        odometry = Odometry(header=CODEC.header(time.time(), "wheels"))
        odometry.pose.pose = CODEC.pose(Pose(1, 0, 0))
        wheels.publish(odometry)

    def corrections():
        return [t for m in transforms for t in m.transforms if t.child_frame_id == "wheels"]

    node.create_timer(0.1, drive)
    with started("run", tmp_path / "site.yaml", "--no-simulator"):
        node.until(lambda: len(tracked) > 5 and operator.get_subscription_count())
        assert (poses, corrections()) == ([], [])
        guess = PoseWithCovarianceStamped(header=CODEC.header(0, "map"))
        guess.pose.pose, guess.pose.covariance[::7] = CODEC.pose(Pose(6.5, 3, math.pi / 2)), 0.25
        operator.publish(guess)
        node.until(lambda: min(len(poses), len(corrections())) > 15)
    assert read_pose(poses[-1].pose.pose) == pytest.approx((6, 3, math.pi / 2), abs=0.2)
    assert poses[-1].pose.covariance[::7].min() > 0
    offset = corrections()[-1].transform.translation
    assert (corrections()[-1].header.frame_id, offset.y) == ("map", pytest.approx(2, abs=0.2))


def test_a_sensor_follows_its_lifecycle(node, site_file):
    from lifecycle_msgs.msg import Transition
    from lifecycle_msgs.srv import ChangeState

    from bp_tracking_msgs import msg

    own, neighbours = (
        node.collect(msg.Tracks, f"/sensors/{name}/tracks") for name in ("s00", "s01")
    )
    clients = {
        n: node.create_client(ChangeState, f"/sensor_{n}/change_state") for n in ("s00", "s01")
    }

    def change(name, label):
        node.until(clients[name].service_is_ready)
        call = clients[name].call_async(ChangeState.Request(transition=Transition(label=label)))
        node.until(call.done)
        return call.result().success

    with started("run", site_file, "--no-simulator", "--no-autostart"):
        assert not change("s00", "activate")
        assert all(change(name, label) for name in clients for label in ("configure", "activate"))
        node.until(lambda: own and neighbours and neighbours[-1].neighbours == ["s00"])
        assert change("s00", "deactivate")
        node.until(lambda: neighbours[-1].neighbours == [])
        own.clear()
        assert change("s00", "activate")
        node.until(lambda: own and neighbours[-1].neighbours == ["s00"])
