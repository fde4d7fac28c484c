"""Steers the simulated robot along its waypoints, knowing only what /tf says."""

from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import Twist, TwistStamped
from tf2_msgs.msg import TFMessage

from bp_tracking.errors import InputError
from bp_tracking.robot.follower import Follower
from bp_tracking.robot.pose import Pose
from bp_tracking.ros.hosting.host import Host
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.hosting.parameters import declare
from bp_tracking.ros.messages import CODEC, now_in_seconds
from bp_tracking.simulation.drive import start_of
from bp_tracking.wire import topics
from bp_tracking.wire.codec import read_pose


class FollowerNode(Host):
    """Publishes a velocity command for each odometry transform that it hears."""

    def __init__(self, loop: Loop) -> None:
        super().__init__("follower")
        if (robot := self.site.driven_robot()) is None:
            raise InputError(f"site {self.site.name!r} has no robot.waypoints to follow")
        self._robot, self._follower = robot, Follower(robot.waypoints, robot.speed)
        self._odom, self._base = (
            topics.frame(self.get_namespace(), f) for f in ("odom", "base_link")
        )
        self._correction = start_of(robot.waypoints) if robot.steer_by == "odometry" else None
        kind = TwistStamped if robot.stamped else Twist
        topic = declare(self, "command_topic", topics.COMMAND, "Where to send velocity commands")
        self._commands = self.create_publisher(kind, topic, 10)
        self.create_subscription(TFMessage, "/tf", self._follow, 100)

    def _follow(self, message: TFMessage) -> None:
        for stamped in message.transforms:
            offset, pose = (
                stamped.transform.translation,
                PoseMessage(orientation=stamped.transform.rotation),
            )
            pose.position.x, pose.position.y = offset.x, offset.y
            if stamped.child_frame_id == self._odom and self._robot.steer_by == "transform":
                self._correction = read_pose(pose)
            elif stamped.child_frame_id == self._base:
                self._steer(self._correction.then(read_pose(pose)) if self._correction else None)

    def _steer(self, pose: Pose | None) -> None:
        twist = Twist()
        twist.linear.x, twist.angular.z = map(float, self._follower.steer(pose))
        header = CODEC.header(now_in_seconds(self.get_clock()), self._base)
        self._commands.publish(
            TwistStamped(header=header, twist=twist) if self._robot.stamped else twist
        )
