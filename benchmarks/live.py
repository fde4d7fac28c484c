"""The live graph on DDS: latency from the end of a slot to the last sensor's estimate."""

from collections.abc import Iterator

import numpy as np

from benchmarks.graph import run_site
from benchmarks.report import Row
from benchmarks.scenes import grid_site

MAX_MEGABYTES = 120


def describe(summary: dict, memory: list[list[float]], slots: int) -> tuple[str, bool]:
    """Also say whether every sensor reported every slot, in agreement and in little memory."""
    latency, reported = summary["latency"], min(summary["slots_reported"].values())
    text = (
        f"median {1e3 * latency['median']:.0f} ms, p99 {1e3 * latency['p99']:.0f} ms; "
        f"{reported} of {slots} slots from every sensor; disagreement "
        f"{summary['disagreement']:g} m; {np.max(memory):.0f} MB in the largest process; "
        f"the hypervisor took {summary['stolen']:.1f} s"
    )
    return text, reported == slots and summary["disagreement"] <= 1e-6


def measure() -> Iterator[Row]:
    cases = (
        ("25 sensors at 10 Hz", grid_site(5, 5, period=0.1, particles=1000), [], 0.1),
        ("100 sensors at 2 Hz", grid_site(10, 10, period=0.5, particles=1000), [], 0.5),
        (
            "40 sensors at 2 Hz, a process each",
            grid_site(8, 5, period=0.5, particles=1000),
            ["--processes", "each"],
            0.5,
        ),
    )
    for what, site, options, limit in cases:
        summary, memory = run_site(site, 40, *options)
        text, complete = describe(summary, memory, site.tracking.slots_in(40))
        met = complete and summary["latency"]["p99"] <= limit and np.max(memory) < MAX_MEGABYTES
        yield Row(what, text, f"{1e3 * limit:.0f} ms; {MAX_MEGABYTES} MB", bool(met))
