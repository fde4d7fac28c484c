"""Accuracy and honesty in three dimensions, and from TDOA and angles.

Real recordings are tracked with no model and no setting but `dimensions`, and scored on their last
four fifths; TDOA only while the drone is above 0.5 m. They are then calibrated with no truth.
"""

import math
import warnings
from collections.abc import Iterator

import numpy as np

import bp_tracking as bp
from benchmarks.flights import BOX, CEILING, LOOKING_DOWN, told_flight, told_model, tracked_flight
from benchmarks.honesty import BLE, SIMULATED, UWB, WIDEST
from benchmarks.report import Row, on_all_cores
from benchmarks.scenes import DATA, pooled

# The goal with no model, and the error of a Kalman filter that was tuned in hindsight.
# The default noise was chosen on the first three. The others are a test of it.
GOALS = {
    "util_tdoa2_const3_obs": (0.34, 0.31),
    "util_twr_obs": (0.28, 0.26),
    "isas_walk1": (0.23, 0.21),
    "util_tdoa2_los": (0.32, 0.29),
    "miluv_6tags": (0.77, 0.70),
}
ANGLES, ANGLES_GOAL = "cnr_aoa_walk", 1.0
SEEDS = range(4)
_BELOW_CEILING = {"model": told_model(vertical={"lowest": 0, "highest": 2.6})}
_IN_THE_PLANE = {"model": told_model(target_height=1.4), "dimensions": 2}
# What is read and how, and then how it is tracked.
SCENES = {
    "ranges, anchors at two heights": (BOX, "range", {}, {}),
    "TDOA, anchors at two heights": (BOX, "range_difference", {}, {}),
    "ranges from a ceiling, with bounds": (CEILING, "range", {}, _BELOW_CEILING),
    "TDOA from a ceiling, with bounds": (CEILING, "range_difference", {}, _BELOW_CEILING),
    "angles from a ceiling": (CEILING, "bearing+elevation", {"tilt": LOOKING_DOWN}, {}),
    "range and angles from one sensor": (CEILING[:1], "range+bearing+elevation", {}, {}),
    "TDOA in the plane": (CEILING, "range_difference", {"heights": (1.4, 1.4)}, _IN_THE_PLANE),
}


def score_in_space(name: str, seed: int = 0, **options) -> tuple[bp.Score, float]:
    """Return the score of a real recording, and the median of the deviations that were stated."""
    recording = bp.load_recording(DATA / "recordings" / name)
    estimates = bp.track(recording, dimensions=3, method="central", seed=seed, **options).estimates
    after, above = (4 * recording.start + recording.end) / 5, 0.5 if "tdoa" in name else None
    stated = [math.sqrt(e.covariance.trace()) for e in estimates if e.time >= after]
    score = bp.evaluate(estimates, recording.truth, after=after, above=above)
    return score, float(np.median(stated))


def score_calibrated(name: str) -> list[tuple[bp.Score, float]]:
    """Return those of the filter and of the smoother, after calibrating with no truth."""
    recording = bp.load_recording(DATA / "recordings" / name)
    model = bp.calibrate(recording, use_truth=False, dimensions=3)
    return [score_in_space(name, model=model, smooth=smooth) for smooth in (False, True)]


def score_scene(name: str, seed: int, duration: float = 60, **options) -> bp.Score:
    places, kinds, how, settings = SCENES[name]
    recording = told_flight(places, kinds, seed, duration=duration, **how)
    estimates = tracked_flight(recording, seed=seed, **settings, **options)
    return bp.evaluate(estimates, recording.truth, after=1)


def measure() -> Iterator[Row]:
    warnings.simplefilter("ignore", bp.InputWarning)
    for name in SCENES:
        scores = on_all_cores(score_scene, [name] * len(SEEDS), SEEDS)
        coverage = float(np.mean([score.coverage for score in scores]))
        is_met = SIMULATED[0] <= coverage <= SIMULATED[1]
        yield Row(name, f"{pooled(scores):.3f} m; holds {coverage:.1%}", "90 to 98%", is_met)
    if not DATA.is_dir():
        yield Row("recordings", f"not run: set BP_TRACKING_DATA, as {DATA} does not exist")
        return
    for name, (goal, _) in (*GOALS.items(), (ANGLES, (ANGLES_GOAL, None))):
        results = on_all_cores(score_in_space, [name] * len(SEEDS), SEEDS)
        errors = [s.rmse_horizontal if name == ANGLES else s.rmse for s, _ in results]
        (score, stated), least = results[0], BLE if name == ANGLES else UWB
        text = (
            f"{errors[0]:.3f} m{' horizontally' * (name == ANGLES)}; seeds 0-3: {min(errors):.3f} "
            f"to {max(errors):.3f} m; holds {score.coverage:.0%}; "
            f"states {stated / score.rmse:.1f} x its error"
        )
        is_met = errors[0] <= goal and score.coverage >= least
        yield Row(name, text, f"{goal} m; {least:.0%}", is_met)
    for name, results in zip(GOALS, on_all_cores(score_calibrated, GOALS), strict=True):
        ((score, stated), (smoothed, _)), goal = results, GOALS[name][1]
        text = (
            f"{score.rmse:.3f} m; holds {score.coverage:.0%}; states {stated / score.rmse:.1f} x "
            f"its error; smoothed {smoothed.rmse:.3f} m, holds {smoothed.coverage:.0%}"
        )
        is_met = score.rmse < goal and score.coverage >= UWB and stated < WIDEST * score.rmse
        yield Row(f"{name}, calibrated", text, f"{goal} m; {UWB:.0%}; {WIDEST} x", is_met)
