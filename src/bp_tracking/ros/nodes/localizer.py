"""A tagged robot's pose and its map -> odom transform, in place of AMCL."""

import math
import time
from collections import deque

import numpy as np
from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.lifecycle import LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

from bp_tracking.errors import InputError
from bp_tracking.robot.localizer import Localizer, PoseEstimate
from bp_tracking.robot.pose import Pose
from bp_tracking.ros.diagnostics import Health, clock_problem
from bp_tracking.ros.hosting.host import Host
from bp_tracking.ros.hosting.lifecycle import ManagedNode
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.hosting.parameters import declare
from bp_tracking.ros.messages import CODEC, DRIVER_QOS, LATCHED_QOS, STATIC_QOS, now_in_seconds
from bp_tracking.ros.nodes.localizer_parameters import (
    changed_robot,
    declare_amcl_options,
    declare_robot,
)
from bp_tracking.site.frames import TransformTree, unit_quaternion
from bp_tracking.site.tag_frame import tag_offsets
from bp_tracking.wire import topics
from bp_tracking.wire.codec import read_pose, read_stamp, read_tracks
from bp_tracking_msgs import msg

_PLANAR = np.ix_((0, 1, 5), (0, 1, 5))  # x, y and yaw in a covariance of six
_ON_THE_FLOOR = 1e-4  # the variance of z, roll and pitch; zero would break a filter
_INITIAL_COVARIANCE = np.diag([0.25, 0.25, 0.07])  # as RViz's pose tool gives
_STALE = 2.0  # seconds
_STAMP_TOLERANCE = 0.5  # seconds
_NOTICE_LIFE = 5.0  # seconds for which a refused message stays in the diagnostics


class LocalizerNode(Host, ManagedNode):
    """Publishes a pose for each odometry message, while it is active and knows the heading.

    An inactive localizer goes on listening, so it resumes at once. A cleanup forgets the pose.
    """

    def __init__(self, loop: Loop) -> None:
        super().__init__("localizer")
        self._robot, self._options = declare_robot(self), declare_amcl_options(self)
        self._localizer = Localizer(self._robot)
        self._frames, self._base = TransformTree(), self._options.base_frame
        self._tag_frames: list[str] = []
        self._heard = {"track": -math.inf, "odometry": -math.inf}  # in real time
        self._stamp_offsets = {name: deque[float](maxlen=10) for name in self._heard}
        self._notices: dict[str, float] = {}  # when each was given
        self._known_problems: set[str] = set()
        self._has_heading = False

        self._poses = self.create_publisher(PoseWithCovarianceStamped, topics.ROBOT_POSE, 10)
        self._amcl_poses = self.create_publisher(
            PoseWithCovarianceStamped, "amcl_pose", LATCHED_QOS
        )
        self._transforms = self.create_publisher(TFMessage, "/tf", 100)
        for name in self.site.tracker_names():
            self.create_subscription(msg.Tracks, topics.tracks(name), self._track, DRIVER_QOS)
        self.create_subscription(Odometry, self._robot.odometry, self._odometry, DRIVER_QOS)
        self.create_subscription(PoseWithCovarianceStamped, "initialpose", self._initial_pose, 10)
        self.create_subscription(TFMessage, "/tf_static", self._static_transforms, STATIC_QOS)
        self.create_service(Empty, "reinitialize_global_localization", self._reinitialize)
        going_back = JumpThreshold(min_forward=None, min_backward=Duration(seconds=-1))
        self._jump_handle = self.get_clock().create_jump_callback(
            going_back, post_callback=self._clock_went_back
        )
        self._report_now = self.report_health(loop, self._health)

        self._starts_with_sensors = declare(
            self, "start_with_sensors", False, "Start at the first report, if nobody has configured"
        )
        autostart = declare(self, "autostart", True, "False, to wait for a lifecycle manager")
        self.add_on_set_parameters_callback(self._set_parameters)
        self.manage(loop, autostart=autostart)

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Start from the initial pose, if the parameters give one."""
        self._starts_with_sensors = False
        self._use_initial_pose()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Forget the pose."""
        self._localizer.restart()
        return TransitionCallbackReturn.SUCCESS

    # Where the robot is

    def _track(self, message: msg.Tracks) -> None:
        if self._starts_with_sensors:
            self.start_itself()
        report, target = read_tracks(message), self._robot.target
        for estimate in report.estimates:
            if estimate.target == target and report.contributors[target]:
                self._localizer.add_track(estimate)
                self._hear("track", report.time + report.latency)

    def _odometry(self, message: Odometry) -> None:
        stamp = read_stamp(message.header.stamp) or now_in_seconds(self.get_clock())
        self._hear("odometry", stamp)
        if (base := message.child_frame_id or self._options.base_frame) != self._base:
            self._base = base
            self._find_tag()
        pose = self._read(message.pose.pose, "odometry")
        if pose is None or not self._localizer.add_odometry(stamp, pose):
            return
        estimate = self._localizer.estimate()
        self._has_heading = bool(estimate and estimate.is_valid)
        if estimate and estimate.is_valid and self.lifecycle_state == "active":
            frame = self._options.odom_frame or message.header.frame_id or "odom"
            self._publish(estimate, stamp, frame)
        problems, known = set(self._localizer.problems()), self._known_problems
        self._known_problems = problems
        if problems - known:
            self._report_now()

    def _publish(self, estimate: PoseEstimate, stamp: float, odom_frame: str) -> None:
        frame = self._options.global_frame
        pose = PoseWithCovarianceStamped(header=CODEC.header(stamp, frame))
        covariance = _ON_THE_FLOOR * np.eye(6)
        covariance[_PLANAR] = (estimate.covariance + estimate.covariance.T) / 2
        pose.pose.pose, pose.pose.covariance = CODEC.pose(estimate.pose), covariance.ravel()
        self._poses.publish(pose)
        # Without the transform we may be running beside a real AMCL, and leave it its topic.
        if self._robot.publish_tf and self._options.tf_broadcast:
            self._amcl_poses.publish(pose)
            valid_until = min(stamp + self._robot.transform_tolerance, 2**31 - 1)
            correction = self._localizer.correction(estimate)
            self._transforms.publish(CODEC.transforms(valid_until, frame, odom_frame, correction))

    def _read(self, pose: PoseMessage, what: str) -> Pose | None:
        turn = pose.orientation
        try:
            unit_quaternion(turn.x, turn.y, turn.z, turn.w)
        except ValueError:
            self._notify(f"ignored {what} whose quaternion is zero or not finite; yaw 0 is w = 1")
            return None
        return read_pose(pose)

    # Starting afresh

    def _initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        if message.header.frame_id.lstrip("/") not in ("", self._options.global_frame):
            self._notify(f"ignored an initialpose that is not in {self._options.global_frame}")
        elif pose := self._read(message.pose.pose, "an initialpose"):
            self._localizer.set_pose(pose, message.pose.covariance.reshape(6, 6)[_PLANAR])

    def _use_initial_pose(self) -> None:
        if self._options.initial_pose:
            self._localizer.set_pose(self._options.initial_pose, _INITIAL_COVARIANCE)

    def _reinitialize(self, _: Empty.Request, response: Empty.Response) -> Empty.Response:
        self._localizer.forget_pose()
        return response

    def _clock_went_back(self, _jump: object) -> None:
        self._localizer.restart()
        self._use_initial_pose()
        self._has_heading = False
        self._notify("the clock went back, as at a simulator's reset, so the pose was forgotten")

    # Where the tag is on the robot

    def _static_transforms(self, message: TFMessage) -> None:
        self._frames.add(message, is_static=True)
        self._find_tag()

    def _find_tag(self) -> None:
        robot, offsets = self._robot, tag_offsets(self._frames, self._robot, self._base)
        self._tag_frames = list(offsets)
        if len(offsets) == 1:
            ((frame, offset),) = offsets.items()
            robot = robot.replace(offset=offset)
            if offset != self._localizer.robot.offset:
                self.get_logger().info(f"the tag is the frame {frame}, at offset {list(offset)}")
        self._localizer.robot = robot

    def _set_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            self._robot = changed_robot(self._robot, parameters)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._find_tag()
        return SetParametersResult(successful=True)

    # What is wrong

    def _hear(self, what: str, stamp: float) -> None:
        self._heard[what] = time.monotonic()
        self._stamp_offsets[what].append(stamp - now_in_seconds(self.get_clock()))

    def _stamp_offset(self, what: str) -> float:
        """Return how far stamps are ahead of the clock. Delay comes and goes, so take the least."""
        offset = min(self._stamp_offsets[what], key=abs, default=0.0)
        settings, is_simulated = self.site.tracking, self.get_clock().ros_time_is_active
        early = is_simulated * settings.max_lag * settings.period  # as a fast replay sends them
        return 0.0 if -_STAMP_TOLERANCE < offset < _STAMP_TOLERANCE + early else offset

    def _notify(self, text: str) -> None:
        is_new = text not in self._notices
        if len(self._notices) < 10 or not is_new:
            self._notices[text] = time.monotonic()
            if is_new:
                self._report_now()

    def _health(self) -> list[Health]:
        now, errors = time.monotonic(), []
        self._notices = {text: at for text, at in self._notices.items() if now - at < _NOTICE_LIFE}
        problems = self._localizer.problems()
        errors += [problems.pop(kind) for kind in ("mirrored", "clock") if kind in problems]
        warnings = [*problems.values(), *self._notices]
        if offset := self._stamp_offset("odometry"):
            warnings.insert(0, clock_problem("odometry", offset, self.clock_advice(offset)))
        self._localizer.clock_offset = offset and offset - self._stamp_offset("track")
        if len(self._tag_frames) > 1:
            warnings.append(f"{' or '.join(self._tag_frames[:4])} may be the tag; set tag_frame")

        sources = {"track": f"of {self._robot.target}", "odometry": f"on {self._robot.odometry}"}
        stale = max(_STALE, 2 * self.site.tracking.period)
        waiting = [
            f"no {what} {sources[what]}" for what, at in self._heard.items() if now - at > stale
        ]
        if self._robot.tag_frame and not self._tag_frames:
            waiting.append(f"/tf_static does not join {self._robot.tag_frame} to {self._base}")
        if self.lifecycle_state != "active":
            waiting.append("not active")
        if not (self._has_heading or errors):
            waiting.append("no heading yet: drive a few metres, or give an initialpose")
        values = {**self._localizer.counters, "offset": list(self._localizer.robot.offset)}
        return [Health("localizer", self._robot.target, errors, warnings, waiting, values)]
