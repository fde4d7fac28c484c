import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

import bp_tracking as bp
from benchmarks.scenes import grid_site
from bp_tracking.scene import palette
from bp_tracking.scene.painter import Painter
from bp_tracking.scene.snapshot import Condition, Snapshot
from bp_tracking.scene.stage import Stage


def painted(site, **known):
    return Painter(Stage(site)).paint(Snapshot(**known))


def walk(target, slots, first=0):
    return [bp.Estimate(0.2 * n, target, n, 0, 5, 0, 1, 0, 1) for n in range(first, first + slots)]


@given(st.integers(0, 2**32))
def test_an_ellipsoid_and_the_ellipse_below_it_are_the_95_percent_regions(seed):
    generator = np.random.default_rng(seed)
    root, centre = generator.normal(size=(3, 3)), generator.uniform(1, 5, 3)
    covariance = root @ root.T + 1e-3 * np.eye(3)
    estimate = bp.Estimate.of(0, "drone", centre, np.zeros(3), covariance)
    layers = painted(grid_site(2, 2), trails={"drone": [estimate]})

    ball, solid = generator.normal(size=(20, 3)), layers["ellipsoid"]
    turn = Rotation.from_quat(np.roll(solid.orientations[0], -1))
    skin = turn.apply(ball / np.linalg.norm(ball, axis=1)[:, None] * solid.sizes[0] / 2)
    rim = layers["ellipse"].points.reshape(-1, 3)[:, :2] - centre[:2]
    assert solid.points[0] == pytest.approx(centre)
    for offsets, axes in ((skin, 3), (rim, 2)):
        distances = (offsets @ np.linalg.inv(covariance[:axes, :axes]) * offsets).sum(axis=1)
        assert distances == pytest.approx(chi2.ppf(0.95, axes))


def test_an_estimate_with_no_covariance_is_drawn_with_no_region(site):
    unknown = bp.Estimate(0, "theirs", 1, 2, *[math.nan] * 5)
    layers = painted(site, trails={"theirs": [unknown], "ours": walk("ours", 1, 7)})
    assert len(layers["estimate"].points) == 2
    assert layers["ellipse"].points[..., 0].mean() == pytest.approx(7)
    assert all(np.isfinite(shape.points).all() for shape in layers.values())


def test_a_tilted_sensor_is_drawn_looking_where_ros_says(site):
    yaw, pitch, roll = 0.7, 1.1, -0.4
    tilted = site.sensors[0].replace(z=3, yaw=yaw, pitch=pitch, roll=roll)
    pyramid = painted(site.replace(sensors=[tilted, *site.sensors[1:]]))["directions"]
    corners = np.unique(pyramid.points.reshape(-1, 3), axis=0) - (tilted.x, tilted.y, 3)
    own = Rotation.from_euler("ZYX", [yaw, pitch, roll]).inv().apply(corners)
    forward, left, up = own[np.linalg.norm(own, axis=1) > 0].T
    assert forward == pytest.approx(np.full(5, forward.max()))
    assert forward.min() > 0
    assert left[up.argmax()] == pytest.approx(0, abs=1e-9)  # the peak that marks its top


def test_sensors_are_coloured_by_health_and_the_silent_are_crossed_out(site):
    conditions = {"s00": Condition.SILENT, "s01": Condition.ERROR, "s02": Condition.WELL}
    layers = painted(site, conditions=conditions)
    dead = site.sensors[0]
    assert layers["crosses"].points.mean(axis=(0, 1))[:2] == pytest.approx((dead.x, dead.y))
    assert list(map(tuple, layers["sensors"].colours[:2])) == [palette.RED, palette.GREEN]


def test_a_surveyed_sensor_is_drawn_where_it_believes_it_is_and_a_lost_one_is_not(site):
    found = bp.Position.of("s01", (40, 50, 6), np.diag([1, 4, 9]))
    layers = painted(site, surveyed={"s01": found, "s02": bp.Position("s02")})
    names = dict(zip(layers["names"].texts, layers["names"].points.tolist(), strict=True))
    assert names["s01"] == [40, 50, 6]
    assert "s02" not in names
    sizes = layers["belief ellipsoids"].sizes[0]
    assert sizes == pytest.approx(2 * np.sqrt(chi2.ppf(0.95, 3)) * np.array([1, 2, 3]))


def test_a_crowd_is_drawn_whole_with_few_points_and_trails_that_do_not_wobble(site):
    def crowd(first):
        trails = {f"t{n}": walk(f"t{n}", 75, first) for n in range(200)}
        return painted(site, trails=trails, particles=dict.fromkeys(trails, np.ones((1000, 2))))

    now, later = crowd(0), crowd(1)
    assert len(now["estimate"].points) == 200
    assert sum(shape.points.size // 3 for shape in now.values()) < 12_000
    before, after = (set(layers["trail"].points[..., 0].ravel()) for layers in (now, later))
    assert after - before == {75}


def test_a_target_keeps_its_colour_when_another_leaves(site):
    painter = Painter(Stage(site))
    both = painter.paint(Snapshot(trails={name: walk(name, 2) for name in "ab"}))["estimate"]
    alone = painter.paint(Snapshot(trails={"b": walk("b", 2)}))["estimate"]
    assert tuple(alone.colours[0]) == tuple(both.colours[1]) != tuple(both.colours[0])


def test_a_trail_is_faint_where_the_track_was_in_doubt(site):
    first, *later = walk("tag", 4)
    trail = painted(site, trails={"tag": [first.with_status("tentative"), *later]})["trail"]
    is_first = trail.points[..., 0].min(axis=1) == first.x
    assert trail.colours[is_first, 3].max() < 0.5 * trail.colours[~is_first, 3].min()
