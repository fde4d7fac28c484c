"""A tagged robot's pose and its map -> odom transform, in place of AMCL."""

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage

from bp_tracking.errors import InputError
from bp_tracking.robot.localizer import Localizer
from bp_tracking.ros.diagnostics import status_of
from bp_tracking.ros.hosting.host import Host
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.messages import CODEC, DRIVER_QOS, now_in_seconds
from bp_tracking.wire import topics
from bp_tracking.wire.codec import read_pose, read_stamp, read_tracks
from bp_tracking_msgs import msg

_PLANAR = np.ix_((0, 1, 5), (0, 1, 5))  # x, y and yaw in a covariance of six
_ON_THE_FLOOR = 1e-4  # the variance of z, roll and pitch; zero would break a filter
_STALE = 2.0  # seconds


class LocalizerNode(Host):
    def __init__(self, loop: Loop) -> None:
        super().__init__("localizer")
        if self.site.robot is None:
            raise InputError(f"site {self.site.name!r} has no `robot` to localize")
        self._robot, self._localizer = self.site.robot, Localizer(self.site.robot)
        self._heard = {"track": -np.inf, "odometry": -np.inf}
        self._is_valid = False
        self._poses = self.create_publisher(PoseWithCovarianceStamped, topics.ROBOT_POSE, 10)
        self._transforms = self._robot.publish_tf and self.create_publisher(TFMessage, "/tf", 100)
        for name in self.site.tracker_names():
            self.create_subscription(msg.Tracks, topics.tracks(name), self._track, DRIVER_QOS)
        self.create_subscription(Odometry, self._robot.odometry, self._odometry, DRIVER_QOS)
        self.create_subscription(PoseWithCovarianceStamped, "initialpose", self._initial_pose, 10)
        self.report_health(loop, self._health)

    def _track(self, message: msg.Tracks) -> None:
        report, target = read_tracks(message), self._robot.target
        for estimate in report.estimates:
            if estimate.target == target and report.contributors[target]:
                self._localizer.add_track(estimate)
                self._heard["track"] = now_in_seconds(self.get_clock())

    def _initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        if message.header.frame_id.lstrip("/") in ("", self.site.frame):
            covariance = message.pose.covariance.reshape(6, 6)[_PLANAR]
            self._localizer.set_pose(read_pose(message.pose.pose), covariance)
        else:
            self.get_logger().warning(f"ignored an initialpose that is not in {self.site.frame}")

    def _odometry(self, message: Odometry) -> None:
        self._heard["odometry"] = now = now_in_seconds(self.get_clock())
        time = read_stamp(message.header.stamp) or now
        if not self._localizer.add_odometry(time, read_pose(message.pose.pose)):
            return
        fix = self._localizer.estimate()
        self._is_valid = bool(fix and fix.is_valid)
        if not (fix and fix.is_valid):
            return
        pose = PoseWithCovarianceStamped(header=CODEC.header(time, self.site.frame))
        covariance = _ON_THE_FLOOR * np.eye(6)
        covariance[_PLANAR] = (fix.covariance + fix.covariance.T) / 2
        pose.pose.pose, pose.pose.covariance = CODEC.pose(fix.pose), covariance.ravel()
        self._poses.publish(pose)
        if self._transforms:
            frames = self.site.frame, message.header.frame_id or "odom"
            valid_until = min(time + self._robot.transform_tolerance, 2**31 - 1)
            correction = self._localizer.correction(fix)
            self._transforms.publish(CODEC.transforms(valid_until, *frames, correction))

    def _health(self) -> list[DiagnosticStatus]:
        now = now_in_seconds(self.get_clock())
        warnings = [f"no {what}" for what, heard in self._heard.items() if now - heard > _STALE]
        if not self._is_valid:
            warnings.append("no heading yet: drive a few metres, or give an initialpose")
        name, counters = f"{self.title}: localizer", self._localizer.counters
        return [status_of(name, self._robot.target, [], warnings, counters)]
