"""Seeded random fault schedules, audited.

Each mixes loss, bursts, delay, duplication, reordering, one-way links, clock skew, crashes,
restarts and partitions on a random grid.
"""

import random
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import networkx as nx

import bp_tracking as bp
from benchmarks.audit import Audit, deep_size
from benchmarks.flights import lifted
from benchmarks.report import Row, on_all_cores
from benchmarks.scenes import grid_site, slots_to_agree
from bp_tracking.consensus import RULES
from bp_tracking.simulation import SimulatedNetwork

DURATION, FAULTS_END = 12.0, 6.0
MEMORY_LIMIT = 2_000_000  # bytes a sensor, with 100 particles


class Outcome(NamedTuple):
    breaches: list[str]
    totals_checked: int
    largest_sensor: int
    agreed_at_end: bool


def random_faults(site: bp.Site, seed: int) -> bp.Faults:
    draw, graph = random.Random(seed), nx.Graph(site.links())
    names = sorted(graph)

    def spell(may_last: bool) -> dict[str, float | None]:
        start = draw.uniform(0, FAULTS_END - 1) * (draw.random() < 0.9)
        lasts = may_last and draw.random() < 0.3
        return {"start": start, "stop": None if lasts else draw.uniform(start + 0.01, FAULTS_END)}

    return bp.Faults(
        seed=seed,
        loss=draw.choice([0, 0.05, 0.2, 0.35]),
        burst=draw.choice([1, 1, 4]),
        delay=draw.choice([0.0001, 0.002, 0.005]),
        jitter=draw.choice([0, 0.002, 0.02]),
        duplication=draw.choice([0, 0.2]),
        one_way={link[:: draw.choice([1, -1])] for link in graph.edges if draw.random() < 0.08},
        clock_offsets={name: draw.gauss(0, 0.1) for name in names if draw.random() < 0.3},
        outages=[
            bp.Outage(sensor=n, **spell(True)) for n in draw.sample(names, draw.randint(0, 3))
        ],
        partitions=[
            bp.Partition(
                sensors=draw.sample(names, draw.randint(1, len(names) - 1)), **spell(False)
            )
            for _ in range(draw.randint(0, 2))
        ],
    )


def audit_schedule(seed: int, kind: str | None = None, **settings) -> Outcome:
    """Run one schedule: in the plane, or with readings of a `kind` in three dimensions."""
    draw = random.Random(seed)
    shape = draw.choice([(2, 2), (3, 2), (3, 3), (6, 1), (4, 2)])
    site = grid_site(*shape, seed, targets=draw.randint(1, 2), particles=100, **settings)
    site = lifted(site, kind) if kind else site
    recording, faults = bp.simulate(site, duration=DURATION), random_faults(site, seed)
    network, reports, largest = SimulatedNetwork(site, faults), [], 0
    exact = site.tracking.consensus == "bp-tree"
    with Audit().watching(exact=exact) as audit:
        for report in network.run(recording.observations, recording.start, recording.end):
            reports.append(report)
            if len(reports) % 50 == 0:
                largest = max(largest, deep_size(network.trackers[report.sensor]))
    if largest > MEMORY_LIMIT:
        audit.breaches.append(f"a sensor holds {largest} bytes")

    lasting = nx.Graph(site.links())
    lasting.remove_edges_from(faults.one_way)
    lasting.remove_nodes_from(outage.sensor for outage in faults.outages if outage.stop is None)
    # Loss goes on to the end, so agreement is asked of the last slot only.
    agreed = all(
        slots_to_agree(reports, recording, group, recording.end - recording.start) == 0
        for group in nx.connected_components(lasting)
    )
    return Outcome(audit.breaches, audit.totals_checked, largest, agreed)


def _other_method(seed: int) -> Outcome:
    choices = [{"method": "flooding"}, *({"consensus": rule} for rule in RULES)]
    return audit_schedule(seed, **choices[seed % len(choices)])


def measure() -> Iterator[Row]:
    for what, audit, count in (
        ("bp-tree", audit_schedule, 600),
        ("other methods", _other_method, 60),
        ("ranges in three dimensions", partial(audit_schedule, kind="range"), 100),
        ("TDOA in three dimensions", partial(audit_schedule, kind="range_difference"), 100),
    ):
        outcomes = on_all_cores(audit, range(count))
        breaches = [f"seed {n}: {o.breaches[0]}" for n, o in enumerate(outcomes) if o.breaches]
        result = (
            f"{len(breaches)} with a breach; {sum(o.totals_checked for o in outcomes):,} totals "
            f"checked; at most {max(o.largest_sensor for o in outcomes) / 1e3:.0f} kB a sensor; "
            f"{sum(o.agreed_at_end for o in outcomes)} end in agreement"
        )
        yield Row(
            f"{count} schedules, {what}",
            "; ".join([result, *breaches[:3]]),
            "no breach",
            not breaches,
        )
