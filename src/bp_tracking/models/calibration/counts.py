"""Calibration of the detection curve, and of the error of the weighted centroid."""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import minimize

from bp_tracking.models.calibration.readings import Overrides
from bp_tracking.models.calibration.samples import Array, Samples
from bp_tracking.models.count import CountModel
from bp_tracking.models.observation import Placement
from bp_tracking.models.truth import Trajectory

_MAX_ERRORS = 100


def fit_count(samples: Samples) -> tuple[CountModel, Overrides]:
    counts, rounds = samples.values.T
    if not counts.any():
        raise ValueError("no tag was ever detected")

    def curve(unknowns: Array) -> CountModel:
        return CountModel.construct(steepness=np.exp(unknowns[0]), half_distance=unknowns[1])

    def misfit(unknowns: Array) -> float:
        chance = curve(unknowns).chance(samples.distance)
        return -float(counts @ np.log(chance) + (rounds - counts) @ np.log1p(-chance))

    usual = max(float(np.average(samples.distance, weights=counts)), 1e-3)
    fitted = curve(minimize(misfit, [np.log(2 / usual), usual / 2], method="Nelder-Mead").x)
    chance = fitted.chance(samples.distance)
    dispersion = np.sum((counts - rounds * chance) ** 2) / np.sum(rounds * chance * (1 - chance))
    return fitted.replace(dispersion=max(float(dispersion), 1.0)), {}


def centroid_errors(
    samples: Samples, sensors: Mapping[str, Placement], truth: Mapping[str, Trajectory]
) -> list[tuple[float, float]]:
    """The weighted centroid less the truth, for an even choice of the reports."""
    errors = []
    for target, path in truth.items():
        rows = np.flatnonzero((samples.target == target) & (samples.value > 0))
        times, report = np.unique(samples.time[rows], return_inverse=True)
        shares = samples.value[rows] / samples.values[rows, 1]
        tags = np.array([(sensors[n].x, sensors[n].y) for n in samples.sensor[rows]]).reshape(-1, 2)
        sums = np.array([np.bincount(report, shares * axis) for axis in tags.T]).T
        errors += (sums / np.bincount(report, shares)[:, None] - path.at(times)[:, :2]).tolist()
    return [(round(x, 3), round(y, 3)) for x, y in errors[:: len(errors) // _MAX_ERRORS + 1]]
