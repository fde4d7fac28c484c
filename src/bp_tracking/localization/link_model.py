"""What a link's reading, and a link's absence, say about a distance.

    reading = offset + slope * g(distance) + error

with g(d) = d for ranges and 10 log10(d) for RSS, whose sign is turned so that both grow with
distance. The error is Gaussian, or an outlier spread flat on the long or on the short side.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bp_tracking.models.rss import NEAR_FIELD

Array = NDArray[Any]

_DECIBELS = 10 / math.log(10)
_SQRT_2PI = math.sqrt(2 * math.pi)


@dataclass(frozen=True)
class LinkModel:
    is_rss: bool
    offset: float
    slope: float
    variance: float
    growth: float = 0.0  # further variance for each square metre of distance
    antennas: float = 0.0  # for RSS, the variance between radios of their own gain
    long: float = 0.1  # shares of outliers
    short: float = 0.005
    span: float = 10.0  # over which they are spread
    radius: float | None = None
    within: float = 0.85  # chances of a link inside and just outside the radius
    beyond: float = 0.01

    def rising(self, readings: ArrayLike) -> Array:
        """Readings with the sign that the rest of this class works in."""
        return np.asarray(readings, float) * (-1 if self.is_rss else 1)

    def shape(self, distance: Array) -> Array:
        if self.is_rss:
            return _DECIBELS / 2 * np.log(distance * distance + NEAR_FIELD**2)
        return distance

    def expected(self, distance: Array) -> Array:
        return self.offset + self.slope * self.shape(distance)

    def gain(self, distance: Array) -> Array | float:
        """The change of the reading with distance."""
        if self.is_rss:
            return self.slope * _DECIBELS * distance / (distance * distance + NEAR_FIELD**2)
        return self.slope

    def distance(self, values: Array) -> Array:
        level = (values - self.offset) / self.slope
        return np.exp(np.minimum(level / _DECIBELS, 12)) if self.is_rss else np.maximum(level, 0)

    def variances(self, values: Array) -> Array:
        return self.variance_at(self.distance(values))

    def variance_at(self, distance: Array) -> Array:
        return self.variance + self.growth * distance * distance

    def ring(self, values: Array, rise: Array) -> tuple[Array, Array]:
        """The distance along the floor that each reading suggests, and its deviation."""
        std = np.sqrt(self.variances(values))
        near, radius, far = (
            np.sqrt(np.maximum(self.distance(values + shift) ** 2 - rise**2, 0))
            for shift in (-std, 0, std)
        )
        return radius, np.maximum((far - near) / 2, std / self.slope if not self.is_rss else 0.1)

    def farthest(self, values: Array) -> Array:
        """A distance that the true one hardly ever exceeds."""
        limit = self.distance(values + 3.5 * np.sqrt(self.variances(values)))
        if self.radius is None:
            return limit
        # A link that is clearly longer than the radius shows that the radius is no hard limit.
        surely = self.distance(values - 3.5 * np.sqrt(self.variances(values)))
        return np.where(surely > self.radius, limit, np.minimum(limit, self.radius))

    def densities(self, errors: Array, variances: Array) -> tuple[Array, Array]:
        """The density of each error as an ordinary reading, and as an outlier."""
        ordinary = exp(errors * errors * (-0.5 / variances))
        ordinary *= (1 - self.long - self.short) / _SQRT_2PI / np.sqrt(variances)
        return ordinary, np.where(errors > 0, self.long / self.span, self.short / self.span)

    def chance(self, distance: Array, edge: Array | float) -> Array:
        """The chance of a link. `edge` softens the radius."""
        odds = exp((distance - (self.radius or math.inf)) / edge)
        return self.beyond + (self.within - self.beyond) / (1 + odds)


def exp(exponents: Array) -> Array:
    """In single precision, which is several times faster, and clear of its limits."""
    return np.exp(np.minimum(np.maximum(exponents, -40, dtype=np.float32), 40))
