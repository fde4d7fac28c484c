"""Sensors that find their own heights on DDS, and then track by TDOA."""

import math
import time
from itertools import permutations

import pytest

import bp_tracking as bp
from benchmarks.graph import NODE, started
from bp_tracking.site import save_site

ANCHORS = {"a": (0, 0, 0.3), "b": (12, 0, 5), "c": (12, 9, 0.3), "d": (0, 9, 5)}
PLACES = ANCHORS | {"e": (6, -1, 1), "f": (5, 10, 4)}
TAG = (4, 3, 2)


def test_tdoa_uses_the_surveyed_position_of_its_reference(node, tmp_path):
    """Every reading refers to `e`, which the site file puts metres from where it is."""
    from bp_tracking.ros.messages import CODEC
    from bp_tracking_msgs import msg

    listed = PLACES | {"e": (3, -1, 4), "f": (8, 10, 1)}
    site = bp.Site(
        sensors=[bp.Placement(id=n, x=x, y=y, z=z) for n, (x, y, z) in listed.items()],
        radio={"radius": 20},
        tracking={"dimensions": 3},
        survey={"anchors": list(ANCHORS), "range_std": 0.02, "listen": 1},
    )
    save_site(site, tmp_path / "site.yaml")
    links, readings = (
        {n: node.create_publisher(msg.Observation, f"/sensors/{n}/{topic}", 10) for n in PLACES}
        for topic in ("links", "observations")
    )
    positions = node.collect(msg.Position3D, "/sensors/e/position_3d")
    reports = node.collect(msg.TrackReport3D, "/sensors/a/report_3d")

    def publish(driver, target, kind, value):
        driver.publish(CODEC.observation(bp.Observation(time.time(), "", target, kind, (value,))))

    def drive():
        if not all(driver.get_subscription_count() for driver in links.values()):
            return
        for a, b in permutations(PLACES, 2):
            publish(links[a], b, "range", math.dist(PLACES[a], PLACES[b]))
        for name in PLACES.keys() - {"e"}:
            difference = math.dist(PLACES[name], TAG) - math.dist(PLACES["e"], TAG)
            publish(readings[name], "tag", "range_difference:e", difference)

    node.create_timer(0.2, drive)
    parameters = ("-p", f"site:={tmp_path / 'site.yaml'}", "-p", "survey:=true")
    with started("sensors", "--ros-args", *parameters, program=NODE):
        node.until(lambda: sum(bool(report.heights) for report in reports) > 10, 120)
    found, last = positions[-1], next(r for r in reversed(reports) if r.heights)
    assert found.position.status == "located"
    assert (found.position.x, found.position.y, found.z) == pytest.approx(PLACES["e"], abs=0.1)
    (track,) = last.report.tracks.tracks
    assert (track.x, track.y, last.heights[0].z) == pytest.approx(TAG, abs=0.5)
