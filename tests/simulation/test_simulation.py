import itertools
import math

import numpy as np
import pytest

import bp_tracking as bp
from bp_tracking.simulation.channel import Channel


@pytest.mark.parametrize(("burst", "mean_run"), [(1, 1.25), (5, 5)])
def test_loss_has_the_rate_and_the_bursts_asked_for(burst, mean_run):
    channel = Channel(bp.Faults(loss=0.2, burst=burst), period=1)
    lost = [not channel.delays("a", "b", 0) for _ in range(100_000)]
    runs = [len(list(run)) for is_lost, run in itertools.groupby(lost) if is_lost]
    assert (np.mean(lost), np.mean(runs)) == pytest.approx((0.2, mean_run), rel=0.05)


def test_duplication_delay_one_way_links_and_partitions():
    split = bp.Partition(sensors=["a"], start=5, stop=6)
    faults = bp.Faults(duplication=1, delay=2, jitter=1, one_way=[("b", "a")], partitions=[split])
    channel = Channel(faults, period=1)
    first, second = channel.delays("a", "b", 0)
    assert 2 <= min(first, second) < max(first, second) <= 3
    assert channel.delays("b", "a", 0) == channel.delays("a", "b", 5.5) == []
    assert channel.delays("b", "c", 5.5)


def test_a_seed_repeats_a_run(site):
    first, again, other = (
        list(bp.simulate(site, duration=2, seed=n).observations) for n in (1, 1, 2)
    )
    assert first == again != other


def test_a_wall_makes_readings_rare_and_long():
    site = bp.Site(
        sensors=[{"id": "clear", "x": -5, "y": 0}, {"id": "hidden", "x": 5, "y": 0}],
        floor_plan={"walls": [[(2, -1), (2, 1)]]},
        simulation={
            "targets": [{"id": "t", "route": [(0, 0)]}],
            "noise": {"components": [{"std": 0.2}]},
            "blocked": {"probability": 0.3, "excess": 1.5},
        },
    )
    readings = list(bp.simulate(site, duration=400).observations)
    clear, hidden = ([r.values[0] - 5 for r in readings if r.sensor == s.id] for s in site.sensors)
    assert (len(clear), np.mean(clear), np.std(clear)) == pytest.approx((2000, 0, 0.2), abs=0.02)
    assert (len(hidden), np.mean(hidden)) == pytest.approx((600, 1.5), rel=0.12)


def test_targets_keep_their_speed(site):
    truth = bp.simulate(site, duration=30).truth
    speeds = [math.dist(a[2:4], b[2:4]) / 0.2 for a, b in itertools.pairwise(truth)]
    assert speeds == pytest.approx([1.5] * 149, rel=0.02)
