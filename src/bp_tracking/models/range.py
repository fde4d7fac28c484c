"""Ranges, as from UWB: range = scale * distance + bias + noise."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bp_tracking.models.fixed_point import Floats
from bp_tracking.models.measurement import Lookup, MeasurementModel, View
from bp_tracking.models.noise import Component, Noise
from bp_tracking.schema import Field

MAX_RANGE = 1e4

# For unknown hardware: half a metre of scatter, and now and then a long, blocked path. Some
# decimetres of it last, as antenna delays and an unknown height do.
_UNCALIBRATED = Noise(
    components=(Component(weight=0.85, std=0.5), Component(weight=0.15, mean=1.0, std=2.0)),
    correlated_share=0.3,
    correlation_time=10.0,
)


class RangeModel(MeasurementModel):
    """A measured distance, with an error of scale, an offset and heavy-tailed noise."""

    kind: ClassVar[str] = "range"
    columns: ClassVar[tuple[str, ...]] = ("range",)
    offset_key: ClassVar[str] = "bias"
    offset_spread: ClassVar[float] = 0.25
    learnable: ClassVar[Mapping[str, float]] = {"scale": 0.03, "bias": 0.5}

    scale: float = Field(default=1.0, ge=0.01, le=100, description="Metres read per true metre")
    bias: float = Field(
        default=0.0, ge=-1e4, le=1e4, description="Metres by which ranges read long"
    )
    noise: Noise = Field(default=_UNCALIBRATED, description="Metres")

    def log_likelihood(self, values: tuple[float, ...], view: View) -> Floats:
        errors = view.distance * -self.scale
        errors += values[0] - self.bias
        # To first order, integrating out the sensor's position adds its variance to the noise.
        return self.noise.log_density(errors, self.scale**2 * view.variance)

    def lookup(self, variance: float) -> Lookup | None:
        own = type(self)
        if (own.log_likelihood, own.weigh) != (RangeModel.log_likelihood, RangeModel.weigh):
            return None
        table = self.noise.table(self.scale**2 * variance)
        return table and Lookup(table, self.scale, self.bias)

    def distance(self, values: tuple[float, ...]) -> tuple[float, float]:
        centre, spread = self.noise.bulk()
        return (values[0] - self.bias - centre) / self.scale, spread / self.scale

    def residuals(self, values: Floats, view: View) -> Floats:
        return (values[0] - self.bias - self.scale * view.distance)[None]

    def sample(self, view: View, generator: np.random.Generator) -> tuple[float, ...]:
        reading = self.scale * view.distance.item() + self.bias + self.noise.sample(generator)
        return (max(reading, 0.0),)

    def is_plausible(self, values: tuple[float, ...]) -> bool:
        return 0 <= values[0] <= MAX_RANGE
