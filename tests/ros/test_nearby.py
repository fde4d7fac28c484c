"""`scope: nearby` on real DDS."""

import json
import math
import time

import bp_tracking as bp
from benchmarks.graph import started
from benchmarks.scenes import grid_site
from bp_tracking.site import save_site


def test_a_replay_equals_the_offline_run_and_gives_each_pose_once(node, tmp_path):
    from geometry_msgs.msg import PoseWithCovarianceStamped

    from bp_tracking.wire.codec import read_stamp

    site = grid_site(3, 2, targets=2, particles=200, scope="nearby", timeout=5)
    recording = bp.simulate(site, duration=8)
    bp.save_recording(recording, tmp_path / "bag", bag=True)
    poses = node.collect(PoseWithCovarianceStamped, "targets/t0/pose")
    options = ("--rate", 4, "--processes", 2, "--no-check", "--no-live-check")
    with started("replay", tmp_path / "bag", *options, "--out", tmp_path / "out") as process:
        node.until(lambda: process.poll() is not None, 180)
        assert process.wait() == 0, process.log.read_text()
    offline = bp.track(recording, check=False)
    assert offline.counters["hand_overs"] >= 2
    assert bp.load_estimates(tmp_path / "out" / "estimates.csv") == offline.estimates
    heard = [(read_stamp(pose.header.stamp), pose.pose.pose.position.x) for pose in poses]
    assert heard[:30] == [(e.time, e.x) for e in offline.estimates if e.target == "t0"][:30]


def test_a_robot_is_localized_across_hand_overs(tmp_path):
    route = {"target": "r", "waypoints": [(2, 2), (9, 2), (9, 6)], "speed": 2, "stamped": False}
    site = grid_site(3, 2, targets=0, particles=200, scope="nearby").replace(robot=route)
    save_site(site, tmp_path / "site.yaml")
    with started("run", tmp_path / "site.yaml", "--duration", 60, "--out", tmp_path / "out") as run:
        assert run.wait(180) == 0, run.log.read_text()
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["robot"]["arrived"]
    rows = (tmp_path / "out" / "node_estimates.csv").read_text().splitlines()
    column = rows[0].split(",").index("node")
    assert len({row.split(",")[column] for row in rows[1:]}) > 1


def test_the_diagnostics_and_the_console_name_a_tag_that_is_left_out(node, tmp_path):
    from bp_tracking.ros.messages import CODEC
    from bp_tracking_msgs import msg

    site = grid_site(2, 1, particles=50, scope="nearby", max_targets=1)
    save_site(site, tmp_path / "site.yaml")
    drivers = {
        s: node.create_publisher(msg.Observation, f"sensors/{s.id}/observations", 10)
        for s in site.sensors
    }

    def drive():
        for sensor, driver in drivers.items():
            # Each sensor's own tag stays beside it, as a hand-over would make room for the cat.
            own = {"s00": "ann", "s01": "bob"}[sensor.id]
            for tag, distance in (own, 0.5), ("cat", math.hypot(sensor.x - 4, sensor.y - 3)):
                driver.publish(
                    CODEC.observation(bp.Observation(time.time(), "", tag, "range", (distance,)))
                )

    node.create_timer(0.2, drive)
    said = "no room for the tags [cat]; raise tracking.max_targets from 1"
    with started("run", tmp_path / "site.yaml", "--no-simulator", "--no-live-check") as process:
        node.until(lambda: said in node.health("sensor s00").message)
        node.until(lambda: "no room for the tags [" in process.log.read_text())
