"""The processor time of `track` with its defaults, beside the time that each recording lasts."""

import time
import warnings
from collections.abc import Iterator

import bp_tracking as bp
from benchmarks import honesty, spatial
from benchmarks.report import Row
from benchmarks.scenes import DATA


def measure() -> Iterator[Row]:
    if not DATA.is_dir():
        yield Row("recordings", f"not run: set BP_TRACKING_DATA, as {DATA} does not exist")
        return
    warnings.simplefilter("ignore", bp.InputWarning)
    cases = [(name, 2) for name in honesty.GOALS | spatial.GOALS]
    for name, dimensions in (*cases, *((name, 3) for name in spatial.GOALS)):
        began = time.process_time()
        recording = bp.load_recording(DATA / "recordings" / name)
        bp.track(recording, dimensions=dimensions)
        seconds, lasts = time.process_time() - began, recording.end - recording.start
        text = f"{seconds:.1f} s for {lasts:.1f} s"
        yield Row(name + ", in 3D" * (dimensions == 3), text, "half", seconds <= lasts / 2)
