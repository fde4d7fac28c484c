"""Recording and replaying on the live graph."""

import os
import signal
from pathlib import Path

import bp_tracking as bp
from benchmarks.graph import children, started, wait_until


def test_two_sites_in_one_domain_replay_one_from_the_middle_and_one_in_a_loop(
    node, recording, tmp_path
):
    from bp_tracking_msgs import msg

    bp.save_recording(recording, tmp_path / "bag", bag=True)
    looped = node.collect(msg.Tracks, "/a/sensors/s00/tracks")

    def laps():
        return [
            m.tracks[0].x for m in looped if m.header.stamp.sec == 3 and not m.header.stamp.nanosec
        ]

    common = ("replay", tmp_path / "bag", "--rate", 6, "--no-check", "--no-live-check")
    with (
        started(*common, "--namespace", "a", "--loop", "--out", tmp_path / "a"),
        started(*common, "--namespace", "b", "--start", 3, "--out", tmp_path / "b") as other,
    ):
        node.until(lambda: len(laps()) >= 2 and other.poll() is not None)
    assert laps()[0] == laps()[1]
    assert bp.load_estimates(tmp_path / "a" / "estimates.csv") == bp.track(recording).estimates
    from_the_middle = bp.load_estimates(tmp_path / "b" / "estimates.csv")
    assert 3 < from_the_middle[0].time < 3.5
    assert bp.evaluate(from_the_middle, recording.truth).median < 0.4


def test_a_killed_recorder_leaves_a_bag_that_gives_its_estimates_again(site, tmp_path):
    # With time to spare, no reading misses its slot, which a replay would not repeat.
    bp.site.save_site(
        site.replace(tracking=site.tracking.replace(grace=1, timeout=5)), tmp_path / "site.yaml"
    )
    out = tmp_path / "out"
    with started("run", tmp_path / "site.yaml", "--duration", 600, "--out", out) as process:
        wait_until(
            lambda: (
                (out / "estimates.csv").exists()
                and len((out / "estimates.csv").read_text().splitlines()) > 3
            )
        )
        (station,) = [
            p for p in children(process) if b"station" in Path(f"/proc/{p}/cmdline").read_bytes()
        ]
        os.kill(station, signal.SIGKILL)
    assert not (out / "bag" / "metadata.yaml").exists()
    live = bp.load_estimates(out / "estimates.csv")
    for recording in map(bp.load_recording, (out / "bag", out)):
        assert bp.track(recording).estimates[: len(live)] == live
