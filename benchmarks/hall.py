"""Many targets: `scope: nearby` on the hall, against a central filter and flooding."""

import resource
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import fmean
from typing import NamedTuple

import bp_tracking as bp
from benchmarks.audit import deep_size
from benchmarks.nearby_schedules import holders_by_slot, longest_gap
from benchmarks.report import Row, on_all_cores
from benchmarks.scenes import hall_site, pooled, reports_of, run, score
from bp_tracking.api.configure import with_settings
from bp_tracking.simulation import SimulatedNetwork
from bp_tracking.wire.cdr import size_of

CENTRAL = {"method": "central", "max_targets": 1024}
DURATION, SETTLED = 12.0, 1.0


class Cost(NamedTuple):
    seconds: float  # of the processor, for all sensors together
    megabytes: float  # the peak of the whole process, with Python and the recording
    sensor_bytes: float  # that a sensor keeps alive at the end, on average


def _cost(recording: bp.Recording, settings: dict) -> Cost:
    began = time.process_time()
    network = SimulatedNetwork(with_settings(recording.site, **settings))
    for _ in network.run(recording.observations, recording.start, recording.end):
        pass
    seconds = time.process_time() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return Cost(seconds, peak, fmean(map(deep_size, network.trackers.values())))


def _simulated_cost(side: int, settings: dict) -> Cost:
    return _cost(bp.simulate(hall_site(side, side), duration=DURATION), settings)


def cost_alone(side: int, **settings) -> Cost:
    """Measure in a new process, so that its memory is this run's."""
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(_simulated_cost, side, settings).result()


def bytes_sent(side: int, duration: float, skip: float, **settings) -> float:
    """Return the bytes that one sensor sends about one slot, after the first `skip` seconds."""
    site, sizes = hall_site(side, side, **settings), []
    first, last = site.tracking.slots_in(skip), site.tracking.slots_in(duration)
    network = SimulatedNetwork(
        site, on_send=lambda m: first < m.slot <= last and sizes.append(size_of(m)), share_work=True
    )
    reports_of(network, bp.simulate(site, duration=duration))
    return sum(sizes) / len(site.sensors) / (last - first)


def _scores(seed: int) -> list[bp.Score]:
    recording = bp.simulate(hall_site(seed=seed), duration=DURATION)
    runs = (
        run(recording, **CENTRAL),
        run(recording),
        run(recording, bp.Faults(loss=0.2, seed=seed)),
        run(recording, bp.Faults(loss=0.2, burst=4, seed=seed)),
    )
    return [score(reports, recording, SETTLED) for reports in runs]


def slots_lost_to_a_death(victim: int, side: int = 4, duration: float = 5.0) -> tuple[int, int]:
    """Return the longest gap in any track, and the slots until the last delayed result came."""
    site = hall_site(side, side, victim, particles=300)
    recording, settings = bp.simulate(site, duration=duration), site.tracking
    outage = bp.Outage(sensor=site.sensors[victim].id, start=2 + 0.13 * (victim % 12))
    reports = run(recording, bp.Faults(outages=[outage]))
    holders, slots = holders_by_slot(reports, site), range(1, settings.slots_in(duration) + 1)
    gap = max(longest_gap(holders[target], slots) for target in recording.observations.targets)
    return gap, settings.slots_in(max(report.latency for report in reports))


def slots_to_merge(seed: int, side: int = 4) -> tuple[int, int]:
    """Cut a hall in two for three seconds. Count doubled tracks, and the slots that stay so."""
    site = hall_site(side, side, seed, particles=300)
    west = [sensor.id for sensor in site.sensors if sensor.x < 5 * side]
    recording, split = bp.simulate(site, duration=7), bp.Partition(sensors=west, start=1, stop=4)
    holders = holders_by_slot(run(recording, bp.Faults(partitions=[split])), site)
    doubled = [
        max(slot for slot, sensors in own.items() if len(sensors) > 1)
        for own in holders.values()
        if any(len(sensors) > 1 for sensors in own.values())
    ]
    first_healed = site.tracking.slot_of(recording.start + split.stop - site.tracking.grace)
    return len(doubled), max(doubled) + 1 - first_healed


def _promises() -> Iterator[Row]:
    central, nearby, *lossy = map(pooled, zip(*on_all_cores(_scores, range(2)), strict=True))
    text = f"{nearby:.4f} m against {central:.4f} m, {nearby / central:.3f} x"
    yield Row("Error against `central`", text, "1.05 x", nearby <= 1.05 * central)
    for what, error in zip(("20% loss", "20% loss in bursts of 4"), lossy, strict=True):
        yield Row(what, f"{error / nearby:.3f} x the error", "1.15 x", error <= 1.15 * nearby)
    gaps, delays = zip(*on_all_cores(slots_lost_to_a_death, range(16)), strict=True)
    text = f"at most {max(gaps)} slots lost, and results at most {max(delays)} slots late"
    yield Row("The death of each of 16 sensors", text, "3 slots", max(*gaps, *delays) <= 3)
    doubled, slots = zip(*on_all_cores(slots_to_merge, range(4)), strict=True)
    text = f"{sum(doubled)} doubled tracks, none for over {max(slots)} slots after it"
    yield Row("A partition heals", text, "3 slots", max(slots) <= 3)


def _costs() -> Iterator[Row]:
    central, small, large = cost_alone(10, **CENTRAL), cost_alone(10), cost_alone(20)
    ratio, tag_slots = small.seconds / central.seconds, 200 * DURATION / 0.2
    text = (
        f"{1e3 * small.seconds / tag_slots:.2f} ms a tag and slot against "
        f"{1e3 * central.seconds / tag_slots:.2f} ms, {ratio:.1f} x; {small.megabytes:.0f} MB"
    )
    met = ratio <= 7 and small.megabytes < 400
    yield Row("All sensors together, against `central`", text, "7 x; 400 MB", met)

    few, many = (bytes_sent(side, 8.0, SETTLED) for side in (10, 20))
    for what, unit, at_100, at_400 in (
        ("Time", "ms a slot", 2 * small.seconds / DURATION, 0.5 * large.seconds / DURATION),
        ("Memory", "kB", small.sensor_bytes / 1e3, large.sensor_bytes / 1e3),
        ("Traffic", "kB a slot", few / 1e3, many / 1e3),
    ):
        text = f"{at_400:.2f} {unit} against {at_100:.2f}, {at_400 / at_100:.2f} x"
        yield Row(f"{what} of a sensor, 400 against 100", text, "1.5 x", at_400 <= 1.5 * at_100)

    # Flooding's traffic does not depend on the particles, and its time is 100 central filters'.
    flooding = {"scope": "site", "method": "flooding", "max_targets": 200, "particles": 10}
    flooded = bytes_sent(10, 0.6, 0.4, **flooding)
    text = f"{few:,.0f} a sensor and slot against {flooded:,.0f}, {few / flooded:.3f} x"
    yield Row("Bytes against flooding", text, "0.2 x", few <= flooded / 5)


def measure() -> Iterator[Row]:
    yield from _promises()
    yield from _costs()
