"""A target's height, where the truth gives only x and y."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import least_squares

from bp_tracking.models.calibration.regression import robust_std
from bp_tracking.models.observation import Observation, Placement
from bp_tracking.models.truth import Trajectory


def fit_height(
    readings: Sequence[Observation], places: Mapping[str, Placement], path: Trajectory
) -> float:
    """Find the height that best explains the ranges. Level sensors are taken to be above it."""
    ranges = [r for r in readings if r.kind == "range" and places[r.sensor].z is not None]
    if not ranges:
        return 0.0
    sensors = np.array(
        [(places[r.sensor].x, places[r.sensor].y, places[r.sensor].z) for r in ranges]
    )
    floor = np.hypot(*(path.at([r.time for r in ranges])[:, :2] - sensors[:, :2]).T)
    known = np.isfinite(floor)
    if not known.any():
        return 0.0
    floor, z = floor[known], sensors[known, 2]
    values = np.array([r.values[0] for r in ranges])[known]
    std, guess = robust_std(values - floor), z.min() - 1

    def errors(unknowns: Sequence[float]) -> np.typing.NDArray[np.float64]:
        height, scale, bias = unknowns
        misfit = (values - scale * np.hypot(floor, z - height) - bias) / std
        return np.append(misfit, [(height - guess) / 3, (scale - 1) / 0.05])

    start = [guess, 1.0, float(np.median(values - np.hypot(floor, z - guess)))]
    return float(least_squares(errors, start, loss="cauchy").x[0])
