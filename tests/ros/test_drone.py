"""The shipped site in three dimensions, on real DDS."""

import json
import time

import numpy as np
import pytest

import bp_tracking as bp
from benchmarks.graph import started
from bp_tracking.models import Observation


def test_the_drones_heights_reach_every_output_and_bad_differences_are_dropped(node, tmp_path):
    from geometry_msgs.msg import PoseWithCovarianceStamped
    from tf2_msgs.msg import TFMessage

    from bp_tracking.ros.messages import CODEC
    from bp_tracking.wire.codec import read_stamp, read_track_report, read_track_report_3d
    from bp_tracking_msgs import msg

    poses = node.collect(PoseWithCovarianceStamped, "/targets/courier/pose")
    transforms = node.collect(TFMessage, "/tf")
    whole = node.collect(msg.TrackReport3D, "/sensors/a3/report_3d")
    released = node.collect(msg.TrackReport, "/sensors/a3/report")
    driver = node.create_publisher(msg.Observation, "/sensors/a3/observations", 10)
    bad = {"range_difference:a9": 1, "range_difference:a3": 0, "range_difference:a2": 99}
    with started("run", "drone", "--duration", 6, "--out", tmp_path) as process:
        node.until(lambda: poses and driver.get_subscription_count() > 1)
        for kind, value in bad.items():
            driver.publish(
                CODEC.observation(Observation(time.time(), "", "scanner", kind, (value,)))
            )
        node.until(lambda: process.poll() is not None, 120)
        assert process.returncode == 0, process.log.read_text()

    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["slots_reported"] == {f"a{n}": 30 for n in range(8)}
    assert (summary["disagreement"], summary["counters"]["dropped_invalid"]) == (0, len(bad))
    estimates, truth = bp.load_estimates(tmp_path / "estimates.csv"), bp.load_truth(tmp_path)
    score = bp.evaluate(estimates, truth, after=estimates[0].time + 1)
    assert (score.dimensions, score.rmse < 0.4) == (3, True)
    with pytest.warns(bp.InputWarning, match="left out"):
        from_bag = bp.load_recording(tmp_path / "bag")
    assert list(from_bag.observations) == list(bp.load_recording(tmp_path).observations)

    pose = poses[10]
    moment = read_stamp(pose.header.stamp)
    (courier,) = (e for e in estimates if e[:2] == (moment, "courier"))
    assert pose.pose.pose.position.z == courier.z
    assert np.array_equal(pose.pose.covariance.reshape(6, 6)[:3, :3], courier.covariance)
    assert courier.z in {t.transform.translation.z for each in transforms for t in each.transforms}
    assert courier in {e for each in whole for e in read_track_report_3d(each).estimates}
    planar = {e for each in released for e in read_track_report(each).estimates}
    assert courier._replace(vertical=None) in planar
