"""Single faults in the warehouse, on the simulated radio."""

import math
import random
from collections import Counter
from collections.abc import Iterator
from functools import partial

import networkx as nx
import numpy as np

import bp_tracking as bp
from benchmarks.report import Row, on_all_cores
from benchmarks.scenes import pooled, reports_of, run, score, slots_to_agree, warehouse
from bp_tracking.simulation import SimulatedNetwork

SEEDS = range(6)
SENSORS = [sensor.id for sensor in bp.load_site("warehouse").sensors]


def under_loss(seed: int, burst: float = 1, duration: float = 20) -> tuple[float, float, float]:
    """Return the RMSE over that without loss, the least share of slots reported, and latency."""
    recording = warehouse(seed, duration)
    clean = run(recording, method="central")
    reports = run(recording, bp.Faults(loss=0.2, burst=burst, seed=seed))
    share = min(sum(r.sensor == name for r in reports) for name in SENSORS) / len(clean)
    ratio = score(reports, recording).rmse / score(clean, recording).rmse
    return ratio, share, float(np.percentile([report.latency for report in reports], 99))


def after_deaths(victims: list[str], seed: int = 0) -> tuple[int, float]:
    """Return the slots until each connected group agrees for good, and the longest delay."""
    recording, when = warehouse(seed, 5), 2 + 0.2 * random.Random(seed).random()
    reports = run(recording, bp.Faults(outages=[bp.Outage(sensor=v, start=when) for v in victims]))
    groups = nx.connected_components(
        nx.Graph(recording.site.links()).subgraph(set(SENSORS) - set(victims))
    )
    slots = max(slots_to_agree(reports, recording, group, when) for group in groups)
    return slots, max(report.latency for report in reports)


def lone_survivor(seed: int) -> bp.Score:
    recording = warehouse(seed, 6)
    outages = [bp.Outage(sensor=name, start=2) for name in SENSORS if name != "s02"]
    reports = run(recording, bp.Faults(outages=outages))
    assert slots_to_agree(reports, recording, ["s02"], 2) == 0, "it must report every slot"
    return score(reports, recording, skip=2.2)


def after_restart(victim: str, down_at: float, up_at: float, seed: int = 0) -> int:
    recording = warehouse(seed, up_at + 2)
    reports = run(
        recording, bp.Faults(outages=[bp.Outage(sensor=victim, start=down_at, stop=up_at)])
    )
    return slots_to_agree(reports, recording, SENSORS, up_at)


def across_partition(seed: int) -> tuple[int, float, float]:
    """Split west from east for 4 s. Return the slots to heal, and each side's coverage."""
    recording = warehouse(seed, 15)
    west = {sensor.id for sensor in recording.sensors if sensor.x < 24}
    reports = run(recording, bp.Faults(partitions=[bp.Partition(sensors=west, start=8, stop=12)]))
    apart = [report for report in reports if 8 < report.time - recording.start < 12]
    sides = ([r for r in apart if (r.sensor in west) == side] for side in (True, False))
    coverage = [score(side, recording).coverage for side in sides]
    return slots_to_agree(reports, recording, SENSORS, 12), *coverage


def with_other_arithmetic(seed: int, odd: str = "s09") -> tuple[int, int]:
    """One sensor's every prediction is off by a bit. Return slots of disagreement, and repairs.

    The first slot is not counted: a track is born from particles that nobody has compared yet.
    """
    recording = warehouse(seed, 4)
    network, usual = SimulatedNetwork(recording.site), recording.site.model.motion

    class OffByOneBit(type(usual)):
        def predict(self, states, seconds, draws):
            return np.nextafter(super().predict(states, seconds, draws), np.float32(np.inf))

    network.trackers[odd]._filter.motion = OffByOneBit(**vars(usual))
    slots = slots_to_agree(reports_of(network, recording), recording, SENSORS, 0.2)
    return slots, network.counters["resynchronisations"]


def to_reacquire(seed: int, unseen: float = 0) -> int:
    """Move the forklift 30 m or more, perhaps unseen for a while. Count slots until within 1 m."""
    recording = warehouse(seed, 60)
    cut = round(random.Random(seed).uniform(4, 10)) + 1e-6
    path = [position for position in recording.truth if position.target == "forklift"]
    left = next(p for p in path if p.time > cut - 0.1)
    resume = next(p for p in path if math.dist(p[2:4], left[2:4]) > 30).time + 1e-6

    def spliced(items):
        return [
            item if item.time < cut else item._replace(time=item.time - resume + cut + unseen)
            for item in items
            if item.target == "forklift" and (item.time < cut or resume < item.time < resume + 5)
        ]

    moved = bp.Recording(recording.sensors, spliced(recording.observations), site=recording.site)
    found = {round(r.time, 3): r.estimates for r in run(moved, method="central")}
    errors = [
        min((math.dist(e[2:4], true[2:4]) for e in found[round(true.time, 3)]), default=math.inf)
        for true in spliced(path)
        if true.time > cut
    ]
    return 1 + next(n for n in range(len(errors)) if max(errors[n : n + 3]) < 1)


def with_bad_sensor(bad: str, fault: str, seed: int = 0) -> tuple[bp.Score, bp.Score, set[str]]:
    """Return the scores with and without the fault, and the sensors that were ever named."""
    recording = warehouse(seed, 30, method="central")
    first = next(
        (reading.values for reading in recording.observations if reading.sensor == bad), ()
    )
    readings = [
        r._replace(values=first if fault == "stuck" else (r.values[0] + 10,))
        if r.sensor == bad
        else r
        for r in recording.observations
    ]
    network, reports, named = SimulatedNetwork(recording.site), [], set()
    for report in network.run(readings, recording.start, recording.end):
        reports.append(report)
        named.update(network.trackers[report.sensor].suspects)
    return score(reports, recording), score(run(recording), recording), named


def _bad_sensor_row(fault: str) -> Row:
    """Break, in turn, each sensor that has a target in range for a fifth of the run or more."""
    readings = Counter(reading.sensor for reading in warehouse(0, 30).observations)
    busy = [name for name in SENSORS if readings[name] >= 30]
    results = on_all_cores(with_bad_sensor, busy, [fault] * len(busy), range(len(busy)))
    ratios = [bad.rmse / clean.rmse for bad, clean, _ in results]
    ratio = pooled(bad for bad, _, _ in results) / pooled(clean for _, clean, _ in results)
    named = [name in result[2] for name, result in zip(busy, results, strict=True)]
    wrongly = sum(len(result[2] - {name}) for name, result in zip(busy, results, strict=True))
    text = (
        f"RMSE x {ratio:.2f} over {len(busy)} runs; {sum(r > 1.5 for r in ratios)} above x 1.5, "
        f"at worst x {max(ratios):.2f}; named in {sum(named)}; {wrongly} others named"
    )
    return Row(
        f"one sensor {fault}", text, "x 1.5 at worst; named", max(ratios) <= 1.5 and all(named)
    )


def measure() -> Iterator[Row]:
    for what, burst in (("20% loss", 1), ("20% loss in bursts of 4", 4)):
        ratio, share, latency = np.array(on_all_cores(partial(under_loss, burst=burst), SEEDS)).T
        result = (
            f"RMSE x {ratio.max():.2f}; {share.min():.1%} of slots; "
            f"p99 latency {latency.max():.2f} s"
        )
        yield Row(what, result, "x 1.15; 99%", bool(ratio.max() <= 1.15 and share.min() >= 0.99))

    groups = [random.Random(seed).sample(SENSORS, 8) for seed in range(20)]
    for what, cases in (
        ("each sensor dies", [[s] for s in SENSORS]),
        ("a third die at once", groups),
    ):
        slots, delay = np.max(on_all_cores(after_deaths, cases, range(len(cases))), axis=0)
        result = f"{slots:.0f} slots in disagreement; one result {delay:.2f} s late"
        yield Row(what, result, "3 slots", bool(slots <= 3))
    alone = on_all_cores(lone_survivor, SEEDS)
    yield Row(
        "a lone survivor",
        f"reports every slot; ellipse holds {np.mean([s.coverage for s in alone]):.0%}",
    )

    slots, west, east = np.array(on_all_cores(across_partition, range(12))).T
    result = (
        f"one answer after {slots.max():.0f} slots; "
        f"ellipses hold {west.mean():.0%} and {east.mean():.0%}"
    )
    yield Row("partition, then healing", result, "3 slots", bool(slots.max() <= 3))
    for what, down, up in (("restart at once", 1, 1.05), ("restart", 1, 3.1), ("late join", 0, 2)):
        slots = max(on_all_cores(partial(after_restart, down_at=down, up_at=up), SENSORS))
        yield Row(f"{what}, each sensor", f"agrees after {slots} slots", "3 slots", slots <= 3)

    slots, repairs = with_other_arithmetic(0)
    result = f"{slots} slots in disagreement; {repairs} repairs in 20 slots"
    yield Row("one sensor's last bits differ", result, "repaired", slots == 0 < repairs)
    for what, unseen in (("target jumps 30 m", 0), ("target unseen for 100 s", 100)):
        slots = max(on_all_cores(partial(to_reacquire, unseen=unseen), range(20)))
        yield Row(what, f"within 1 m after {slots} slots", "5 slots", slots <= 5)
    yield from map(_bad_sensor_row, ("stuck", "10 m off"))
