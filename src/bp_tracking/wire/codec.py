"""Converts to and from message objects, be they rclpy's or those of the `rosbags` library."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import chain, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bp_tracking.models import Observation
from bp_tracking.models.truth import TruePosition
from bp_tracking.robot.pose import Pose
from bp_tracking.tracking import Estimate, Report
from bp_tracking.tracking.filter.estimate import STATUSES, TENTATIVE, Vertical

_NO_HEIGHT = Vertical(*[math.nan] * 5)


class Codec:
    """`new` builds a message of a named type, and `pack` an array field from a NumPy array."""

    def __init__(self, new: Callable[..., Any], pack: Callable[[NDArray[Any]], Any]) -> None:
        self.new = new
        self.pack = pack

    def stamp(self, time: float) -> Any:
        """Return a builtin_interfaces/Time, to the microsecond."""
        seconds, microseconds = divmod(round(time * 1e6), 1_000_000)
        return self.new("builtin_interfaces/Time", sec=seconds, nanosec=1000 * microseconds)

    def header(self, time: float, frame: str) -> Any:
        """Return a std_msgs/Header."""
        return self.new("std_msgs/Header", stamp=self.stamp(time), frame_id=frame)

    def turn(self, yaw: float) -> Any:
        """Return the quaternion of a turn about the vertical."""
        return self.new(
            "geometry_msgs/Quaternion", x=0.0, y=0.0, z=math.sin(yaw / 2), w=math.cos(yaw / 2)
        )

    def pose(self, pose: Pose) -> Any:
        """Return a geometry_msgs/Pose on the floor."""
        position = self.new("geometry_msgs/Point", x=float(pose.x), y=float(pose.y), z=0.0)
        return self.new("geometry_msgs/Pose", position=position, orientation=self.turn(pose.yaw))

    def transforms(self, time: float, parent: str, child: str, pose: Pose) -> Any:
        """Return a TFMessage with the one transform that puts `child` at a pose in `parent`."""
        offset = self.new("geometry_msgs/Vector3", x=float(pose.x), y=float(pose.y), z=0.0)
        stamped = self.new(
            "geometry_msgs/TransformStamped",
            header=self.header(time, parent),
            child_frame_id=child,
            transform=self.new(
                "geometry_msgs/Transform", translation=offset, rotation=self.turn(pose.yaw)
            ),
        )
        return self.new("tf2_msgs/TFMessage", transforms=[stamped])

    def observation(self, reading: Observation) -> Any:
        """Return an Observation.msg. The sensor is named by the topic, and not in the message."""
        return self.new(
            "bp_tracking_msgs/Observation",
            stamp=self.stamp(reading.time),
            target=reading.target,
            kind=reading.kind,
            values=self.pack(np.array(reading.values, np.float64)),
        )

    def truth(self, position: TruePosition, frame: str) -> Any:
        """Return a Truth.msg, in which an unknown height is NaN."""
        z = np.nan if position.z is None else position.z
        return self.new(
            "bp_tracking_msgs/Truth",
            header=self.header(position.time, frame),
            target=position.target,
            position=self.new("geometry_msgs/Point", x=position.x, y=position.y, z=z),
        )

    def tracks(self, report: Report, frame: str) -> Any:
        """Return a Tracks.msg, which has no statuses."""
        tracks = [
            self.new(
                "bp_tracking_msgs/Track",
                contributors=sorted(report.contributors.get(estimate.target, ())),
                **dict(zip(Estimate._fields[1:], estimate[1:], strict=True)),
            )
            for estimate in report.estimates
        ]
        return self.new(
            "bp_tracking_msgs/Tracks",
            header=self.header(report.time, frame),
            sensor=report.sensor,
            tracks=tracks,
            parent=report.parent or "",
            neighbours=list(report.neighbours),
            latency=report.latency,
        )

    def track_report(self, report: Report, frame: str) -> Any:
        """Return a TrackReport, which is the Tracks message with the status of each track."""
        return self.new(
            "bp_tracking_msgs/TrackReport",
            tracks=self.tracks(report, frame),
            statuses=[estimate.status for estimate in report.estimates],
        )

    def track_report_3d(self, report: Report, frame: str) -> Any:
        """Return a TrackReport3D. A track that has no height gets NaN."""
        heights = [
            self.new("bp_tracking_msgs/TrackHeight", **(estimate.vertical or _NO_HEIGHT)._asdict())
            for estimate in report.estimates
        ]
        planar = self.track_report(report, frame)
        return self.new("bp_tracking_msgs/TrackReport3D", report=planar, heights=heights)


def read_pose(pose: Any) -> Pose:
    """Return the x, y and yaw of a geometry_msgs/Pose."""
    turn = pose.orientation
    x, y, z, w = turn.x, turn.y, turn.z, turn.w
    yaw = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    return Pose(pose.position.x, pose.position.y, yaw)


def read_stamp(stamp: Any) -> float:
    """Return a stamp in seconds, to the microsecond."""
    return (stamp.sec * 1_000_000 + round(stamp.nanosec / 1000)) / 1e6


def read_observation(message: Any, sensor: str) -> Observation:
    """Return the reading in an Observation.msg that came on this sensor's topic."""
    values = tuple(message.values.tolist())
    return Observation(read_stamp(message.stamp), sensor, message.target, message.kind, values)


def read_truth(message: Any) -> TruePosition:
    """Return the position in a Truth.msg."""
    point = message.position
    z = None if np.isnan(point.z) else point.z
    return TruePosition(read_stamp(message.header.stamp), message.target, point.x, point.y, z)


@lru_cache(maxsize=32)
def _shared(names: tuple[str, ...]) -> frozenset[str]:
    """Sensors that agree name the same contributors, and a copy for each grows as the square."""
    return frozenset(names)


def read_tracks(message: Any) -> Report:
    """Return the report in a Tracks.msg. Its estimates count as confirmed."""
    time = read_stamp(message.header.stamp)
    estimates = tuple(
        Estimate(time, t.target, t.x, t.y, t.vx, t.vy, t.var_x, t.cov_xy, t.var_y)
        for t in message.tracks
    )
    contributors = {track.target: _shared(tuple(track.contributors)) for track in message.tracks}
    parent, neighbours = message.parent or None, tuple(message.neighbours)
    return Report(
        message.sensor, time, estimates, contributors, parent, neighbours, message.latency
    )


def read_track_report(message: Any) -> Report:
    """Read a TrackReport. A track whose status is missing or unknown is taken as tentative."""
    report = read_tracks(message.tracks)
    estimates = tuple(
        estimate.with_status(status if status in STATUSES else TENTATIVE)
        for estimate, status in zip(
            report.estimates, chain(message.statuses, repeat("")), strict=False
        )
    )
    return replace(report, estimates=estimates)


def read_track_report_3d(message: Any) -> Report:
    """Read a TrackReport3D. A track whose z is missing or NaN is taken as planar."""
    report = read_track_report(message.report)
    heights = (Vertical(h.z, h.vz, h.var_z, h.cov_xz, h.cov_yz) for h in message.heights)
    estimates = tuple(
        estimate if math.isnan(height.z) else estimate._replace(vertical=height)
        for estimate, height in zip(
            report.estimates, chain(heights, repeat(_NO_HEIGHT)), strict=False
        )
    )
    return replace(report, estimates=estimates)
