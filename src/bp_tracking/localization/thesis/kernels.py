"""The parts of nonparametric messages (3.3.1): kernel densities and the potentials of links."""

import math
from typing import NamedTuple

import numpy as np

from bp_tracking.localization import mixture
from bp_tracking.localization.link_model import Array, LinkModel
from bp_tracking.localization.mixture import Points

_MIN_EXPONENT = -60.0  # below it, single precision is subnormal and slow
_RADIUS_EDGE = 0.02  # of the radius, over which the probability of a link falls


def squared_distances(centres: Points, points: Points) -> Array:
    """Return a row for each centre and a column for each point, in single precision for speed."""
    here, there = ((both - centres[:, :1]).astype(np.float32) for both in (centres, points))
    dx, dy = there[0] - here[0, :, None], there[1] - here[1, :, None]
    return dx * dx + dy * dy


class KernelDensity:
    """Weighted points, each smoothed by a circular Gaussian.

    The Gaussian's variance follows the rule of thumb (3.11): h = N^(-1/3) Var(points).
    """

    def __init__(self, points: Points, weights: Array | None = None) -> None:
        count = points.shape[1]
        self.points = points
        self.weights = np.full(count, 1 / count) if weights is None else weights / weights.sum()
        self._mean = (points @ self.weights)[:, None]
        offsets = points - self._mean
        squares = np.einsum("an,an->n", offsets, offsets)
        self.variance = float(squares @ self.weights) / 2 / count ** (1 / 3) + 1e-8
        # -|x - c|^2 / 2h is the product of these with (x, y, |x|^2, 1), which is one fast call.
        self._terms = np.empty((4, count), np.float32)
        self._terms[:2], self._terms[2], self._terms[3] = offsets, -0.5, -0.5 * squares
        self._terms /= self.variance
        self._heights = (self.weights / (2 * math.pi * self.variance)).astype(np.float32)

    def density(self, points: Points) -> Array:
        """Sum the kernels at each point."""
        offsets, powers = points - self._mean, np.ones((4, points.shape[1]), np.float32)
        powers[:2], powers[2] = offsets, np.einsum("an,an->n", offsets, offsets)
        exponents = self._terms.T @ powers
        np.maximum(exponents, _MIN_EXPONENT, out=exponents)
        return (self._heights @ np.exp(exponents, out=exponents)).astype(float)

    def sample(self, count: int, generator: np.random.Generator) -> Points:
        """Draw points from the smoothed density."""
        return self.resampled(count, generator) + generator.normal(
            0, self.variance**0.5, (2, count)
        )

    def resampled(self, count: int, generator: np.random.Generator) -> Points:
        """Draw equally weighted points from the kernels' centres, which is what is transmitted."""
        return self.points.take(mixture.systematic_resample(self.weights, count, generator), axis=1)

    def reciprocal(self, points: Points) -> Array:
        """Return 1 / density, as 3.10 divides by the reverse message.

        A floor keeps one far-fetched particle from taking all the weight.
        """
        density = self.density(points)
        return 1 / (density + 0.01 * density.mean())


class Potential(NamedTuple):
    """The pairwise potential of a link (3.5): P(link | distance) p(reading | distance)."""

    model: LinkModel
    value: float
    rise: float

    def likelihood(self, squared_gaps: Array, blur: float = 0.0) -> Array:
        """Evaluate it at squared distances along the floor, with `blur` more variance on them."""
        model, distance = self.model, np.sqrt(squared_gaps + float(self.rise) ** 2)
        variance = model.variance + (model.gain(distance) ** 2 * blur if blur else 0)
        errors = self.value - model.expected(distance)
        ordinary, outlier = model.densities(errors, np.asarray(variance))
        return (ordinary.astype(float) + outlier) * link_probability(model, distance)


class AnchorMessage:
    """An anchor's message, which is exact (3.12), with a Gaussian ring to draw from."""

    def __init__(self, centre: Points, potential: Potential) -> None:
        self._centre, self._potential = centre, potential
        model, value, rise = potential
        self._radius, self._width = model.ring(np.asarray(value), np.asarray(rise))

    def likelihood(self, points: Points, blur: float = 0.0) -> Array:
        """Evaluate the link's potential between the anchor and each point."""
        return self._potential.likelihood(squared_distances(self._centre, points)[0], blur)

    def density(self, points: Points) -> Array:
        """Return the density of the Gaussian ring at each point."""
        return mixture.ring_density(self._centre, self._radius, self._width, points)[0]

    def sample(self, count: int, generator: np.random.Generator) -> Points:
        """Draw points from the Gaussian ring, at even angles."""
        return mixture.sample_rings(self._centre, self._radius, self._width, count, generator)


def link_probability(model: LinkModel, distance: Array) -> Array | float:
    """Return P(link | distance) of 3.3, which is one everywhere if no radius is known."""
    return model.chance(distance, _RADIUS_EDGE * model.radius) if model.radius else 1.0
