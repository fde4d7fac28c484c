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

DECIBELS = 10 / math.log(10)  # in a factor of e
_SQRT_2PI = math.sqrt(2 * math.pi)


@dataclass(frozen=True)
class LinkModel:
    """The distribution of a link's reading, and the probability that the link exists.

    The fields from `growth` on have short names, which programs rely on. Each can also be read by
    the fuller name of its property below.
    """

    is_rss: bool
    offset: float  # the bias of a range, or the path loss at one metre
    slope: float  # one for ranges, or the path-loss exponent
    variance: float
    growth: float = 0.0
    antennas: float = 0.0
    long: float = 0.1
    short: float = 0.005
    span: float = 10.0
    radius: float | None = None
    within: float = 0.85
    beyond: float = 0.01

    @property
    def variance_growth(self) -> float:
        """The further variance of a reading for each square metre of distance."""
        return self.growth

    @property
    def antenna_variance(self) -> float:
        """For RSS, the variance between radios of their own gain, in square decibels."""
        return self.antennas

    @property
    def nlos_share(self) -> float:
        """The share of links that read far too long or weak, as without a line of sight."""
        return self.long

    @property
    def short_outlier_share(self) -> float:
        """The share of links that read far too short or strong."""
        return self.short

    @property
    def outlier_span(self) -> float:
        """The width over which the errors of outliers are spread evenly."""
        return self.span

    @property
    def detection_probability(self) -> float:
        """The probability that two nodes within the radius have a link."""
        return self.within

    @property
    def detection_beyond_radius(self) -> float:
        """The probability that two nodes a little outside the radius have a link."""
        return self.beyond

    def rising(self, readings: ArrayLike) -> Array:
        """Return the readings with the sign that makes them grow with distance."""
        return np.asarray(readings, float) * (-1 if self.is_rss else 1)

    def shape(self, distance: Array) -> Array:
        """Return g(distance), the function of distance in which the reading is linear."""
        if self.is_rss:
            return DECIBELS / 2 * np.log(distance * distance + NEAR_FIELD**2)
        return distance

    def expected(self, distance: Array) -> Array:
        """Return the mean of an ordinary reading at this distance."""
        return self.offset + self.slope * self.shape(distance)

    def gain(self, distance: Array) -> Array | float:
        """Return the derivative of the expected reading with respect to distance."""
        if self.is_rss:
            return self.slope * DECIBELS * distance / (distance * distance + NEAR_FIELD**2)
        return self.slope

    def distance(self, values: Array) -> Array:
        """Return the distance at which each value is the expected reading."""
        level = (values - self.offset) / self.slope
        return np.exp(np.minimum(level / DECIBELS, 12)) if self.is_rss else np.maximum(level, 0)

    def variances(self, values: Array) -> Array:
        """Return the variance of each reading, at the distance that it suggests."""
        return self.variance_at(self.distance(values))

    def variance_at(self, distance: Array) -> Array:
        """Return the variance of an ordinary reading at this distance."""
        return self.variance + self.variance_growth * distance * distance

    def ring(self, values: Array, rise: Array) -> tuple[Array, Array]:
        """Return the distance along the floor that each reading suggests, and its deviation.

        `rise` is the difference in height between the link's ends.
        """
        std = np.sqrt(self.variances(values))
        near, radius, far = (
            np.sqrt(np.maximum(self.distance(values + shift) ** 2 - rise**2, 0))
            for shift in (-std, 0, std)
        )
        return radius, np.maximum((far - near) / 2, std / self.slope if not self.is_rss else 0.1)

    def farthest(self, values: Array) -> Array:
        """Return a distance that the true one hardly ever exceeds, 3.5 deviations out."""
        limit = self.distance(values + 3.5 * np.sqrt(self.variances(values)))
        if self.radius is None:
            return limit
        # A link that is clearly longer than the radius shows that the radius is no hard limit.
        surely = self.distance(values - 3.5 * np.sqrt(self.variances(values)))
        return np.where(surely > self.radius, limit, np.minimum(limit, self.radius))

    def densities(self, errors: Array, variances: Array) -> tuple[Array, Array]:
        """Return the density of each error as an ordinary reading, and as an outlier."""
        ordinary = exp(errors * errors * (-0.5 / variances))
        ordinary *= (
            (1 - self.nlos_share - self.short_outlier_share) / _SQRT_2PI / np.sqrt(variances)
        )
        return ordinary, np.where(
            errors > 0,
            self.nlos_share / self.outlier_span,
            self.short_outlier_share / self.outlier_span,
        )

    def chance(self, distance: Array, edge: Array | float) -> Array:
        """Return the probability of a link, a logistic step of width `edge` at the radius."""
        odds = exp((distance - (self.radius or math.inf)) / edge)
        return self.detection_beyond_radius + (
            self.detection_probability - self.detection_beyond_radius
        ) / (1 + odds)


def exp(exponents: Array) -> Array:
    """Exponentiate in single precision, which is several times faster, clear of its limits."""
    return np.exp(np.minimum(np.maximum(exponents, -40, dtype=np.float32), 40))
