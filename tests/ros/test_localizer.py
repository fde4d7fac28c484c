"""The localizer's process alone, among stand-ins for the sensors, the base and Nav2's manager."""

import importlib.util
import math
import time

import pytest
import yaml

import bp_tracking as bp
from benchmarks.graph import NODE, started
from bp_tracking.robot.pose import Pose


class StandIn:
    """A robot that stands at (6, 3), facing north, with its tag half a metre ahead."""

    def __init__(self, node):
        from geometry_msgs.msg import PoseWithCovarianceStamped
        from nav_msgs.msg import Odometry
        from tf2_msgs.msg import TFMessage

        from bp_tracking_msgs import msg

        self.tag, self.lag, self.now = (6, 3.5), 0.0, time.time
        self.poses = node.collect(PoseWithCovarianceStamped, "pose")
        self.transforms = node.collect(TFMessage, "/tf")
        self.operator = node.create_publisher(PoseWithCovarianceStamped, "initialpose", 10)
        self._wheels = node.create_publisher(Odometry, "wheels", 10)
        self._sensor = node.create_publisher(msg.Tracks, "sensors/s00/tracks", 10)
        node.create_timer(0.05, self._publish)

    def _publish(self):
        from bp_tracking.ros.messages import CODEC

        estimate = bp.Estimate(self.now(), "r", *map(float, self.tag), 0.0, 0.0, 0.01, 0.0, 0.01)
        report = bp.Report("s00", estimate.time, (estimate,), {"r": frozenset(["s00"])})
        self._sensor.publish(CODEC.tracks(report, "map"))
        header = CODEC.header(self.now() - self.lag, "odom")
        self._wheels.publish(self._wheels.msg_type(header=header, child_frame_id="base_link"))

    def is_at(self, x, y):
        point = self.poses and self.poses[-1].pose.pose.position
        return point and math.dist((point.x, point.y), (x, y)) < 0.1


@pytest.fixture
def robot(node):
    return StandIn(node)


def localizer(site_file, **parameters):
    """As an AMCL user would write it: keyed by the node's name, and with whole numbers."""
    parameters = {"site": str(site_file), "target": "r", "odometry": "wheels", **parameters}
    file = site_file.with_name("params.yaml")
    file.write_text(yaml.dump({"localizer": {"ros__parameters": parameters}}))
    return started("localizer", "--ros-args", "--params-file", file, program=NODE)


START = {"set_initial_pose": True, "initial_pose": {"x": 6, "y": 3, "yaw": math.pi / 2}}


def test_it_stands_in_for_amcl_under_a_lifecycle_manager(node, robot, site_file):
    from lifecycle_msgs.msg import Transition
    from lifecycle_msgs.srv import ChangeState
    from rcl_interfaces.srv import SetParameters
    from rclpy.parameter import Parameter
    from std_srvs.srv import Empty
    from tf2_msgs.msg import TFMessage

    from bp_tracking.ros.messages import CODEC, LATCHED_QOS, message_class

    def change(transition):
        request = ChangeState.Request(transition=Transition(id=transition))
        return node.call(ChangeState, "localizer/change_state", request).success

    def set_parameter(name, value):
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return node.call(SetParameters, "localizer/set_parameters", request).results[0].successful

    # The mast is turned to the left, so the tag, which is to its right, is ahead of the base.
    chain = CODEC.transforms(0, "base_link", "mast", Pose(0.2, 0, math.pi / 2))
    chain.transforms += CODEC.transforms(0, "mast", "uwb_link", Pose(0, -0.3, 0)).transforms
    node.create_publisher(TFMessage, "/tf_static", LATCHED_QOS).publish(chain)
    has_bond = importlib.util.find_spec("bond")
    beats = node.collect(message_class("bond/Status"), "bond") if has_bond else None

    with localizer(site_file, autostart=False, transform_tolerance=2, **START):
        assert change(Transition.TRANSITION_CONFIGURE)
        node.until(lambda: "not active" in node.health("localizer").message)
        assert (robot.poses, robot.transforms) == ([], [])
        assert change(Transition.TRANSITION_ACTIVATE)
        node.until(lambda: len(robot.transforms) > 30 and robot.is_at(6, 3))
        assert "[0.5, 0.0]" in [pair.value for pair in node.health("localizer").values]
        ahead = (
            robot.transforms[-1].transforms[0].header.stamp.sec - robot.poses[-1].header.stamp.sec
        )
        assert 1 <= ahead <= 3
        if has_bond:
            node.until(lambda: len(beats) > 5)
            assert {(beat.id, beat.active) for beat in beats} == {("localizer", True)}

        assert not set_parameter("offset", [1.0, 2.0, 3.0])
        assert set_parameter("offset", [1.0, 0.0])
        node.until(lambda: robot.is_at(6, 2.5))
        node.call(Empty, "reinitialize_global_localization", Empty.Request())
        node.until(lambda: "no heading" in node.health("localizer").message)
        assert change(Transition.TRANSITION_DEACTIVATE)
        node.until(lambda: not has_bond or not beats[-1].active)


def test_it_says_what_is_wrong_and_widens_its_covariance(node, robot, site_file):
    from geometry_msgs.msg import PoseWithCovarianceStamped
    from rcl_interfaces.msg import Log

    logged = node.collect(Log, "/rosout")

    def warns(text):
        node.until(lambda: text in node.health("localizer").message, 10)
        node.until(lambda: any(text in line.msg and line.level == Log.WARN for line in logged), 10)

    with localizer(site_file, offset=[0.5, 0.0], **START):
        node.until(lambda: robot.is_at(6, 3) and node.health("localizer").message == "OK")
        blank = PoseWithCovarianceStamped()
        blank.pose.pose.orientation.w = 0.0
        robot.operator.publish(blank)
        warns("quaternion is zero")
        assert robot.is_at(6, 3)

        robot.tag = 9, 3.5
        warns("was lifted")
        node.until(lambda: robot.poses[-1].pose.covariance[0] > 8, 10)
        robot.lag = 5.0
        warns("s from my clock (behind)")
        assert "odometry stamps are 5." in node.health("localizer").message


def test_a_simulators_reset_takes_the_transform_away_at_once(node, robot, site_file):
    from geometry_msgs.msg import PoseWithCovarianceStamped
    from rosgraph_msgs.msg import Clock

    from bp_tracking.ros.messages import CODEC

    zero, clock = [time.monotonic() - 100], node.create_publisher(Clock, "/clock", 10)
    robot.now = lambda: time.monotonic() - zero[0]
    node.create_timer(0.02, lambda: clock.publish(Clock(clock=CODEC.stamp(robot.now()))))
    with localizer(site_file, use_sim_time=True):
        node.until(lambda: node.health("localizer").message.startswith("no heading"))
        guess = PoseWithCovarianceStamped()
        guess.pose.pose = CODEC.pose(Pose(6, 3.5, 0))
        robot.operator.publish(guess)
        node.until(lambda: robot.is_at(6, 3.5))
        zero[0], robot.tag = time.monotonic() - 1, (1, 1)
        node.until(lambda: "clock went back" in node.health("localizer").message, 10)
        node.until(lambda: robot.now() > 2)
    assert min(pose.header.stamp.sec for pose in robot.poses) >= 100
