"""Measurement error: a Gaussian mixture over a flat floor.

    p(e) = (1 - outliers) * sum_k weight_k N(e; mean_k, std_k^2) + outliers / outlier_span

The floor bounds what one wild reading can do to the particles' weights.
"""

import math
from bisect import bisect_right
from itertools import accumulate
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from bp_tracking.models.fixed_point import FixedPoint, Floats, to_fixed_point
from bp_tracking.schema import Field, PrivateAttr, Schema, validator

# Below this, single-precision `exp` returns denormals, which are many times slower.
_MIN_EXPONENT = -60.0
_CELLS_PER_STD = 64
_MAX_CELLS = 1 << 15


class LogDensityTable(NamedTuple):
    """The log-density in cells of width `step` from `start`; both ends are on the floor."""

    start: float
    step: float
    values: FixedPoint


class Component(Schema):
    """One Gaussian of a mixture."""

    weight: float = Field(default=1.0, gt=0, description="Relative to the other components")
    mean: float = Field(default=0.0, ge=-1e4, le=1e4, description="In the reading's unit")
    std: float = Field(ge=1e-4, le=1e4, description="In the reading's unit")


class Noise(Schema):
    """The distribution of the error of one reading, and how the errors of readings are related."""

    components: tuple[Component, ...] = Field(description="The Gaussian mixture")
    outliers: float = Field(
        default=0.01, ge=1e-9, lt=1, description="Share of readings that mean nothing"
    )
    outlier_span: float = Field(
        default=50.0, gt=0, le=1e6, description="Width over which those are spread"
    )
    correlated_share: float = Field(
        default=0.0,
        ge=0,
        le=1,
        description="The share of the variance that successive readings have in common",
    )
    correlation_time: float = Field(
        default=5.0, gt=0, le=1e6, description="Seconds over which that part falls to 1/e"
    )
    common_std: float = Field(
        default=0.0,
        ge=0,
        le=1e4,
        description="The deviation of a lasting error that all sensors share",
    )
    height_std: float = Field(
        default=0.0, ge=0, le=1e4, description="Metres by which targets stray from their height"
    )

    _narrowest: float = PrivateAttr(default=0.0)  # the least variance of a component
    _tables: dict[int, LogDensityTable | None] = PrivateAttr(default_factory=dict)
    _bulk: tuple[float, float] | None = PrivateAttr(default=None)

    @validator("components")
    def _not_empty(cls, components: tuple[Component, ...]) -> tuple[Component, ...]:
        if not components:
            raise ValueError("give at least one component")
        return components

    @classmethod
    def gaussian(cls, std: float) -> "Noise":
        """Return white noise with one component of this deviation."""
        return cls(components=(Component(std=std),))

    def log_density(self, errors: Floats, extra_variance: float | Floats = 0.0) -> Floats:
        """Evaluate log p, with every component widened by `extra_variance`."""
        share = (1 - self.outliers) / sum(component.weight for component in self.components)
        density = np.full_like(errors, self.outliers / self.outlier_span)
        for component in self.components:
            variance = component.std**2 + extra_variance
            term = errors - component.mean
            term *= term
            term *= -0.5 / variance
            np.maximum(term, _MIN_EXPONENT, out=term)
            np.exp(term, out=term)
            term *= share * component.weight / (2 * math.pi * variance) ** 0.5
            density += term
        return np.log(density, out=density)

    def table(self, extra_variance: float) -> LogDensityTable | None:
        """Tabulate the log-density, which is several times faster; None if it would be too long."""
        # Rounding the widening to about 3% of a deviation keeps the tables few.
        if not (narrowest := self._narrowest):
            self._narrowest = narrowest = min(c.std for c in self.components) ** 2
        level = round(16 * math.log1p(extra_variance / narrowest))
        if level not in self._tables:
            self._tables[level] = _tabulate(self, narrowest * math.expm1(level / 16))
        return self._tables[level]

    def sample(self, generator: np.random.Generator) -> float:
        """Draw from the mixture. The floor is a safety margin, so it is not simulated."""
        totals = list(accumulate(component.weight for component in self.components))
        component = self.components[bisect_right(totals[:-1], generator.random() * totals[-1])]
        return float(generator.normal(component.mean, component.std))

    def bulk(self) -> tuple[float, float]:
        """Return the median and half the central 68% interval: mean and deviation, if Gaussian."""
        if self._bulk is None:
            self._bulk = _bulk(self.components)
        return self._bulk


def _tabulate(noise: Noise, extra_variance: float) -> LogDensityTable | None:
    means = np.array([component.mean for component in noise.components])
    stds = np.sqrt([component.std**2 + extra_variance for component in noise.components])
    start, step = float(min(means - 9 * stds)), float(min(stds)) / _CELLS_PER_STD
    cells = math.ceil((max(means + 9 * stds) - start) / step)
    if cells > _MAX_CELLS:
        return None
    errors = start + step * (np.arange(cells) + 0.5)
    return LogDensityTable(start, step, to_fixed_point(noise.log_density(errors, extra_variance)))


def _bulk(components: tuple[Component, ...]) -> tuple[float, float]:
    errors = np.sort([c.mean + c.std * z for c in components for z in np.linspace(-5, 5, 201)])
    below = [list(map(NormalDist(c.mean, c.std).cdf, errors)) for c in components]
    mixed = np.average(below, axis=0, weights=[c.weight for c in components])
    low, median, high = np.interp(list(map(NormalDist().cdf, (-1, 0, 1))), mixed, errors).tolist()
    return median, (high - low) / 2
