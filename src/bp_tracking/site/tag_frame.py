"""Finds the tf frame of a robot's tag, and so its offset from the base."""

import re

from bp_tracking.robot.settings import Robot
from bp_tracking.site.frames import TransformTree, frame_name

_TAG_WORDS, _OTHER_WORDS = {"uwb", "tag"}, {"anchor", "april", "apriltag", "aruco"}


def tag_offsets(static: TransformTree, robot: Robot, base: str) -> dict[str, tuple[float, float]]:
    """Return each frame fixed to the base that may be the tag's, with its offset.

    That is `tag_frame` if the robot has one. Otherwise a given `offset` stands, and failing that
    we look for a frame named after the target, and then for one with `uwb` or `tag` in its name.
    """
    names = {f: f.rpartition("/")[2].lower() for f in static.children if f != frame_name(base)}
    own = (robot.target.lower(), f"{robot.target.lower()}_link")
    words = {frame: set(re.findall("[a-z]+", name)) for frame, name in names.items()}
    guesses = [
        [frame for frame, name in names.items() if name in own],
        [frame for frame in names if words[frame] & _TAG_WORDS and not words[frame] & _OTHER_WORDS],
    ]
    root = static.chain(base)[-1]
    for candidates in [[robot.tag_frame]] if robot.tag_frame else guesses * (not any(robot.offset)):
        if fixed := sorted(frame for frame in candidates if static.chain(frame)[-1] == root):
            points = (static.lookup(base, frame, 0.0).translation for frame in fixed)
            offsets = [(round(x, 6) + 0.0, round(y, 6) + 0.0) for x, y, _ in points]  # no -0.0
            return dict(zip(fixed, offsets, strict=True))
    return {}
