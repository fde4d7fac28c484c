"""A robust linear fit that believes a short calibration no more than it deserves.

Radio errors change slowly as a target moves, so a thousand readings along one short path may be
worth a few dozen independent ones. Every estimate is shrunk towards its prior accordingly.
"""

from typing import NamedTuple

import numpy as np

from bp_tracking.models.calibration.samples import Array, Samples


class Term(NamedTuple):
    """A regressor, with the prior mean and deviation of its coefficient."""

    column: Array
    mean: float
    std: float


class Fit(NamedTuple):
    coefficients: list[float]
    offsets: dict[str, float]  # by sensor
    residuals: Array
    redundancy: float  # readings per independent reading


def robust_std(values: Array) -> float:
    return max(1.4826 * float(np.median(abs(values - np.median(values)))), 1e-3)


def fit_line(samples: Samples, terms: list[Term]) -> Fit:
    """Fit the values as the terms plus an offset for each sensor, by reweighted least squares."""
    design = np.stack([term.column for term in terms], axis=1)
    prior_mean, prior_std = np.array([(term.mean, term.std) for term in terms]).T
    names, sensor = np.unique(samples.sensor, return_inverse=True)
    coefficients, offsets = prior_mean, np.zeros(len(names))
    residuals = samples.value - design @ prior_mean
    redundancy = 1.0
    for _ in range(30):
        std = robust_std(residuals)
        scaled = (residuals - np.median(residuals)) / std
        weights = np.maximum(1 - (scaled / 4.685) ** 2, 0) ** 2  # Tukey's biweight
        weighted = design.T * (weights / (std**2 * redundancy))
        coefficients = np.linalg.solve(
            weighted @ design + np.diag(prior_std**-2.0),
            weighted @ (samples.value - offsets[sensor]) + prior_mean / prior_std**2,
        )
        unexplained = samples.value - design @ coefficients
        offsets = _sensor_offsets(unexplained, sensor, weights, std**2 * redundancy)
        residuals = unexplained - offsets[sensor]
        redundancy = _redundancy(samples, residuals.clip(-3 * std, 3 * std))
    by_sensor = dict(zip(names.tolist(), offsets.tolist(), strict=True))
    return Fit(coefficients.tolist(), by_sensor, residuals, redundancy)


def _sensor_offsets(errors: Array, sensor: Array, weights: Array, variance: float) -> Array:
    """Each sensor's mean error, shrunk by how much of their spread chance explains."""
    counts = np.maximum(np.bincount(sensor, weights), 1e-9)
    means = np.bincount(sensor, weights * errors) / counts
    means -= np.average(means, weights=counts)
    chance = (len(counts) - 1) * variance
    between = max(0.0, (counts @ means**2 - chance) / counts.sum())
    return means * between / (between + variance / counts)


def _redundancy(samples: Samples, residuals: Array) -> float:
    """The integrated autocorrelation along each sensor's readings, up to its first zero."""
    longest = max(map(len, series := samples.series()))
    products = np.zeros(longest)
    for rows in series:
        spectrum = np.fft.rfft(residuals[rows] - residuals.mean(), 2 * len(rows))
        products[: len(rows)] += np.fft.irfft(abs(spectrum) ** 2)[: len(rows)]
    correlation = np.append(products[1:] / max(products[0], 1e-12), 0)
    return 1 + 2 * float(correlation[: np.argmax(correlation < 0.05)].sum())
