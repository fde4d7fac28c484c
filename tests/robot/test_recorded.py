"""Odometry fused with a recorded track."""

import math
import warnings

import pytest

import bp_tracking as bp
from bp_tracking.api.odometry import OdometryFusion
from bp_tracking.robot.pose import Pose
from bp_tracking.robot.settings import Robot
from bp_tracking.site.frames import TransformTree
from bp_tracking.site.tag_frame import tag_offsets
from bp_tracking.wire.cdr import CODEC


def place(time):
    return Pose(4 * math.sin(time / 4), 4 - 4 * math.cos(time / 4), time / 4)


def fuse(slots, odometry_times, shift=0.0, is_heard=lambda time: True):
    fusion = OdometryFusion({"r": [(time + shift, place(time)) for time in odometry_times]})
    rows = []
    for time in (slot / 5 for slot in slots):
        seen = [bp.Estimate(time, "r", *place(time)[:2], 0, 0, 0.01, 0, 0.01)] * is_heard(time)
        rows += fusion.fuse_slot([bp.Report("s", time, tuple(seen), {"r": {"s"}} if seen else {})])
    return rows


def worst_error(rows):
    return max(math.dist(estimate[2:4], place(estimate.time)[:2]) for estimate, _ in rows)


TIMES = [tick / 10 for tick in range(301)]


@pytest.mark.parametrize(
    "slots", [range(150), [*range(70), *range(120, 150)]], ids=["on", "asleep"]
)
def test_a_robot_that_no_anchor_hears_is_dead_reckoned_in_every_slot(slots):
    with pytest.warns(bp.InputWarning, match="no anchor hears"):
        rows = fuse(slots, TIMES, is_heard=lambda time: not 10 < time < 28)
    assert [estimate.time for estimate, _ in rows] == [slot / 5 for slot in range(150)]
    (before, _), (during, yaw) = rows[50], rows[130]
    assert (during.status, during.var_x > 4 * before.var_x) == ("coasting", True)
    assert (math.hypot(during.vx, during.vy), yaw) == pytest.approx((1, 6.5 - math.tau), abs=0.1)
    assert worst_error(rows) < 0.5


@pytest.mark.parametrize("shift", [-8e6, 1.7e9])
def test_odometry_on_another_clock_is_named(shift):
    with pytest.warns(bp.InputWarning, match=f"odometry stamps are {abs(shift):.1f} s from"):
        assert worst_error(fuse(range(50), TIMES, shift)) == 0


def test_odometry_that_starts_late_is_named_and_does_no_harm():
    with pytest.warns(bp.InputWarning, match="5.0 s from the first readings"):
        assert worst_error(fuse(range(100), TIMES[50:])) < 0.35


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("mirrored", "turns the other way"),
        ("frozen_tag", "repeats its last reading"),
        ("carried", "lifted"),
        ("turned", "lifted"),
    ],
)
def test_the_installation_mistakes(data, name, words):
    folder = data / "mistakes" / name
    recording = bp.load_recording(folder)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        odometry = bp.load_odometry(folder)
        # Without the check, which would refuse some of these before the localizer saw them.
        options = {"method": "central", "particles": 300, "period": 0.2, "check": False}
        result = bp.track(recording, odometry=odometry, **options)
    assert any(words in str(warning.message) for warning in caught)
    assert bp.evaluate(result.estimates, recording.truth).coverage > 0.9


@pytest.mark.parametrize(
    ("settings", "frames", "found"),
    [
        ({}, ["laser", "uwb_link", "uwb_anchor", "stage"], ["uwb_link"]),
        ({}, ["uwb_link", "hall/r_link"], ["hall/r_link"]),
        ({}, ["tag_left", "tag_right"], ["tag_left", "tag_right"]),
        ({"offset": (1, 0)}, ["uwb_link"], []),
        ({"offset": (1, 0), "tag_frame": "pole"}, ["uwb_link", "pole"], ["pole"]),
        ({"tag_frame": "dock_tag"}, ["uwb_link"], []),
    ],
)
def test_which_frame_is_the_tags(settings, frames, found):
    tree = TransformTree()
    tree.add(CODEC.transforms(0, "map", "dock_tag", Pose(9, 9)), is_static=True)
    for frame in frames:
        tree.add(CODEC.transforms(0, "base_link", frame, Pose(0.5, 0.25)), is_static=True)
    offsets = tag_offsets(tree, Robot(target="r", **settings), "base_link")
    assert offsets == dict.fromkeys(found, (0.5, 0.25))
