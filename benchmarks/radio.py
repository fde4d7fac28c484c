"""Radio traffic on the field scene, in serialized bytes, upkeep included."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

import bp_tracking as bp
from benchmarks.report import Row, on_all_cores
from benchmarks.scenes import field_site, pooled, reports_of, score
from bp_tracking.simulation import SimulatedNetwork
from bp_tracking.wire.cdr import size_of

SEEDS = range(6)
SLOTS, WARM_UP = 40, 10
PAPERS_RULES = ("bp", "metropolis", "standard", "randomized-gossip", "broadcast-gossip")
ITERATIONS = (5, 9, 15, 30)


class Cost(NamedTuple):
    """For one sensor and slot, once the network has settled."""

    messages: float
    bytes: float
    score: bp.Score


def cost(seed: int, **settings) -> Cost:
    site, sizes = field_site(seed, **settings), []
    recording = bp.simulate(site, duration=SLOTS)

    def count(message) -> None:
        if WARM_UP < message.slot <= SLOTS:
            sizes.append(size_of(message))

    reports = reports_of(SimulatedNetwork(site, on_send=count), recording)
    shares = len(site.sensors) * (SLOTS - WARM_UP)
    return Cost(len(sizes) / shares, sum(sizes) / shares, score(reports, recording, WARM_UP))


def _mean_cost(**settings) -> tuple[float, float, float]:
    messages, sizes, scores = zip(*on_all_cores(partial(cost, **settings), SEEDS), strict=True)
    return float(np.mean(messages)), float(np.mean(sizes)), pooled(scores)


def _describe(messages: float, size: float, rmse: float) -> str:
    return f"{messages:.1f} messages, {size:,.0f} bytes, RMSE {rmse:.3f} m"


def measure() -> Iterator[Row]:
    central = _mean_cost(method="central")[2]
    tree = _mean_cost()
    yield Row("central", f"RMSE {central:.3f} m")
    yield Row("bp-tree", _describe(*tree), "3 messages", tree[0] <= 3)
    yield Row("flooding", _describe(*_mean_cost(method="flooding")))
    good_enough = []
    for rule in PAPERS_RULES:
        tried = {}
        for iterations in ITERATIONS:
            tried[iterations] = _mean_cost(consensus=rule, iterations=iterations)
            if tried[iterations][2] <= 1.05 * central:
                good_enough.append(tried[iterations][1])
                break
        best = min(tried, key=lambda iterations: tried[iterations][2])
        yield Row(f"{rule}, {best} iterations", _describe(*tried[best]))
    saving = min(good_enough) / tree[1]
    yield Row(
        "bytes of the cheapest rule within 5%", f"{saving:.1f} x bp-tree's", "5 x", saving >= 5
    )
