"""Gaussian mixtures in the plane, and the particle operations that go with them.

A mixture is an array with one row for each component: weight, x, y, var_x, cov_xy, var_y.
"""

import math

import numpy as np

from bp_tracking.localization.link_model import Array
from bp_tracking.localization.network import Point

Mixture = Array
Points = Array  # a row of x and a row of y


def isotropic(point: Point | Array, variance: float) -> Mixture:
    """Return one circular Gaussian with this variance along each axis."""
    return np.array([[1.0, point[0], point[1], variance, 0.0, variance]])


def of_points(points: Points) -> Mixture:
    """Return the one Gaussian with the mean and covariance of equally weighted points."""
    mean = points.mean(axis=1)
    offsets = points - mean[:, None]
    (var_x, cov_xy), (_, var_y) = (offsets @ offsets.T / points.shape[1]).tolist()
    return np.array([[1.0, *mean, var_x + 1e-12, cov_xy, var_y + 1e-12]])


def softmax(log_weights: Array) -> Array:
    """Turn logarithms of weights into weights that sum to one, without underflow."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def k_means(
    points: Points, weights: Array, count: int, resolution: float, passes: int = 1
) -> Mixture:
    """Fit a mixture to weighted points by k-means, seeded with the worst-fitting points.

    It uses at most `count` components, and no more than are needed to resolve `resolution` metres.
    """
    centre = points[:, weights.argmax()]
    x, y = points - centre[:, None]
    gaps, labels = x * x + y * y, np.zeros(len(x), np.intp)
    for label in range(1, count):
        misfit = weights * gaps
        if misfit.sum() <= resolution**2:
            break
        seed = misfit.argmax()
        nearer = (x - x[seed]) ** 2 + (y - y[seed]) ** 2
        labels[nearer < gaps] = label
        gaps = np.minimum(gaps, nearer)
    powers = np.array([np.ones_like(x), x, y, x * x, x * y, y * y]).T
    for remaining in reversed(range(passes)):
        sums = ((labels == np.arange(labels.max() + 1)[:, None]) * weights) @ powers
        mixture = _from_sums(sums[sums[:, 0] > 1e-9])
        if remaining:
            labels = ((x - mixture[:, 1:2]) ** 2 + (y - mixture[:, 2:3]) ** 2).argmin(axis=0)
    mixture[:, 1:3] += centre
    return mixture


def widened(mixture: Mixture, variance: float, factor: float = 1.0) -> Mixture:
    """Multiply each component's covariance by `factor`, then add `variance` along each axis."""
    wider = mixture * (1, 1, 1, factor, factor, factor)
    wider[:, 3::2] += variance
    return wider


def collapsed(mixture: Mixture) -> Mixture:
    """Return the one Gaussian with the same mean and covariance (moment matching)."""
    if len(mixture) == 1:
        return mixture
    weights = mixture[:, 0] / mixture[:, 0].sum()
    mean = weights @ mixture[:, 1:3]
    dx, dy = (mixture[:, 1:3] - mean).T
    covariance = weights @ (mixture[:, 3:] + np.array([dx * dx, dx * dy, dy * dy]).T)
    return np.array([[1.0, *mean, *covariance]])


def heaviest_mode(mixture: Mixture) -> Array:
    """Mark the components that touch the one with the most weight around it."""
    weight, x, y, var_x, _, var_y = mixture.T
    size = np.sqrt(var_x + var_y)
    touching = np.hypot(x - x[:, None], y - y[:, None]) <= 1.5 * (size + size[:, None])
    return touching[(touching @ weight + 1e-3 * weight).argmax()]


def mahalanobis(single: Mixture, others: Mixture) -> Array:
    """Return the Mahalanobis distance of the other components' means from one Gaussian."""
    _, x, y, var_x, cov_xy, var_y = single[0].tolist()
    dx, dy = others[:, 1] - x, others[:, 2] - y
    scaled = dx * dx * var_y - 2 * dx * dy * cov_xy + dy * dy * var_x
    return np.sqrt(abs(scaled) / max(var_x * var_y - cov_xy * cov_xy, 1e-30))


def sample(mixture: Mixture, count: int, generator: np.random.Generator) -> Points:
    """Draw points from the mixture, with the components chosen by systematic resampling."""
    _, x, y, var_x, cov_xy, var_y = mixture[systematic_resample(mixture[:, 0], count, generator)].T
    first, second = generator.standard_normal((2, count))
    std = np.sqrt(var_x)
    lean = cov_xy / std
    rest = np.sqrt(np.maximum(var_y - lean * lean, 0))
    return np.array([x + std * first, y + lean * first + rest * second])


def density(mixture: Mixture, points: Points) -> Array:
    """Return the mixture's probability density at each point."""
    weight, x, y, var_x, cov_xy, var_y = mixture.T[:, :, None]
    dx, dy, determinant = points[0] - x, points[1] - y, var_x * var_y - cov_xy * cov_xy
    squared = (dx * dx * var_y - 2 * dx * dy * cov_xy + dy * dy * var_x) / determinant
    return (weight / (2 * math.pi * np.sqrt(determinant)) * gaussian_kernel(squared)).sum(axis=0)


def sample_rings(
    centres: Points, radius: Array, width: Array, each: int, generator: np.random.Generator
) -> Points:
    """Draw `each` points round every centre, at even angles and a Gaussian distance.

    `radius` and `width` are columns, with a row for each centre.
    """
    angles = (np.arange(each) + generator.random((centres.shape[1], 1))) * (2 * math.pi / each)
    lengths = radius + width * generator.standard_normal(angles.shape)
    return (centres[:, :, None] + lengths * np.array([np.cos(angles), np.sin(angles)])).reshape(
        2, -1
    )


def ring_density(centres: Points, radius: Array, width: Array, points: Points) -> Array:
    """Return the density of `sample_rings` at the points, with a row for each centre."""
    dx, dy = points[:, None] - centres[:, :, None]
    distance = np.sqrt(dx * dx + dy * dy + 1e-12)
    # A small ring also reaches a point from its far side, through a negative length.
    crests = gaussian_kernel(((distance - radius) / width) ** 2) + gaussian_kernel(
        ((distance + radius) / width) ** 2
    )
    return crests / (distance * (width * (2 * math.pi) ** 1.5))


def gaussian_kernel(squared: Array) -> Array:
    """Return exp(-squared / 2), kept clear of the slow subnormal numbers next to zero."""
    return np.exp(-0.5 * np.minimum(squared, 400))


def systematic_resample(weights: Array, count: int, generator: np.random.Generator) -> Array:
    """Return the indices of `count` equally weighted picks, made with one random number."""
    cumulative = weights.cumsum()
    marks = (np.arange(count) + generator.random()) * (cumulative[-1] / count)
    return np.minimum(cumulative.searchsorted(marks), len(weights) - 1)


def _from_sums(sums: Array) -> Mixture:
    weight = sums[:, 0]
    x, y, xx, xy, yy = sums[:, 1:].T / weight
    return np.array([weight / weight.sum(), x, y, xx - x * x, xy - x * y, yy - y * y]).T
