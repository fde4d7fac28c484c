"""Calibrating, smoothing and surveying with no truth, and that calibrating does no harm.

The last four fifths of each recording are scored. Constants were chosen on simulated walks and on
the first five recordings of `honesty.GOALS`.
"""

import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import bp_tracking as bp
from benchmarks.honesty import GOALS, MODELS, Honesty, honesty_of, score_recording
from benchmarks.report import Row, on_all_cores
from benchmarks.scenes import DATA, pooled
from benchmarks.walks import rigid_errors, unplaced, walk

SEEDS = range(10, 20)
HARM = 1.1
# What calibrating on the truth of the first fifth gave before it could do without.
BEFORE = {"plaza2": 0.82, "hanyang_los_a1": 0.76, "hanyang_los_b3": 0.36, "ble_zigzag": 1.96}
# Folders with one mistake each, and the error that is reached when the mistake is known.
MISTAKES = {
    "antenna_delay": 0.06,
    "antenna_delay_154": 0.06,
    "tag_delay": 0.07,
    "tx_power": 1.3,
    "rss_0": 2.1,
    "slam_frame": 0.07,
    "tag_offset": 0.03,
}
MEASURED = """
import sys, time
from bp_tracking.cli.main import main
status = main(sys.argv[1:])
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(status, time.process_time(), int(peak.split()[1]) / 1000)
"""


def without_truth(recording: bp.Recording) -> tuple[Honesty, Honesty, Honesty]:
    """Return the filter with no model, and the filter and the smoother after calibrating."""
    model = bp.calibrate(recording, use_truth=False)
    smoothed = honesty_of(recording, model=model, smooth=True)
    return honesty_of(recording), honesty_of(recording, model=model), smoothed


def score_walk(seed: int) -> list[float]:
    walked = walk(seed)
    survey = bp.localize_walk(unplaced(walked.recording))
    errors = rigid_errors(survey.positions, walked.recording.sensors)
    plain, filtered, smoothed = without_truth(walked.with_truth())
    rmses = plain.rmse, filtered.rmse, smoothed.rmse
    return [*rmses, smoothed.coverage, float(np.sqrt(np.mean(errors**2))), errors.max()]


def score_smoother(name: str) -> Honesty:
    return honesty_of(bp.load_recording(DATA / "recordings" / name), smooth=True)


def score_set(name: str) -> list[float]:
    """For a simulated set: no model, no truth, and the truth of a fifth of its calibration run."""
    folder = DATA / "recordings" / name
    recording, models = bp.load_recording(folder / "calibration"), [None]
    try:
        models.append(bp.calibrate(recording, use_truth=False))
    except bp.InputError:  # counts need truth, so the generic model stays
        models.append(None)
    models.append(bp.calibrate(recording, until=(recording.end - recording.start) / 5))
    runs = [bp.load_recording(run) for run in sorted(folder.glob("run*"))]

    def score(run: bp.Recording, model: bp.Model | None) -> bp.Score:
        result = bp.track(run, model=model, method="central", particles=500, check=False)
        after = run.start + 5 * result.site.tracking.period
        return bp.evaluate(result.estimates, run.truth, after=after)

    return [pooled(score(run, model) for run in runs) for model in models]


def score_mistake(name: str) -> list[bp.Score]:
    """Calibrate, with the truth only where that is the mistake, and score filter and smoother."""
    folder = DATA / "mistakes" / name
    recording = bp.load_recording(folder)
    model = bp.calibrate(recording, use_truth=name in ("slam_frame", "tag_offset"))
    truth = bp.load_truth(max(folder.glob("truth*.csv")))
    options = {"model": model, "method": "central", "odometry": recording.odometry}
    results = (bp.track(recording, smooth=smooth, **options) for smooth in (False, True))
    after = (4 * recording.start + recording.end) / 5
    return [bp.evaluate(result.estimates, truth, after=after) for result in results]


def cost_of(minutes: float, *command: str) -> tuple[float, float]:
    """Return the processor seconds and megabytes of a command, from its start to its end."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, out = Path(scratch, "walk"), Path(scratch, "out")
        recording = walk(duration=60 * minutes, reach=np.inf).recording
        bp.save_recording(recording, folder)
        if command[0] == "localize":
            rows = "".join(f"{sensor.id},,,{sensor.z}\n" for sensor in recording.sensors)
            (folder / "sensors.csv").write_text(f"id,x,y,z\n{rows}")
        arguments = [sys.executable, "-c", MEASURED, *command, folder, "--out", out]
        printed = subprocess.run(arguments, capture_output=True, text=True, check=True).stdout
    status, seconds, megabytes = map(float, printed.split())
    assert status == 0
    return seconds, megabytes


def _walk_rows() -> Iterator[Row]:
    results = np.array(on_all_cores(score_walk, SEEDS))
    plain, filtered, smoothed, _, anchors, _ = np.sqrt(np.mean(results**2, axis=0))
    yield Row("ten walks, no model", f"{plain:.3f} m")
    yield Row("ten walks, filter", f"{filtered:.3f} m", "0.07 m", bool(filtered <= 0.07))
    text = f"{smoothed:.3f} m; holds {results[:, 3].mean():.0%}"
    yield Row("ten walks, smoothed", text, "0.045 m", bool(smoothed <= 0.045))
    text = (
        f"{anchors:.3f} m; worst walk {results[:, 4].max():.3f} m, worst anchor "
        f"{results[:, 5].max():.3f} m"
    )
    yield Row(
        "ten walks, anchors with no x or y", text, "0.15 m", bool(results[:, 4].max() <= 0.15)
    )


def _recording_rows() -> Iterator[Row]:
    names = [name for name in GOALS for _ in MODELS]
    scores = [each.rmse for each in on_all_cores(score_recording, names, MODELS * len(GOALS))]
    errors = dict(zip(GOALS, np.reshape(scores, (-1, len(MODELS))), strict=True))
    errors |= dict(
        zip(("field", "tag_grid"), on_all_cores(score_set, ("field", "tag_grid")), strict=True)
    )
    smoothed = dict(zip(GOALS, on_all_cores(score_smoother, GOALS), strict=True))
    for name, (plain, no_truth, with_truth) in errors.items():
        text = f"no model {plain:.3f} m, no truth {no_truth:.3f} m, with truth {with_truth:.3f} m"
        text += f"; smoothed {smoothed[name]}" if name in smoothed else ""
        yield Row(
            name, text, f"at most {HARM} x no model", max(no_truth, with_truth) <= HARM * plain
        )
    for name, before in BEFORE.items():
        error = errors[name][2]
        yield Row(
            f"{name}, with truth",
            f"{error:.3f} m",
            f"{1.05 * before:.3f} m",
            error <= 1.05 * before,
        )
    for what, error, goal in (
        ("filter", errors["plaza2"][1], 0.95),
        ("smoothed", smoothed["plaza2"].rmse, 0.5),
    ):
        yield Row(f"plaza2, no truth, {what}", f"{error:.3f} m", f"{goal} m", bool(error <= goal))


def _mistake_rows() -> Iterator[Row]:
    scores = on_all_cores(score_mistake, MISTAKES)
    for (name, goal), (filtered, smoothed) in zip(MISTAKES.items(), scores, strict=True):
        text = (
            f"{filtered.rmse:.3f} m, holds {filtered.coverage:.0%}; smoothed {smoothed.rmse:.3f} m"
        )
        yield Row(name, text, f"{goal} m", filtered.rmse <= goal)


def _speed_rows() -> Iterator[Row]:
    for command in (["calibrate"], ["track", "--smooth"], ["localize"]):
        (seconds, megabytes), (longer, more) = (cost_of(minutes, *command) for minutes in (10, 100))
        text = (
            f"{seconds:.1f} s, {megabytes:.0f} MB; 100 minutes take {longer / seconds:.1f} x, "
            f"{more:.0f} MB"
        )
        is_met = seconds < 30 and megabytes < 500 and longer < 13 * seconds
        yield Row(f"{' '.join(command)}, 10 minutes", text, "30 s, 500 MB, about 10 x", is_met)


def measure() -> Iterator[Row]:
    warnings.simplefilter("ignore", bp.InputWarning)
    yield from _walk_rows()
    if DATA.is_dir():
        yield from _recording_rows()
        yield from _mistake_rows()
    else:
        yield Row("recordings", f"not run: set BP_TRACKING_DATA, as {DATA} does not exist")
    yield from _speed_rows()
