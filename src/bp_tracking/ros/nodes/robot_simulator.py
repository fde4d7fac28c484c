"""The simulator, with a robot in it that obeys velocity commands and publishes its odometry."""

from collections.abc import Mapping
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage

from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.messages import CODEC, now_in_seconds
from bp_tracking.ros.nodes.simulator import SimulatorNode
from bp_tracking.ros.planning.plan import SIMULATED_COMMAND
from bp_tracking.simulation.drive import Drive
from bp_tracking.site import Site
from bp_tracking.tracking import Report
from bp_tracking.wire import topics

_ODOMETRY_INTERVAL = 0.05


class RobotSimulator(SimulatorNode):
    """The run ends when the robot has arrived, or has hit something."""

    def __init__(
        self, site: Site, latest: Mapping[str, Report], loop: Loop, duration: float | None
    ) -> None:
        super().__init__(site, latest, loop, duration)
        assert site.robot
        self._drive = Drive(site, site.tracking.seed)
        self.driven = {site.robot.target: self._drive.position}
        self._odometry = self.create_publisher(Odometry, site.robot.odometry, 10)
        self._transforms = self.create_publisher(TFMessage, "/tf", 100)
        self._frames = [topics.frame(self.get_namespace(), n) for n in ("odom", "base_link")]
        self._frames_are_taken = False
        self.create_subscription(TFMessage, "/tf", self._look_for_a_real_robot, 100)
        kind = TwistStamped if site.robot.stamped else Twist
        for topic in (SIMULATED_COMMAND, topics.COMMAND):
            self.create_subscription(kind, topic, self._obey, 10)
        loop.every(_ODOMETRY_INTERVAL, self._move)

    def is_ready(self, sensor: str) -> bool:
        return super().is_ready(sensor) and self.is_heard(self._odometry, topics.ROBOT_POSE)

    def hindrance(self) -> str | None:
        """Simulated odometry and transforms would mislead a real robot that uses their names."""
        others = self.get_publishers_info_by_topic(self._odometry.topic_name)
        if self._frames_are_taken or any(other.node_name != self.get_name() for other in others):
            return (
                f"another robot uses {self._odometry.topic_name} or the frame {self._frames[0]}; "
                "give the demonstration a namespace of its own"
            )
        return None

    def _look_for_a_real_robot(self, message: TFMessage) -> None:
        if not self.started:
            ends = ((t.header.frame_id, t.child_frame_id) for t in message.transforms)
            self._frames_are_taken |= any(self._frames[0] in pair for pair in ends)

    def outcome(self) -> dict[str, Any]:
        drive = self._drive
        facts = {
            "arrived": drive.has_arrived,
            "crashed": drive.has_crashed,
            "reached": drive.reached,
        }
        return {"robot": {**facts, "text": drive.describe()}}

    def _obey(self, message: Twist | TwistStamped) -> None:
        twist = getattr(message, "twist", message)
        self._drive.command(twist.linear.x, twist.angular.z)

    def _move(self) -> None:
        now, drive = now_in_seconds(self.get_clock()), self._drive
        if self.began is None or now - self.began <= drive.time:
            return
        drive.run_until(now - self.began)
        odom, base = self._frames
        message = Odometry(header=CODEC.header(now, odom), child_frame_id=base)
        message.pose.pose = CODEC.pose(drive.odometry)
        message.twist.twist.linear.x, message.twist.twist.angular.z = drive.speed, drive.turn_rate
        message.pose.covariance[::7] = message.twist.covariance[::7] = 0.01
        self._odometry.publish(message)
        self._transforms.publish(CODEC.transforms(now, odom, base, drive.odometry))
        if drive.has_arrived or drive.has_crashed:
            self.stop_soon()
