"""The central filter's processor time, side by side with earlier commits.

Each version runs `track` on the same files in a process of its own, so loading, checking and
writing all count. The versions take turns, and the best of three runs stands.
"""

import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import yaml

import bp_tracking as bp
from benchmarks.report import Row
from benchmarks.scenes import hall_site, warehouse

ROOT = Path(__file__).parents[1]
RELEASED, PLANAR_ONLY = "f6645bf", "fe0b887"
RUNS = 3
# What the released version knows of a site.
_KEYS = {"tracking": {"period", "particles", "max_targets"}, "radio": {"radius"}}


def _source_of(commit: str, folder: Path) -> Path | None:
    archive = subprocess.run(
        ["git", "archive", commit, "src", "config"], cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        return None
    (folder / commit).mkdir()
    subprocess.run(["tar", "x"], cwd=folder / commit, input=archive.stdout, check=True)
    return folder / commit / "src"


def _saved(recording: bp.Recording, folder: Path) -> Path:
    """Write a recording as all versions read it, with its noise as the model."""
    site, noise = recording.site, recording.site.model.measurements["range"].noise
    bp.save_recording(bp.Recording(recording.sensors, recording.observations), folder)
    document = {
        "version": 1,
        **site.dict(include=_KEYS),
        "sensors": [sensor.dict(include={"id", "x", "y", "z"}) for sensor in site.sensors],
        "model": {"measurements": {"range": {"noise": noise.dict(include={"components"})}}},
    }
    (folder / "site.yaml").write_text(yaml.safe_dump(document))
    return folder


def _seconds(source: Path, recording: Path) -> float:
    command = [sys.executable, "-m", "bp_tracking", "track", recording, "--method", "central"]
    command += ["--out", recording / "estimates.csv", "--force"]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(
        command, env={**os.environ, "PYTHONPATH": str(source)}, check=True, capture_output=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _compared(what: str, recording: bp.Recording, commit: str, goal: float) -> Row:
    with tempfile.TemporaryDirectory() as scratch:
        if not (earlier := _source_of(commit, Path(scratch))):
            return Row(what, f"not run: this clone lacks commit {commit}")
        folder = _saved(recording, Path(scratch, "recording"))
        runs = [(_seconds(earlier, folder), _seconds(ROOT / "src", folder)) for _ in range(RUNS)]
        rows = len((folder / "estimates.csv").read_text().splitlines()) - 1
    theirs, ours = (1e3 * min(seconds) / rows for seconds in zip(*runs, strict=True))
    text = f"{ours:.3f} ms a tag and slot; {commit} takes {theirs:.3f} ms, or {theirs / ours:.2f} x"
    return Row(what, text, f"{goal} x", theirs / ours >= goal)


def measure() -> Iterator[Row]:
    hall = bp.simulate(hall_site(max_targets=256), duration=60)
    yield _compared("The hall, 200 tags for a minute", hall, RELEASED, 2.5)
    few = warehouse(0, duration=600)
    yield _compared("The warehouse, against the filter without heights", few, PLANAR_ONLY, 0.9)
