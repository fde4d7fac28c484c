"""Localization: processor time and memory, on the square scene."""

import resource
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import bp_tracking as bp
from benchmarks.networks import by_gtsam
from benchmarks.report import Row
from bp_tracking.simulation import layouts


def timed(nodes: int, method: str | None = None, particles: int = 100) -> tuple[float, str]:
    layout, variant = layouts.square(0, nodes=nodes), bp.Variant(particles=particles)
    began = time.process_time()
    positions = bp.localize(
        layout.network, layout.given, method=method, variant=variant, check=False
    ).positions
    seconds = time.process_time() - began
    return (
        seconds,
        f"{seconds:.1f} s, RMSE {bp.evaluate_positions(positions, layout.truth).rmse:.3f} m",
    )


def large() -> tuple[float, str, float]:
    return *timed(1000), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def measure() -> Iterator[Row]:
    textbook, text = timed(110, "nbp")
    yield Row("textbook NBP, 100 particles, 10 iterations", text)
    ours, text = timed(110)
    met = ours <= min(textbook / 2, 3)
    yield Row("default", f"{text}; {ours / textbook:.2f} x", "3 s; 0.5 x", met)
    yield Row("GTSAM, central, from MDS-MAP", f"{by_gtsam(layouts.square(0))[1]:.2f} s")
    for factor in (4, 16):
        seconds, text = timed(110, particles=100 * factor)
        met = seconds <= factor * ours
        yield Row(f"{factor} x the particles", f"{text}; {seconds / ours:.1f} x", "linear", met)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        seconds, text, megabytes = pool.submit(large).result()
    met = seconds < 60 and megabytes < 1000
    yield Row("1,000 nodes", f"{text}; {megabytes:.0f} MB", "60 s; 1 GB", met)
