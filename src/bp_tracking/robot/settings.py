"""The `robot` part of a site file."""

from typing import Literal

from bp_tracking.schema import Field, Identifier, Schema


class Robot(Schema):
    """Which tag a robot carries, how good its odometry is, and its route if it is simulated."""

    target: Identifier = Field(description="The id of the robot's tag")
    odometry: str = Field(default="odom", description="The topic of its nav_msgs/Odometry")
    offset: tuple[float, float] = Field(
        default=(0.0, 0.0),
        description="Metres by which the tag is ahead of and left of the base frame",
    )
    tag_frame: str | None = Field(
        default=None, description="The tag's frame in /tf_static, which then gives the offset"
    )
    publish_tf: bool = Field(
        default=True, description="Publish map -> odom; turn it off to feed robot_localization"
    )
    transform_tolerance: float = Field(
        default=0.5,
        ge=0,
        le=10,
        description="Seconds by which the transform is post-dated, as in AMCL",
    )
    slip: float = Field(default=0.03, gt=0, le=1, description="Odometry's error in m, over a metre")
    drift: float = Field(
        default=0.01, gt=0, le=1, description="Odometry's error in rad, over a metre or radian"
    )
    top_speed: float = Field(default=10.0, gt=0, description="Faster odometry, in m/s, has jumped")

    waypoints: tuple[tuple[float, float], ...] = Field(
        default=(), description="The route of the simulated robot, which starts at the first"
    )
    speed: float = Field(default=1.2, gt=0, le=5, description="The simulated robot's speed, in m/s")
    stamped: bool = Field(default=True, description="Its cmd_vel is TwistStamped, and not Twist")
    steer_by: Literal["transform", "odometry"] = Field(
        default="transform",
        description="What it steers by; `odometry` shows what happens without us",
    )
