"""`track --method central` on a million observations."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.graph import resident_megabytes, started
from benchmarks.report import Row


def measure() -> Iterator[Row]:
    anchors = np.random.default_rng(0).uniform(-20, 20, (10, 2))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = (f"s{n},{x},{y}\n" for n, (x, y) in enumerate(anchors))
        (folder / "sensors.csv").write_text("id,x,y\n" + "".join(rows))
        with (folder / "observations.csv").open("w") as stream:
            stream.write("time,sensor,target,range\n")
            for stamp in np.arange(100_000) / 10:
                ranges = np.hypot(
                    *(anchors - 8 * np.array([np.cos(stamp / 8), np.sin(stamp / 8)])).T
                )
                stream.writelines(f"{stamp:.1f},s{n},t,{r:.3f}\n" for n, r in enumerate(ranges))
        began = time.perf_counter()
        options = ["--method", "central", "--particles", "500", "--out", folder / "out.csv"]
        with started("track", folder, *options) as process:
            # Sampled, since the kernel's own peak includes that of the parent it was forked from.
            megabytes = 0.0
            while process.poll() is None:
                megabytes = max(megabytes, resident_megabytes(process.pid))
                time.sleep(0.05)
    text = f"{time.perf_counter() - began:.0f} s, at most {megabytes:.0f} MB"
    met = process.returncode == 0 and megabytes < 200
    yield Row("1,000,000 observations", text, "200 MB", met)
