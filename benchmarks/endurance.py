"""Ten minutes of 25 sensors at 10 Hz."""

from collections.abc import Iterator

import numpy as np

from benchmarks.graph import run_site
from benchmarks.live import MAX_MEGABYTES, describe
from benchmarks.report import Row
from benchmarks.scenes import grid_site


def measure() -> Iterator[Row]:
    summary, memory = run_site(grid_site(5, 5, period=0.1, particles=1000), 600)
    text, complete = describe(summary, memory, 6000)
    growth = np.max(np.subtract(memory[-15], memory[60]))
    met = complete and np.max(memory) < MAX_MEGABYTES and growth < 2
    yield Row("ten minutes", f"{text}; {growth:+.1f} MB since the first minute", "flat", bool(met))
