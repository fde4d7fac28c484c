"""The view of a running site, and the RViz markers that come from the same scene."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

import bp_tracking as bp
from benchmarks.chromium import CHROMIUM, Tab, address_of, chromium
from benchmarks.graph import children, started
from bp_tracking.scene.painter import Painter
from bp_tracking.scene.snapshot import Snapshot
from bp_tracking.scene.stage import Stage


@pytest.mark.skipif(not CHROMIUM, reason="there is no chromium on PATH")
def test_the_user_breaks_a_simulated_network_and_watches_it_heal(node, site_file):
    from bp_tracking_msgs.msg import SimulationControl

    def shows(*texts):
        tab.until(lambda: all(text in tab.text() for text in texts))

    def requests():
        pairs = (pair for n in range(6) for pair in node.health(f"sensor s0{n}").values)
        return sum(int(pair.value) for pair in pairs if pair.key == "requests")

    wishes = node.collect(SimulationControl, "/simulator/control")
    with started("run", site_file, "--view", "--port", 0) as process, chromium() as browser:
        tab = Tab(browser, address_of(process), (800, 700), draws=False)
        shows("6 of 6 working", "all have one answer", " ms")
        tab.until(lambda: all(map(tab.layer, ("particles", "ellipse", "trail", "truth", "links"))))
        node.until(lambda: wishes and wishes[-1].keep_running)

        tab.press("Kill one")
        node.until(lambda: wishes[-1].dead)
        shows("5 of 6 working", "all have one answer", f"no link to {wishes[-1].dead[0]}")
        tab.until(lambda: len(tab.layer("tree")) == 2 * 4)
        tab.page.mouse.click(*tab.pixel(tab.layer("dead sensors")[0]))
        tab.press("Revive it")
        shows("6 of 6 working", "all have one answer", "Residual", "neighbours_alive")
        assert tab.errors == []

        node.until(lambda: not wishes[-1].dead and node.health("sensor s00").message == "OK")
        tab.type_into("Packet loss %", 50)
        node.until(lambda: wishes[-1].loss == 0.5)
        tab.page.close()
        before = requests()
        node.until(lambda: requests() > before + 100, seconds=20)
        node.until(lambda: not wishes[-1].keep_running)


def test_tracking_goes_on_beside_a_view_that_hangs_and_then_dies(node, site_file):
    from bp_tracking_msgs.msg import TrackReport

    def tracking_goes_on():
        reports.clear()
        node.until(lambda: sum(len(report.tracks.tracks) for report in reports) > 8)

    reports = node.collect(TrackReport, "/sensors/s00/report")
    with started("run", site_file, "--view", "--port", 0, "--duration", 600) as process:
        address_of(process)
        node.until(lambda: node.count_subscribers("/sensors/s00/report") == 3)
        commands = {pid: Path(f"/proc/{pid}/cmdline").read_text() for pid in children(process)}
        (view,) = (pid for pid, command in commands.items() if "\0view\0" in command)
        others = (Path(f"/proc/{pid}/maps").read_text() for pid in commands.keys() - {view})
        assert not any("msgspec" in libraries for libraries in others)  # which viser would load
        for fate in (signal.SIGSTOP, signal.SIGKILL):
            os.kill(view, fate)
            tracking_goes_on()
        assert process.poll() is None


def test_a_run_lasts_while_it_is_watched_and_other_sensors_obey_no_view(node, site_file):
    from bp_tracking.ros.messages import LATCHED_QOS
    from bp_tracking_msgs.msg import SimulationControl, TrackReport, Truth

    control = node.create_publisher(SimulationControl, "/simulator/control", LATCHED_QOS)
    control.publish(SimulationControl(dead=["s00"], loss=1.0, keep_running=True))
    truth, reports = node.collect(Truth, "/truth"), node.collect(TrackReport, "/sensors/s00/report")
    with started("run", site_file, "--duration", 3) as process:
        node.until(lambda: len(truth) > 20)  # of the 15 slots that were asked for
        reports.clear()
        node.until(lambda: any(report.tracks.neighbours for report in reports))
        control.publish(SimulationControl())
        assert process.wait(60) == 0


def test_markers_have_heights_ellipsoids_and_deletions(site):
    from visualization_msgs.msg import Marker

    from bp_tracking.ros.display.markers import MarkerWriter

    site = site.replace(
        tracking={"dimensions": 3},
        sensors=[sensor.replace(z=6, pitch=np.pi / 2) for sensor in site.sensors],
        zones=[{"id": "shelf", "box": [0, 0, 2, 2], "lowest": 1.5, "highest": 2.5}],
    )
    covariance = np.array([[0.5, 0.1, 0.2], [0.1, 0.3, 0], [0.2, 0, 0.9]])
    estimate = bp.Estimate.of(0, "drone", (3, 4, 2), (0, 0, 0), covariance)
    stage, cloud = Stage(site), np.array([(3, 4, 1.75)])
    painter, writer = Painter(stage), MarkerWriter(stage)
    flying = Snapshot(trails={"drone": [estimate]}, particles={"drone": cloud})
    first = {marker.ns: marker for marker in writer.write(painter.paint(flying)).markers}

    heights = {name: {point.z for point in marker.points} for name, marker in first.items()}
    expected = {"sensors": {6}, "estimate": {2}, "particles": {1.75}, "zones": {1.5, 2.5}}
    assert {name: heights[name] for name in expected} == expected
    assert min(heights["directions"]) < max(heights["directions"]) == 6  # they look down
    pose, scale = first["ellipsoid"].pose, first["ellipsoid"].scale
    turn = Rotation.from_quat([getattr(pose.orientation, part) for part in "xyzw"]).as_matrix()
    axes = turn * [scale.x, scale.y, scale.z] / 2
    assert axes @ axes.T == pytest.approx(chi2.ppf(0.95, 3) * covariance)
    assert (first["ellipsoid"].type, pose.position.z) == (Marker.SPHERE, 2)

    gone = [m for m in writer.write(painter.paint(Snapshot())).markers if m.action == Marker.DELETE]
    assert {(m.ns, m.id, m.header.frame_id) for m in gone} == {
        (name, 0, "map")
        for name in ("estimate", "targets", "heights", "ellipse", "ellipsoid", "particles")
    }
