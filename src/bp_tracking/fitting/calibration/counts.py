"""Calibration of the detection curve, and of the error of the weighted centroid."""

import numpy as np
from scipy.optimize import minimize

from bp_tracking.errors import InputError
from bp_tracking.fitting.calibration.samples import Samples
from bp_tracking.fitting.readings import Array
from bp_tracking.models.count import CountModel

_MAX_ERRORS = 100


def fit_count(samples: Samples) -> CountModel:
    """Fit the logistic curve by maximum likelihood, and the dispersion by Pearson's statistic."""
    counts, rounds = samples.table.values[:2]
    if not counts.any():
        raise InputError("no tag was ever detected, so the detection curve cannot be learned")

    def curve(unknowns: Array) -> CountModel:
        return CountModel.construct(steepness=np.exp(unknowns[0]), half_distance=unknowns[1])

    def misfit(unknowns: Array) -> float:
        chance = curve(unknowns).chance(samples.distance)
        return -float(counts @ np.log(chance) + (rounds - counts) @ np.log1p(-chance))

    usual = max(float(np.average(samples.distance, weights=counts)), 1e-3)
    fitted = curve(minimize(misfit, [np.log(2 / usual), usual / 2], method="Nelder-Mead").x)
    chance = fitted.chance(samples.distance)
    dispersion = np.sum((counts - rounds * chance) ** 2) / np.sum(rounds * chance * (1 - chance))
    errors = _centroid_errors(samples)
    return fitted.replace(dispersion=max(float(dispersion), 1.0), centroid_errors=errors)


def _centroid_errors(samples: Samples) -> list[tuple[float, float]]:
    """The weighted centroid less the truth, for an even choice of the reports."""
    table, errors = samples.table, []
    for target, path in samples.paths.items():
        own = table.where((table.target == target) & (table.values[0] > 0))
        times, report = np.unique(own.time, return_inverse=True)
        shares = own.values[0] / own.values[1]
        sums = np.array([np.bincount(report, shares * a) for a in own.places[own.sensor, :2].T]).T
        errors += (sums / np.bincount(report, shares)[:, None] - path.at(times)[:, :2]).tolist()
    return [(round(x, 3), round(y, 3)) for x, y in errors[:: len(errors) // _MAX_ERRORS + 1]]
