"""Gaussian mixtures in two or three dimensions, and the particle operations that go with them.

A mixture is an array with one row for each component: its weight, its mean, and the lower triangle
of its covariance. In the plane that is weight, x, y, var_x, cov_xy, var_y. Three dimensions add z
after y, and cov_xz, cov_yz, var_z at the end.
"""

import math
from collections.abc import Sequence

import numpy as np

from bp_tracking.localization import symmetric
from bp_tracking.localization.link_model import Array
from bp_tracking.localization.network import Place

Mixture = Array
Points = Array  # a row for each axis

COLUMNS = {2: 6, 3: 10}  # by the dimensions
_DIMENSIONS = {columns: dimensions for dimensions, columns in COLUMNS.items()}
_VARIANCES = {6: [3, 5], 10: [4, 6, 9]}
_PLANAR = [0, 1, 2, 4, 5, 6]
_GOLDEN_ANGLE = math.pi * (3 - 5**0.5)


def means(mixture: Mixture) -> Array:
    """Return a view of the components' means, a row for each."""
    return mixture[:, 1 : 1 + _DIMENSIONS[mixture.shape[1]]]


def triangles(mixture: Mixture) -> Array:
    """Return a view of the lower triangles of the components' covariances, a row for each."""
    return mixture[:, 1 + _DIMENSIONS[mixture.shape[1]] :]


def total_variances(mixture: Mixture) -> Array:
    """Return the trace of each component's covariance."""
    return symmetric.trace(triangles(mixture).T)


def single(point: Place | Array, covariance: Array, weight: float = 1.0) -> Mixture:
    """Return one Gaussian, given its covariance as a matrix."""
    return np.array([[weight, *point, *symmetric.triangle_of(covariance)]])


def isotropic(point: Place | Array, variance: float) -> Mixture:
    """Return one round Gaussian with this variance along each axis."""
    return single(point, variance * np.eye(len(point)))


def of_points(points: Points) -> Mixture:
    """Return the one Gaussian with the mean and covariance of equally weighted points."""
    mean = points.mean(axis=1)
    offsets = points - mean[:, None]
    covariance = offsets @ offsets.T / points.shape[1]
    covariance.flat[:: len(points) + 1] += 1e-12
    return single(mean, covariance)


def planar(mixture: Mixture) -> Mixture:
    """Return the marginal of x and y of a mixture in three dimensions."""
    return mixture[:, _PLANAR]


def levelled(mixture: Mixture, height: float) -> Mixture:
    """Return a planar mixture in three dimensions, with all of it at one height."""
    lifted = np.zeros((len(mixture), COLUMNS[3]))
    lifted[:, _PLANAR], lifted[:, 3], lifted[:, -1] = mixture, height, 1e-12
    return lifted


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
    offsets = points - centre[:, None]
    gaps, labels = squared_lengths(offsets), np.zeros(len(weights), np.intp)
    for label in range(1, count):
        misfit = weights * gaps
        if misfit.sum() <= resolution**2:
            break
        nearer = squared_lengths(offsets - offsets[:, misfit.argmax(), None])
        labels[nearer < gaps] = label
        gaps = np.minimum(gaps, nearer)
    powers = np.concatenate([np.ones_like(offsets[:1]), offsets, symmetric.products(offsets)]).T
    for remaining in reversed(range(passes)):
        sums = ((labels == np.arange(labels.max() + 1)[:, None]) * weights) @ powers
        mixture = _from_sums(sums[sums[:, 0] > 1e-9])
        if remaining:
            labels = squared_lengths(offsets[:, None] - means(mixture).T[:, :, None]).argmin(axis=0)
    means(mixture)[:] += centre
    return mixture


def squared_lengths(offsets: Array | Sequence[Array]) -> Array:
    """Sum the squares over the first index, which is the axis."""
    total = offsets[0] * offsets[0] + offsets[1] * offsets[1]
    return total if len(offsets) == 2 else total + offsets[2] * offsets[2]


def widened(mixture: Mixture, variance: float, factor: float = 1.0) -> Mixture:
    """Multiply each component's covariance by `factor`, then add `variance` along each axis."""
    wider = mixture.copy()
    if factor != 1:
        triangles(wider)[:] *= factor
    for column in _VARIANCES[mixture.shape[1]]:
        wider[:, column] += variance
    return wider


def collapsed(mixture: Mixture) -> Mixture:
    """Return the one Gaussian with the same mean and covariance (moment matching)."""
    if len(mixture) == 1:
        return mixture
    weights = mixture[:, 0] / mixture[:, 0].sum()
    mean = weights @ means(mixture)
    covariance = weights @ (triangles(mixture) + symmetric.products((means(mixture) - mean).T).T)
    return np.array([[1.0, *mean, *covariance]])


def heaviest_mode(mixture: Mixture) -> Array:
    """Mark the components that touch the one with the most weight around it."""
    weight, centres, size = mixture[:, 0], means(mixture), np.sqrt(total_variances(mixture))
    touching = np.hypot.reduce(centres - centres[:, None], axis=2) <= 1.5 * (size + size[:, None])
    return touching[(touching @ weight + 1e-3 * weight).argmax()]


def mahalanobis(one: Mixture, others: Mixture) -> Array:
    """Return the Mahalanobis distance of the other components' means from one Gaussian."""
    adjugate, determinant = symmetric.adjugate(triangles(one)[0].tolist())
    scaled = symmetric.quadratic_form(adjugate, (means(others) - means(one)[0]).T)
    return np.sqrt(abs(scaled) / max(determinant, 1e-40))


def sample(mixture: Mixture, count: int, generator: np.random.Generator) -> Points:
    """Draw points from the mixture, with the components chosen by systematic resampling."""
    chosen = mixture[systematic_resample(mixture[:, 0], count, generator)]
    points = means(chosen).T.copy()
    noise, factor = generator.standard_normal(points.shape), symmetric.cholesky(triangles(chosen).T)
    for (row, column), entry in zip(symmetric.ENTRIES, factor, strict=False):
        points[row] += entry * noise[column]
    return points


def density(mixture: Mixture, points: Points) -> Array:
    """Return the mixture's probability density at each point."""
    adjugate, determinant = symmetric.adjugate(triangles(mixture).T[:, :, None])
    offsets = points[:, None] - means(mixture).T[:, :, None]
    squared = symmetric.quadratic_form(adjugate, offsets) / determinant
    volume = (2 * math.pi) ** (len(points) / 2) * np.sqrt(determinant)
    return (mixture[:, :1] / volume * gaussian_kernel(squared)).sum(axis=0)


def sample_rings(
    centres: Points, radius: Array, width: Array, each: int, generator: np.random.Generator
) -> Points:
    """Draw `each` points round every centre, in even directions and at a Gaussian distance.

    `radius` and `width` are columns, with a row for each centre. In three dimensions a ring is a
    sphere, and its directions are a Fibonacci lattice.
    """
    steps = np.arange(each) + generator.random((centres.shape[1], 1))
    if len(centres) == 2:
        angles = steps * (2 * math.pi / each)
        directions = np.array([np.cos(angles), np.sin(angles)])
    else:
        angles = steps * _GOLDEN_ANGLE + generator.uniform(0, 2 * math.pi, (len(steps), 1))
        up = 2 * steps / each - 1
        level = np.sqrt(1 - up * up)
        directions = np.array([level * np.cos(angles), level * np.sin(angles), up])
    lengths = radius + width * generator.standard_normal(angles.shape)
    return (centres[:, :, None] + lengths * directions).reshape(len(centres), -1)


def ring_density(centres: Points, radius: Array, width: Array, points: Points) -> Array:
    """Return the density of `sample_rings` at the points, with a row for each centre."""
    distance = np.sqrt(squared_lengths(points[:, None] - centres[:, :, None]) + 1e-12)
    # A small ring also reaches a point from its far side, through a negative length.
    crests = gaussian_kernel(((distance - radius) / width) ** 2) + gaussian_kernel(
        ((distance + radius) / width) ** 2
    )
    extent = distance if len(points) == 2 else 2 * distance * distance  # over 2 pi
    return crests / (extent * (width * (2 * math.pi) ** 1.5))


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
    mixture = np.asfortranarray(sums / weight[:, None])
    mixture[:, 0] = weight / weight.sum()
    triangles(mixture)[:] -= symmetric.products(means(mixture).T).T
    return mixture
