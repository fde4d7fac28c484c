"""The seeded fault schedules with `scope: nearby`, audited."""

import random
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import combinations
from typing import NamedTuple
from unittest.mock import patch

import networkx as nx

import bp_tracking as bp
from benchmarks.audit import deep_size
from benchmarks.report import Row, on_all_cores
from benchmarks.scenes import grid_site, reports_of
from benchmarks.schedules import MEMORY_LIMIT, random_faults
from bp_tracking.simulation import SimulatedNetwork
from bp_tracking.tracking.filter.observer import Observer
from bp_tracking.tracking.filter.particle_filter import Filter
from bp_tracking.tracking.protocol.nearby.readers import Readers

SCHEDULES, DURATION, PERIOD = 2000, 10.0, 0.4
_EDGE = 2  # slots at either end, which a sensor whose clock is off may not report
_LAST = 4  # slots, in one of which two holders must have become one


class Ancestry:
    """Follows every set of particles through the network, with the readings that it has absorbed.

    A set is known by its first particle, which a transfer keeps.
    """

    def __init__(self) -> None:
        self.breaches: list[str] = []
        self.readings_checked = 0
        self._absorbed: dict[tuple, frozenset] = defaultdict(frozenset)
        self._weighed: dict[int, tuple] = {}  # by the id of a result, which is kept alive with it
        self._offered: list[bp.Observation] = []

    @contextmanager
    def watching(self) -> Iterator["Ancestry"]:
        evidence, read, weigh, advance = (
            Readers.evidence,
            Observer.read,
            Filter.weigh,
            Filter.advance,
        )

        def watched_evidence(*arguments):
            self._offered = []
            return evidence(*arguments)

        def watched_read(observer, readings):
            self._offered += readings
            read(observer, readings)

        def watched_weigh(filter_, tracks, *arguments):
            results = weigh(filter_, tracks, *arguments)
            for target, result in results.items():
                before = self._absorbed[_key(target, tracks[target])] if target in tracks else set()
                self._weighed[id(result)] = result, self._absorb(target, frozenset(before))
            return results

        def watched_advance(filter_, results, *arguments):
            tracks = advance(filter_, results, *arguments)
            for target, particles in tracks.items():
                self._absorbed[_key(target, particles)] |= self._weighed.pop(id(results[target]))[1]
            return tracks

        with (
            patch.object(Readers, "evidence", watched_evidence),
            patch.object(Observer, "read", watched_read),
            patch.object(Filter, "weigh", watched_weigh),
            patch.object(Filter, "advance", watched_advance),
        ):
            yield self

    def _absorb(self, target: str, before: frozenset) -> frozenset:
        readings = [reading for reading in self._offered if reading.target == target]
        self.readings_checked += len(readings)
        if len(after := before.union(readings)) < len(before) + len(readings):
            self.breaches.append(f"a reading of {target} near {readings[0].time} s counted twice")
        return after


def _key(target: str, particles) -> tuple:
    return target, particles.last_seen, particles.support, particles.states[:, 0].tobytes()


def holders_by_slot(reports: Iterable[bp.Report], site: bp.Site) -> dict[str, dict[int, list[str]]]:
    """For each target and slot, the sensors that reported it."""
    holders = defaultdict(lambda: defaultdict(list))
    for report in reports:
        for estimate in report.estimates:
            holders[estimate.target][site.tracking.slot_of(report.time)].append(report.sensor)
    return holders


def longest_gap(holders: dict[int, list[str]], slots: Iterable[int]) -> int:
    """Return the most of these slots in a row for which nobody reported."""
    longest = run = 0
    for slot in slots:
        run = 0 if holders[slot] else run + 1
        longest = max(longest, run)
    return longest


class Outcome(NamedTuple):
    breaches: list[str]
    counts: Counter[str]
    longest_gap: int
    largest_sensor: int


def audit_nearby_schedule(seed: int) -> Outcome:
    draw = random.Random(seed)
    shape = draw.choice([(2, 2), (3, 2), (3, 3), (6, 1), (4, 2)])
    site = grid_site(
        *shape, seed, targets=draw.randint(1, 2), particles=150, period=PERIOD, scope="nearby"
    )
    recording, faults = bp.simulate(site, duration=DURATION), random_faults(site, seed)
    network = SimulatedNetwork(site, faults)
    with Ancestry().watching() as ancestry:
        reports = reports_of(network, recording)
    breaches, counts = ancestry.breaches, network.counters
    counts["readings"] = ancestry.readings_checked
    if (largest := max(map(deep_size, network.trackers.values()))) > MEMORY_LIMIT:
        breaches.append(f"a sensor holds {largest} bytes")

    lasting = nx.Graph(site.links())
    lasting.remove_edges_from(faults.one_way)
    lasting.remove_nodes_from(outage.sensor for outage in faults.outages if outage.stop is None)
    in_reach = dict(nx.all_pairs_shortest_path_length(lasting, site.hops()))
    is_unbroken = not (faults.loss or faults.one_way or faults.outages or faults.partitions)
    slots = range(1 + _EDGE, site.tracking.slot_of(recording.end) - _EDGE)
    gaps, by_target = [], holders_by_slot(reports, site)
    for target in recording.observations.targets:
        holders, read = by_target[target], _slots_read(recording, faults, target)
        gaps.append(longest_gap(holders, [slot for slot in slots if slot in read]))
        if gaps[-1] > (3 if faults.outages else 0):
            breaches.append(f"nobody reported {target} for {gaps[-1]} slots")
        if is_unbroken and any(len(holders[slot]) > 1 for slot in slots):
            breaches.append(f"{target} was doubled with no fault of a link")
        rivals = [list(combinations(holders[slot], 2)) for slot in slots[-_LAST:]]
        if all(any(b in in_reach[a] for a, b in pairs) for pairs in rivals):
            breaches.append(f"two tracks of {target} did not merge")
        if nx.is_connected(lasting):  # loss goes on to the end, so one slot may yet be doubled
            counts["tracks"] += 1
            counts["single"] += any(len(holders[slot]) == 1 for slot in slots[-_LAST:])
    return Outcome(breaches, counts, max(gaps), largest)


def _slots_read(recording: bp.Recording, faults: bp.Faults, target: str) -> set[int]:
    """Return the slots in which a sensor read the target, and lived to the slot's end."""
    settings, slots = recording.site.tracking, set()
    for time, sensor, name, *_ in recording.observations:
        elapsed = time - recording.start
        is_dead = any(
            outage.sensor == sensor
            and outage.start - settings.period < elapsed < (outage.stop or DURATION)
            for outage in faults.outages
        )
        if name == target and not is_dead:
            slots.add(settings.slot_of(time + faults.clock_offsets.get(sensor, 0)))
    return slots


def measure() -> Iterator[Row]:
    outcomes = on_all_cores(audit_nearby_schedule, range(SCHEDULES))
    breaches = [f"seed {n}: {o.breaches[0]}" for n, o in enumerate(outcomes) if o.breaches]
    counts = sum((outcome.counts for outcome in outcomes), Counter())
    result = (
        f"{len(breaches)} with a breach; {counts['readings']:,} readings followed through "
        f"{counts['hand_overs']:,} hand-overs and {counts['take_overs']:,} take-overs; the longest "
        f"gap is {max(o.longest_gap for o in outcomes)} slots; at most "
        f"{max(o.largest_sensor for o in outcomes) / 1e3:.0f} kB a sensor; "
        f"{counts['single']:,} of {counts['tracks']:,} targets on a connected network end with "
        "one holder"
    )
    yield Row(
        f"{SCHEDULES:,} schedules", "; ".join([result, *breaches[:3]]), "no breach", not breaches
    )
