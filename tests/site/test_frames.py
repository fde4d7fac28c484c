"""The tf tree against SciPy's rotations."""

from types import SimpleNamespace as Message

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bp_tracking.site.frames import TransformTree


def tf(time, parent, child, shift, turn=(0, 0, 0, 1)):
    transform = Message(
        translation=Message(**dict(zip("xyz", shift, strict=True))),
        rotation=Message(**dict(zip("xyzw", turn, strict=True))),
    )
    header = Message(stamp=Message(sec=time, nanosec=0), frame_id=parent)
    return Message(transforms=[Message(header=header, child_frame_id=child, transform=transform)])


@pytest.mark.parametrize("seed", range(5))
def test_a_lookup_across_branches(seed):
    generator, tree, matrices = np.random.default_rng(seed), TransformTree(), {"map": np.eye(4)}
    for parent, child in [("map", "a"), ("a", "b"), ("b", "c"), ("a", "d"), ("d", "e")]:
        shift, turn, step = generator.normal(size=3), generator.normal(size=4), np.eye(4)
        step[:3, :3], step[:3, 3] = Rotation.from_quat(turn).as_matrix(), shift
        matrices[child] = matrices[parent] @ step
        tree.add(tf(0, f"/{parent}", child, shift, turn), is_static=True)
    expected = np.linalg.inv(matrices["e"]) @ matrices["c"]
    found = tree.lookup("e", "c", 99.0)
    assert found.apply((1, 2, 3)) == pytest.approx((expected @ (1, 2, 3, 1))[:3])
    assert found.yaw == pytest.approx(Rotation.from_matrix(expected[:3, :3]).as_euler("ZYX")[0])


def test_a_moving_frame_is_interpolated_held_briefly_and_forgotten():
    tree = TransformTree(history=10)
    tree.add(tf(2, "map", "odom", (2, 0, 0), -Rotation.from_euler("z", 1).as_quat()))
    tree.add(tf(0, "map", "odom", (0, 0, 0)))
    tree.add(tf(1, "map", "odom", (9, 9, 9), (0, 0, 0, 0)))
    halfway = tree.lookup("map", "odom", 1)
    assert (*halfway.translation, halfway.yaw) == pytest.approx((1, 0, 0, 0.5))
    assert tree.lookup("map", "odom", 3).translation == (2, 0, 0)
    tree.add(tf(30, "map", "odom", (0, 0, 0)))
    for frame, time in (("odom", 2), ("odom", 33), ("camera", 30)):
        with pytest.raises(LookupError, match=frame):
            tree.lookup("map", frame, time)


def test_a_loop_of_frames_ends():
    tree = TransformTree()
    tree.add(tf(0, "a", "b", (1, 0, 0)), is_static=True)
    tree.add(tf(0, "b", "a", (1, 0, 0)), is_static=True)
    assert tree.chain("a") == ["a", "b"]
