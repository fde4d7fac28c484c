"""The processor time of `track` with its defaults, beside the time that each recording lasts."""

import time
from collections.abc import Iterator

import bp_tracking as bp
from benchmarks.honesty import GOALS
from benchmarks.report import Row
from benchmarks.scenes import DATA


def measure() -> Iterator[Row]:
    if not DATA.is_dir():
        yield Row("recordings", f"not run: set BP_TRACKING_DATA, as {DATA} does not exist")
        return
    for name in GOALS:
        began = time.process_time()
        recording = bp.load_recording(DATA / "recordings" / name)
        bp.track(recording)
        seconds, lasts = time.process_time() - began, recording.end - recording.start
        yield Row(name, f"{seconds:.1f} s for {lasts:.0f} s", "half", seconds <= lasts / 2)
