"""How often `check` names a mistake, and how often it raises a false alarm.

The constants of the check were chosen on seeds from 1000 on; these are seeds 0 to 399.
"""

import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import bp_tracking as bp
from benchmarks.installations import MISTAKES, Expected, write_installation
from benchmarks.report import Row, on_all_cores
from benchmarks.scenes import DATA

SITES = 200
NEVER_FALSE = {"units", "swapped", "clock", "frozen"}


def checked(seed: int, mistake: str | None, quick: bool = False):
    """Return what should be found, what is found, and the processor seconds that it took."""
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        expected = write_installation(Path(scratch, "site"), seed, mistake)
        recording = bp.load_recording(Path(scratch, "site"))
        began = time.process_time()
        return expected, bp.check(recording, quick=quick), time.process_time() - began


def names_it(expected: Expected, findings: list[bp.Finding]) -> bool:
    """The first finding must be right, or one that it says it cannot be told from."""
    tied = [each for each in findings if "cannot tell" in each.message]
    first = tied if findings[:1] == tied[:1] else findings[:1]
    return any(
        each.kind == expected.kind
        and expected.words in each.message
        and (not expected.sensors or expected.sensors == {*each.sensors})
        for each in first
    )


def sound_recordings() -> Iterator[tuple[str, bp.Recording]]:
    for name in ("warehouse", "tunnel", "robot", "sensatag", "cameras", "drone"):
        yield name, bp.simulate(name)
    for table in sorted(DATA.glob("recordings/**/observations.csv")):
        yield str(table.parent.relative_to(DATA)), bp.load_recording(table.parent)


def measure() -> Iterator[Row]:
    mistakes = [list(MISTAKES)[seed % len(MISTAKES)] for seed in range(SITES)]
    for form, quick in (("check", False), ("the quick check", True)):
        results = on_all_cores(
            checked, range(2 * SITES), mistakes + [None] * SITES, [quick] * 2 * SITES
        )
        missed = Counter(
            m for m, (e, f, _) in zip(mistakes, results, strict=False) if not names_it(e, f)
        )
        named = 1 - missed.total() / SITES
        yield Row(
            f"{form}: cause named", f"{named:.1%}; missed: {dict(missed)}", "90%", named >= 0.9
        )
        alarms = np.mean([bool(findings) for _, findings, _ in results[SITES:]])
        yield Row(f"{form}: false alarms", f"{alarms:.1%}", "under 2%", bool(alarms < 0.02))
        for what, part in (("a mistake", results[:SITES]), ("none", results[SITES:])):
            median, worst = np.percentile([seconds for *_, seconds in part], [50, 100])
            yield Row(
                f"{form}: processor time, with {what}",
                f"median {median:.2f} s, at most {worst:.2f} s",
            )
    found = {
        f"{name} in {dimensions}D": [f.kind for f in bp.check(recording, dimensions=dimensions)]
        for name, recording in sound_recordings()
        for dimensions in (2, 3)[: 1 + all(sensor.z is not None for sensor in recording.sensors)]
    }
    false = [name for name, kinds in found.items() if NEVER_FALSE & {*kinds}]
    others = {name: kinds for name, kinds in found.items() if kinds}
    yield Row(
        f"{len(found)} checks of shipped sites and recordings",
        f"findings: {others}",
        "no false alarm",
        not false,
    )
