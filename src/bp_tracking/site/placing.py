"""Brings the positions that a driver gives into the site's frame."""

import math
from collections import Counter
from collections.abc import Iterator

from bp_tracking.files.notes import NoteKind, counted, listed
from bp_tracking.site.frames import FROM_OPTICAL, RigidTransform, TransformTree, frame_name
from bp_tracking.site.inputs import Input
from bp_tracking.site.schema import Site

_MAX_PROBLEMS = 10  # different ones that are remembered


class FramePlacer:
    """Follows tf from a position's frame to the site's, and counts where it could not.

    A tree that has no such way, as with a motion capture's `world`, is taken to have the site's
    frame at its root, and that is said.
    """

    def __init__(self, site: Site, frames: TransformTree, source: Input) -> None:
        self._frames, self._source, self._site_frame = frames, source, frame_name(site.frame)
        self._sensors = {sensor.id: sensor for sensor in site.sensors}
        self._failures, self._assumed = Counter[str](), Counter[str]()
        self._has_found_frame = True

    def place(
        self, pose: RigidTransform, frame: str, time: float, sensor: object
    ) -> RigidTransform | None:
        """Return the pose in the site's frame, or None if there is no way to it."""
        is_optical = "optical" in frame
        if self._source.relative and (at := self._sensors.get(str(sensor))):
            yaw, pitch, roll = (
                (math.sin(a / 2), math.cos(a / 2)) for a in (at.yaw, at.pitch, at.roll)
            )
            mount = RigidTransform((at.x, at.y, at.z or 0.0), (0.0, 0.0, *yaw))
            if at.pitch or at.roll:
                mount = mount.then(RigidTransform(rotation=(0.0, pitch[0], 0.0, pitch[1])))
                mount = mount.then(RigidTransform(rotation=(roll[0], 0.0, 0.0, roll[1])))
            return mount.then(FROM_OPTICAL.then(pose) if is_optical else pose)
        if frame in ("", self._site_frame):
            return pose
        root, goal = self._frames.chain(frame)[-1], self._site_frame
        if root != self._frames.chain(goal)[-1]:
            if is_optical or (root != frame and root.endswith(("odom", "base_link"))):
                cause = f"tf does not connect {frame!r} to {goal!r}; publish that transform, or "
                return self._fail(cause + "set `relative: true` for the sensor's own frame")
            _count(self._assumed, goal := root)
        try:
            return pose if frame == goal else self._frames.lookup(goal, frame, time).then(pose)
        except LookupError as error:
            return self._fail(str(error))

    def mounted_on(self, frame: str) -> list[tuple[str, RigidTransform | None]]:
        """Return the wanted frames that move with this one of /tf, each with its pose in it.

        Those are the keys of `targets`, or else `target`, or else all.
        """
        source, frame, tree = self._source, frame_name(frame), self._frames
        wanted = list(source.targets) or [source.target or frame]
        if wanted == [frame] or (source.target and tree.children == [frame]):
            return [(frame, None)]
        self._has_found_frame = any(tree.carrier(name) for name in wanted)
        carried = (name for name in wanted if tree.carrier(name) == frame)
        return [(name, tree.lookup(frame, name, 0.0)) for name in carried]

    def problems(self) -> Iterator[tuple[NoteKind, str, int]]:
        """Yield the kind, the words and the count of each thing that went wrong or was assumed."""
        for cause, count in self._failures.items():
            yield "missing", f"left out {counted(count, 'position')}: {cause}", count
        for frame, count in self._assumed.items():
            text = f"took frame {frame!r} for {self._site_frame!r}, as tf does not connect them; "
            yield "guessed", f"{text}if they are one, set `frame: {self._site_frame}`", count
        if not self._has_found_frame:
            text = f"choose a moving frame with `targets`, from {listed(self._frames.children)}"
            yield "missing", text, 0

    def _fail(self, cause: str) -> RigidTransform | None:
        _count(self._failures, cause)
        return None


def _count(counts: Counter[str], key: str) -> None:
    if key in counts or len(counts) < _MAX_PROBLEMS:
        counts[key] += 1
