"""Importing a million observations, refusing files past a limit, and `track` on that million."""

import tempfile
import time
import warnings
from collections.abc import Iterator
from datetime import datetime, timezone
from pathlib import Path

import numpy as np

import bp_tracking as bp
from benchmarks.graph import resident_megabytes, started
from benchmarks.report import Row

ANCHORS = np.random.default_rng(0).uniform(-20, 20, (10, 2))
EPOCH = 1_700_000_000


def rounds() -> Iterator[tuple[float, list[float]]]:
    """Yield the time and the ten ranges of each of 100,000 rounds."""
    for stamp in np.arange(100_000) / 10:
        place = 8 * np.array([np.cos(stamp / 8), np.sin(stamp / 8)])
        yield stamp, np.hypot(*(ANCHORS - place).T).tolist()


def plain() -> Iterator[str]:
    yield "time,sensor,target,range\n"
    for stamp, ranges in rounds():
        yield from (f"{stamp:.1f},s{n},t,{r:.3f}\n" for n, r in enumerate(ranges))


def from_a_spreadsheet() -> Iterator[str]:
    """ISO times, decimal commas, millimetres, other names and another spelling of the ids."""
    yield "Timestamp;Anchor ID;Tag;Distance (mm);RSSI (dB)\n"
    for stamp, ranges in rounds():
        for n, r in enumerate(ranges):
            moment = datetime.fromtimestamp(EPOCH + stamp + n / 1000, timezone.utc).isoformat()
            yield f"{moment};S0{n};t;{1000 * r:.1f};-80,5\n".replace(".", ",")


def an_anchor_a_column() -> Iterator[str]:
    yield "time," + ",".join(f"range_s{n}" for n in range(10)) + "\n"
    yield from (f"{t:.1f}," + ",".join(f"{r:.3f}" for r in rs) + "\n" for t, rs in rounds())


def importing(folder: Path, title: str, lines: Iterator[str]) -> Row:
    with (folder / "observations.csv").open("w") as stream:
        stream.writelines(lines)
    began = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bp.InputWarning)
        count = len(bp.load_recording(folder).observations)
    took = time.process_time() - began
    return Row(f"Importing {count:,} readings, {title}", f"{took:.1f} s", "10 s", took < 10)


def importing_a_bag(folder: Path) -> Row:
    """A tenth of the readings, each in a message of its own, and the time scaled up."""
    recording = bp.load_recording(folder)
    log = recording.observations
    tenth = recording.replace(observations=log.subset(log.times < 1000))
    bp.save_recording(tenth, folder / "bag", bag=True)
    began = time.process_time()
    count = len(bp.load_recording(folder / "bag").observations)
    took = (time.process_time() - began) * len(log) / count
    return Row("The same from a bag, scaled up from a tenth", f"{took:.1f} s", "10 s", took < 10)


def refusing(folder: Path) -> Row:
    """The slowest refusal among YAML files that are near or past the limits."""
    start, took = "version: 1\nsensors: [{id: a, x: 0, y: 0}]\n", []
    for text in (
        "".join(f"k{n}: 1234567\n" for n in range(460_000)),
        "name: [" + "1," * 3_900_000 + "]",
        "zones: [" + "{idd: 1}," * 240_000 + "]",
    ):
        (folder / "large.yaml").write_text(start + text)
        began = time.process_time()
        try:
            bp.load_site(folder / "large.yaml")
        except bp.InputError:
            took.append(time.process_time() - began)
    met = len(took) == 3 and max(took) < 5
    return Row("Refusing a YAML file of up to 7.8 MB", f"{max(took):.1f} s", "5 s", met)


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = (f"s{n},{x},{y}\n" for n, (x, y) in enumerate(ANCHORS))
        (folder / "sensors.csv").write_text("id,x,y\n" + "".join(rows))
        yield refusing(folder)
        yield importing(folder, "from a spreadsheet", from_a_spreadsheet())
        yield importing(folder, "an anchor a column", an_anchor_a_column())
        yield importing(folder, "in our own columns", plain())
        yield importing_a_bag(folder)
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
