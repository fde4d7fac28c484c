"""Messages as weighted particles, smoothed into densities (3.3.1)."""

import math
from typing import NamedTuple

import numpy as np

from bp_tracking.localization import mixture
from bp_tracking.localization.link_model import Array, LinkModel
from bp_tracking.localization.mixture import Points


def squared_distances(centres: Points, points: Points) -> Array:
    """Squared distances, a row for each centre, in single precision for speed."""
    here, there = ((both - centres[:, :1]).astype(np.float32) for both in (centres, points))
    dx, dy = there[0] - here[0, :, None], there[1] - here[1, :, None]
    return dx * dx + dy * dy


class KernelDensity:
    """A kernel density with the rule-of-thumb bandwidth (3.11)."""

    def __init__(self, points: Points, weights: Array | None = None) -> None:
        count = points.shape[1]
        self.points = points
        self.weights = np.full(count, 1 / count) if weights is None else weights / weights.sum()
        offsets = points - (points @ self.weights)[:, None]
        self.variance = float((offsets * offsets).mean(axis=0) @ self.weights) / count ** (1 / 3)
        self.variance += 1e-8

    def density(self, points: Points) -> Array:
        bells = np.exp(
            np.maximum(squared_distances(self.points, points) * (-0.5 / self.variance), -60)
        )
        return (self.weights.astype(np.float32) @ bells).astype(float) / (
            2 * math.pi * self.variance
        )

    def sample(self, count: int, generator: np.random.Generator) -> Points:
        centres = self.points[:, mixture.systematic_resample(self.weights, count, generator)]
        return centres + generator.normal(0, self.variance**0.5, centres.shape)


class Potential(NamedTuple):
    """What one link says about the distance between its ends (3.5)."""

    model: LinkModel
    value: float
    rise: float

    def likelihood(self, squared_gaps: Array, blur: float = 0.0) -> Array:
        """`blur` is a further variance of the distance."""
        model, distance = self.model, np.sqrt(squared_gaps + float(self.rise) ** 2)
        variance = model.variance + (model.gain(distance) ** 2 * blur if blur else 0)
        errors = self.value - model.expected(distance)
        ordinary, outlier = model.densities(errors, np.asarray(variance))
        return (ordinary.astype(float) + outlier) * link_chance(model, distance)

    def offsets(self, angles: Array, generator: np.random.Generator) -> tuple[Points, Array]:
        """Draw the step from one end to the other (3.9), with weights that make it exact."""
        model, count = self.model, len(angles)
        errors = generator.normal(0, model.variance**0.5, count)
        errors += (generator.random(count) < model.nlos_share) * generator.uniform(
            0, model.outlier_span, count
        )
        distance = np.maximum(model.distance(self.value - errors), self.rise)
        floor = np.sqrt(distance**2 - self.rise**2)
        weights = (distance + 1e-6) / (model.gain(distance) + 1e-9) * link_chance(model, distance)
        return floor * np.array([np.cos(angles), np.sin(angles)]), weights


class AnchorMessage:
    """An anchor's message, which is exact (3.12), with a Gaussian ring to draw from."""

    def __init__(self, centre: Points, potential: Potential) -> None:
        self._centre, self._potential = centre, potential
        model, value, rise = potential
        self._radius, self._width = model.ring(np.asarray(value), np.asarray(rise))

    def likelihood(self, points: Points, blur: float = 0.0) -> Array:
        return self._potential.likelihood(squared_distances(self._centre, points)[0], blur)

    def density(self, points: Points) -> Array:
        return mixture.ring_density(self._centre, self._radius, self._width, points)[0]

    def sample(self, count: int, generator: np.random.Generator) -> Points:
        return mixture.sample_rings(self._centre, self._radius, self._width, count, generator)


def link_chance(model: LinkModel, distance: Array) -> Array | float:
    return model.chance(distance, 0.02 * model.radius) if model.radius else 1.0
