"""Rigid transforms, and the tree of them that /tf and /tf_static describe. It needs no ROS."""

import math
import operator
from bisect import bisect_left
from typing import Any, NamedTuple

from bp_tracking.wire.codec import read_stamp

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # x, y, z, w

MAX_FRAMES = 10_000
_HOLD = 2.0  # seconds for which a moving transform serves before its first and after its last stamp


def yaw_of(x: float, y: float, z: float, w: float) -> float:
    """Return the yaw of a quaternion, or NaN for the zeros of one that was never filled in."""
    if not (x or y or z or w):
        return math.nan
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def frame_name(frame_id: str) -> str:
    """Drop the leading slash that ROS 1 allowed in a frame's name."""
    return frame_id.strip().lstrip("/")


class RigidTransform(NamedTuple):
    """The pose of one frame in another, which takes points from the first into the second."""

    translation: Vector = (0.0, 0.0, 0.0)
    rotation: Quaternion = (0.0, 0.0, 0.0, 1.0)

    @classmethod
    def of(cls, transform: Any) -> "RigidTransform":
        """Read a geometry_msgs/Transform. Raises ValueError if it has a NaN or no rotation."""
        t, q = transform.translation, transform.rotation
        if not math.isfinite(t.x + t.y + t.z):
            raise ValueError("a transform's translation is not finite")
        return cls((t.x, t.y, t.z), unit_quaternion(q.x, q.y, q.z, q.w))

    @property
    def yaw(self) -> float:
        """The rotation about the vertical, in radians."""
        return yaw_of(*self.rotation)

    def apply(self, point: Vector) -> Vector:
        """Rotate a point p to p + 2w (u x p) + 2u x (u x p), and then shift it."""
        (*axis, w), (tx, ty, tz) = self.rotation, self.translation
        once = _cross(axis, point)
        twice = _cross(axis, once)
        x, y, z = (p + 2 * (w * a + b) for p, a, b in zip(point, once, twice, strict=True))
        return x + tx, y + ty, z + tz

    def then(self, child: "RigidTransform") -> "RigidTransform":
        """Return the pose, in this one's parent, of a frame whose pose in this one is `child`."""
        (*u, w), (*v, s) = self.rotation, child.rotation
        x, y, z = (w * b + s * a + c for a, b, c in zip(u, v, _cross(u, v), strict=True))
        scalar = w * s - sum(a * b for a, b in zip(u, v, strict=True))
        return RigidTransform(self.apply(child.translation), (x, y, z, scalar))

    def inverse(self) -> "RigidTransform":
        """Return the pose of the parent in the child."""
        (x, y, z, w), (tx, ty, tz) = self.rotation, self.translation
        back = RigidTransform(rotation=(-x, -y, -z, w))
        return back._replace(translation=back.apply((-tx, -ty, -tz)))

    def towards(self, other: "RigidTransform", share: float) -> "RigidTransform":
        """Interpolate linearly, with the quaternions taken the short way round."""
        sign = math.copysign(1, sum(map(operator.mul, self.rotation, other.rotation)))
        ends = *other.translation, *(sign * part for part in other.rotation)
        starts = *self.translation, *self.rotation
        x, y, z, *turn = (a + share * (b - a) for a, b in zip(starts, ends, strict=True))
        return RigidTransform((x, y, z), unit_quaternion(*turn))


# REP 103: in a camera's optical frame z points ahead, x to the right and y down.
FROM_OPTICAL = RigidTransform(rotation=(-0.5, 0.5, -0.5, 0.5))


def unit_quaternion(x: float, y: float, z: float, w: float) -> Quaternion:
    """Scale a quaternion to length one, or raise ValueError."""
    if not 0 < (norm := math.hypot(x, y, z, w)) < math.inf:
        raise ValueError("a quaternion is all zeros, or not finite")
    return x / norm, y / norm, z / norm, w / norm


def _cross(a: Any, b: Any) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


class _Joint(NamedTuple):
    """A frame's poses in its parent, in time order."""

    parent: str
    is_static: bool
    times: list[float]
    poses: list[RigidTransform]

    def at(self, time: float) -> RigidTransform | None:
        if self.is_static:
            return self.poses[-1]
        after = bisect_left(self.times, time)
        if 0 < after < len(self.times):
            start, end = self.times[after - 1 : after + 1]
            if end - start <= 2 * _HOLD:
                return self.poses[after - 1].towards(
                    self.poses[after], (time - start) / (end - start)
                )
        near = range(max(after - 1, 0), min(after + 1, len(self.times)))
        nearest = min(near, key=lambda index: abs(self.times[index] - time))
        return self.poses[nearest] if abs(self.times[nearest] - time) <= _HOLD else None


class TransformTree:
    """Keeps `history` seconds of each moving transform, and finds the way between two frames."""

    def __init__(self, history: float = 30.0) -> None:
        self._history = history
        self._joints: dict[str, _Joint] = {}  # by child frame

    def add(self, message: Any, *, is_static: bool = False) -> None:
        """Take in a tf2_msgs/TFMessage. A transform that is not valid is passed over, as in tf2."""
        for stamped in message.transforms:
            child, parent = frame_name(stamped.child_frame_id), frame_name(stamped.header.frame_id)
            try:
                pose, time = RigidTransform.of(stamped.transform), read_stamp(stamped.header.stamp)
            except ValueError:
                continue
            joint = self._joints.get(child)
            if child in (parent, "") or (joint is None and len(self._joints) >= MAX_FRAMES):
                continue
            is_new = joint is None or is_static or joint[:2] != (parent, is_static)
            if joint is None or is_new or time < joint.times[-1] - self._history:  # a reset clock
                joint = self._joints[child] = _Joint(parent, is_static, [], [])
            joint.poses.insert(at := bisect_left(joint.times, time), pose)
            joint.times.insert(at, time)
            if joint.times[at + 1 : at + 2] == [time]:
                del joint.times[at + 1], joint.poses[at + 1]
            old = bisect_left(joint.times, joint.times[-1] - self._history)
            del joint.times[:old], joint.poses[:old]

    @property
    def children(self) -> list[str]:
        """Every frame that has a parent."""
        return list(self._joints)

    def chain(self, frame: str) -> list[str]:
        """Return a frame, its parent, and so on up to the root of its tree."""
        frames = {frame_name(frame): None}
        while (joint := self._joints.get(next(reversed(frames)))) and joint.parent not in frames:
            frames[joint.parent] = None
        return list(frames)

    def carrier(self, frame: str) -> str | None:
        """Return the nearest frame of its chain that moves, such as the base of a mounted tag."""
        moving = (f for f in self.chain(frame) if f in self._joints)
        return next((f for f in moving if not self._joints[f].is_static), None)

    def lookup(self, target_frame: str, source_frame: str, time: float) -> RigidTransform:
        """Return the pose of the source frame in the target frame, or raise LookupError."""
        up, down = self.chain(source_frame), self.chain(target_frame)
        if (common := next((frame for frame in up if frame in down), None)) is None:
            raise LookupError(f"tf does not connect {up[0]!r} to {down[0]!r}")
        source, target = (self._pose(chain[: chain.index(common)], time) for chain in (up, down))
        return target.inverse().then(source)

    def _pose(self, chain: list[str], time: float) -> RigidTransform:
        pose = RigidTransform()
        for frame in chain:
            if (step := self._joints[frame].at(time)) is None:
                raise LookupError(f"tf has no pose of {frame!r} within {_HOLD:g} s of the stamp")
            pose = step.then(pose)
        return pose
