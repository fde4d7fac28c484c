"""How offline time grows with sensors and with length."""

import time
from collections.abc import Iterator

import bp_tracking as bp
from benchmarks.report import Row
from benchmarks.scenes import grid_site, reports_of
from bp_tracking.simulation import SimulatedNetwork
from bp_tracking.wire.cdr import size_of

_SLACK = 1.3  # for a noisy machine, and caches that a thousand sensors do not fit


def _work(columns: int, rows: int, slots: int) -> tuple[float, float]:
    """Return CPU seconds, set-up included, and bytes for one sensor and slot."""
    site, sent = grid_site(columns, rows), []
    recording = bp.simulate(site, duration=slots * site.tracking.period)
    started = time.process_time()
    bp.track(recording)
    elapsed = time.process_time() - started

    network = SimulatedNetwork(site, on_send=lambda m: m.slot > 5 and sent.append(size_of(m)))
    reports = sum(r.time > 1.1 for r in reports_of(network, bp.simulate(site, duration=2)))
    return elapsed / (columns * rows * slots), sum(sent) / reports


def measure() -> Iterator[Row]:
    base = None
    for columns, rows, slots in ((5, 5, 60), (5, 5, 600), (10, 10, 60), (40, 25, 60)):
        seconds, size = _work(columns, rows, slots)
        base = base or seconds
        what = f"{columns * rows} sensors, {slots} slots"
        result = f"{1e3 * seconds:.2f} ms and {size:,.0f} bytes a sensor and slot"
        yield Row(what, result, "flat", seconds <= _SLACK * base)
