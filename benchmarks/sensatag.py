"""Sensatags: tracking, shelves and doorways."""

from collections import Counter
from collections.abc import Iterator
from functools import cache, partial

import numpy as np

import bp_tracking as bp
from benchmarks.report import Row, on_all_cores
from benchmarks.scenes import DATA, pooled
from bp_tracking.simulation.trials import bench_trial, doorway_trial, shelf_trial
from bp_tracking.tracking.settings import PROXIMITY

GRID = DATA / "recordings" / "tag_grid"
GOAL = 0.21


@cache
def calibrated() -> bp.Model:
    return bp.calibrate(bp.load_recording(GRID / "calibration"))


def score_grid(method: str, seed: int = 0) -> tuple[float, float]:
    """RMSE and coverage over the five runs, without each run's first five slots."""
    scores = []
    for index in range(5):
        recording = bp.load_recording(GRID / f"run{index}")
        estimates = bp.track(recording, model=calibrated(), method=method, seed=seed).estimates
        scores.append(bp.evaluate(estimates, recording.truth, after=1.49))
    return pooled(scores), float(np.mean([score.coverage for score in scores]))


def mean_errors_on_the_bench(trials: int) -> dict[str, float]:
    recordings = [bp.simulate(bench_trial(seed), duration=0.9) for seed in range(trials)]
    return {
        method: float(
            np.mean(
                [
                    bp.evaluate(bp.track(r, method=method).estimates, r.truth).mean
                    for r in recordings
                ]
            )
        )
        for method in ("weighted-centroid", "centroid", "association")
    }


def shelf_is_right(seed: int, method: str = "central") -> bool:
    site, shelf = shelf_trial(seed)
    estimates = bp.track(bp.simulate(site, duration=3), method=method).estimates
    last = [p for p in bp.watch(estimates, site)[0] if p.time == estimates[-1].time]
    return max(last, key=lambda presence: presence.probability).zone == shelf


def directions(seed: int, method: str = "central") -> tuple[str, str, bool]:
    """Return what the cart did, the last verdict, and whether any verdict was the opposite."""
    site, true, duration = doorway_trial(seed)
    estimates = bp.track(bp.simulate(site, duration=duration), method=method).estimates
    said = [event.event for event in bp.watch(estimates, site)[1]]
    opposite = {"left": "right", "right": "left"}.get(true)
    return true, said[-1] if said else "nothing", opposite in said


def measure() -> Iterator[Row]:
    if DATA.is_dir():
        errors, coverage = np.array(on_all_cores(partial(score_grid, "central"), range(10))).T
        text = f"{errors[0]:.3f} m; seeds 0-9: {errors.min():.3f} to {errors.max():.3f} m"
        text += f"; ellipse holds {coverage.mean():.0%}"
        yield Row("tag_grid, binomial filter", text, f"{GOAL} m", bool(errors.max() <= GOAL))
        for method in PROXIMITY:
            yield Row(f"tag_grid, {method}", f"{score_grid(method)[0]:.3f} m")
    means = mean_errors_on_the_bench(300)
    text = ", ".join(f"{method} {error:.2f} m" for method, error in means.items())
    yield Row(
        "mean error on the bench", text, "in this order", [*means] == sorted(means, key=means.get)
    )
    for method in ("central", "weighted-centroid"):
        is_default = method == "central"
        right = np.mean(on_all_cores(partial(shelf_is_right, method=method), range(1000)))
        yield Row(f"shelf, {method}", f"{right:.1%} of 1,000", *("99%", right >= 0.99) * is_default)
        trials = on_all_cores(partial(directions, method=method), range(600))
        hits = Counter(true for true, said, _ in trials if true == said)
        opposite = sum(wrong for *_, wrong in trials)
        text = ", ".join(f"{true} {count / 200:.1%}" for true, count in sorted(hits.items()))
        met = len(hits) == 3 and min(hits.values()) >= 180 and not opposite
        text += f" of 200 each; {opposite} opposite"
        yield Row(f"direction, {method}", text, *("90%; none", met) * is_default)
