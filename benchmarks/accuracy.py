"""Accuracy on simulated and real recordings.

A real recording is calibrated on its first fifth and scored on the rest; nothing else is set.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

import bp_tracking as bp
from benchmarks.report import Row, on_all_cores
from benchmarks.scenes import DATA, pooled

REAL = {"plaza2": 0.87, "hanyang_los_a1": 0.90, "hanyang_los_b3": 0.43, "ble_zigzag": 2.05}
ODOMETRY_GOAL = 0.5
SEEDS = range(10)


def score_real(
    name: str, seed: int = 0, method: str = "central", *, with_odometry: bool = False
) -> bp.Score:
    recording = bp.load_recording(DATA / "recordings" / name)
    fifth = (recording.end - recording.start) / 5
    model = bp.calibrate(recording, until=fifth)
    odometry = bp.load_odometry(DATA / "recordings" / name) if with_odometry else None
    result = bp.track(recording, model=model, seed=seed, method=method, odometry=odometry)
    estimates = result.estimates
    times = recording.observations.times
    recent = [e for e in estimates if e.time - times[times.searchsorted(e.time, "right") - 1] <= 2]
    return bp.evaluate(recent, recording.truth, after=recording.start + fifth)


def score_field(seed: int = 0, *, silence: bool = True, **options) -> tuple[float, float]:
    """Return RMSE and coverage over the ten runs, without each run's first five slots."""
    folder = DATA / "recordings" / "field"
    model = bp.calibrate(bp.load_recording(folder / "calibration"))
    model = model if silence else model.replace(detection=None)
    options = {"method": "central", "particles": 500, "seed": seed, **options}
    scores = []
    for index in range(10):
        recording = bp.load_recording(folder / f"run{index}")
        estimates = bp.track(recording, model=model, **options).estimates
        scores.append(bp.evaluate(estimates, recording.truth, after=5))
    return pooled(scores), float(np.mean([score.coverage for score in scores]))


def score_site(name: str, seed: int) -> tuple[float, float]:
    recording = bp.simulate(name, seed=seed)
    estimates = bp.track(recording, seed=seed, method="central").estimates
    score = bp.evaluate(estimates, recording.truth)
    return score.rmse, score.coverage


def _row(what: str, results: list[tuple[float, float]], goal: float | None) -> Row:
    errors, coverage = np.array(results).T
    text = (
        f"{errors[0]:.3f} m; seeds 0-9: {errors.min():.2f} to {errors.max():.2f} m; "
        f"ellipse holds {coverage.mean():.0%}"
    )
    return Row(what, text, f"{goal} m", bool(errors[0] <= goal)) if goal else Row(what, text)


def measure() -> Iterator[Row]:
    for name in ("warehouse", "tunnel"):
        yield _row(name, on_all_cores(partial(score_site, name), SEEDS), 0.5)
    if not DATA.is_dir():
        yield Row("recordings", f"not run: set BP_TRACKING_DATA, as {DATA} does not exist")
        return
    yield _row("field", on_all_cores(score_field, SEEDS), 1.07)
    yield _row(
        "field, without silence", on_all_cores(partial(score_field, silence=False), SEEDS), None
    )
    for name, goal in REAL.items():
        scores = on_all_cores(partial(score_real, name), SEEDS)
        yield _row(name, [(score.rmse, score.coverage) for score in scores], goal)
    scores = on_all_cores(partial(score_real, "plaza2", with_odometry=True), SEEDS)
    yield _row("plaza2, with odometry", [(s.rmse, s.coverage) for s in scores], ODOMETRY_GOAL)
