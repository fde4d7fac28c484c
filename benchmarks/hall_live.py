"""The shipped hall on DDS for a minute: 100 sensors and 200 tags at 2 Hz. Needs a quiet machine."""

import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import bp_tracking as bp
from benchmarks.graph import children, processor_seconds, resident_megabytes, started, wait_until
from benchmarks.report import Row

DURATION = 60


def measure() -> Iterator[Row]:
    """If this computer is too slow for the goal, also show what it can do."""
    yield from (rows := [*measure_at(0.5)])
    if any(row.is_missed for row in rows):
        yield from (row._replace(what=f"At 1 Hz: {row.what}") for row in measure_at(1.0))


def measure_at(period: float, duration: int = DURATION) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        arguments = "run", "hall", "--duration", duration, "--period", period
        with started(*arguments, TMPDIR=folder) as process:
            wait_until(lambda: " error " in process.log.read_text(), 300)
            pids, began = children(process), time.monotonic()
            before = list(map(processor_seconds, pids))
            time.sleep(duration / 2)
            elapsed, memory = time.monotonic() - began, max(map(resident_megabytes, pids))
            used = [processor_seconds(pid) - was for pid, was in zip(pids, before, strict=True)]
            process.wait(300)
        (run,) = (path.parent for path in Path(folder).glob("*/summary.json"))
        summary = json.loads((run / "summary.json").read_text())
        reported = len(bp.load_estimates(run / "estimates.csv"))
    expected, latency = 200 * round(duration / period), summary["latency"]
    text = f"{reported:,} of {expected:,}; RMSE {summary['rmse']:.2f} m; {summary['counters']}"
    yield Row("Tag slots reported", text, "99%", reported >= 0.99 * expected)
    text = f"median {1e3 * latency['median']:.0f} ms, p99 {1e3 * latency['p99']:.0f} ms"
    goal = f"{1e3 * period:.0f} ms"
    yield Row("Until the last sensor's estimates", text, goal, latency["p99"] < period)
    cores = ", ".join(f"{seconds / elapsed:.2f}" for seconds in used)
    text = f"{sum(used) / elapsed:.2f} cores ({cores}); {memory:.0f} MB in the largest process"
    yield Row("Processor time", text)
