"""The live check: its window on its own, and then beside the sensors on real DDS."""

import math
import os
import random
import signal
import time
from pathlib import Path

import pytest

from benchmarks.graph import children, started
from bp_tracking.api.live_check import SlidingCheck
from bp_tracking.models import Observation
from bp_tracking.site import Site, save_site

PLACES = {"a": (0, 0), "b": (11, 1), "c": (12, 9), "d": (1, 7), "e": (5, -2), "f": (7, 11)}
SITE = Site(
    sensors=[{"id": n, "x": x, "y": y} for n, (x, y) in PLACES.items()], radio={"radius": 9}
)


def readings(now, noise, places=PLACES, scale=1.0):
    """A tag goes round a circle at a walking pace."""
    tag = 6 + 3 * math.cos(now / 3), 4 + 3 * math.sin(now / 3)
    for name, place in places.items():
        distance = scale * (math.dist(tag, place) + noise.gauss(0, 0.05))
        yield Observation(now, name, "tag", "range", (distance,))


@pytest.mark.parametrize(
    ("mistake", "kind", "sensors"),
    [
        ({"places": PLACES | {"c": (14, 10)}}, "moved", ("c",)),
        ({"places": {name: at for name, at in PLACES.items() if name != "b"}}, "frozen", ("b",)),
        ({"scale": 1000}, "units", ()),
    ],
)
def test_a_mistake_that_begins_in_the_middle_is_named_within_ten_seconds_and_then_forgotten(
    mistake, kind, sensors
):
    check, noise, found = SlidingCheck(SITE), random.Random(0), {}
    for tick in range(550):
        now = tick / 10
        for reading in readings(now, noise, **(mistake if 20 < now <= 32 else {})):
            check.add(reading, now)
        check.add(Observation(now, "a", "tag", "range", (math.nan, 1.0)), now)
        if tick % 10 == 0 and (now in (19, 20) or 28 <= now <= 30 or now > 52):
            check.judge(check.window(now))
            found[now] = [(each.kind, each.sensors) for each in check.findings]
    assert (found[20], found[54]) == ([], [])
    assert (kind, sensors) in found[30]


def test_swapped_anchors_are_named_live_and_the_sensors_do_not_need_the_checker(node, tmp_path):
    from diagnostic_msgs.msg import DiagnosticStatus

    from bp_tracking.ros.messages import CODEC
    from bp_tracking_msgs import msg

    save_site(SITE, tmp_path / "site.yaml")
    drivers = {
        n: node.create_publisher(msg.Observation, f"sensors/{n}/observations", 10) for n in PLACES
    }
    tracks, noise = node.collect(msg.Tracks, "sensors/e/tracks"), random.Random(0)

    def drive():
        for reading in readings(time.time(), noise, PLACES | {"a": PLACES["b"], "b": PLACES["a"]}):
            drivers[reading.sensor].publish(CODEC.observation(reading))

    with started("run", tmp_path / "site.yaml", "--no-simulator") as process:
        node.until(lambda: tracks and node.health("site check").message == "OK")
        node.create_timer(0.1, drive)
        node.until(lambda: "site check: swapped" in process.log.read_text(), 15)
        node.until(lambda: node.health("site check").level != DiagnosticStatus.OK, 2)
        assert node.health("site check").message.startswith("swapped")
        commands = {Path(f"/proc/{pid}/cmdline").read_text(): pid for pid in children(process)}
        os.kill(next(pid for line, pid in commands.items() if "\0checker" in line), signal.SIGKILL)
        tracks.clear()
        node.until(lambda: len(tracks) > 5 and tracks[-1].tracks, 10)
