"""Signal strength, as from BLE: rss = power - 10 * exponent * log10(distance / 1 m) + noise."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bp_tracking.models.fixed_point import Floats
from bp_tracking.models.measurement import MeasurementModel, View
from bp_tracking.models.noise import Noise
from bp_tracking.schema import Field

NEAR_FIELD = 0.3  # metres; closer than this the power stops rising
_MAX_LOG_DISTANCE = math.log(1e3)

# For unknown hardware. Fading changes with every step, but shadowing by walls and bodies lasts.
_UNCALIBRATED = Noise.gaussian(7.0).replace(correlated_share=0.3, correlation_time=10.0)


class RssModel(MeasurementModel):
    """A received power, by the log-distance law of path loss (thesis, section 5.2)."""

    kind: ClassVar[str] = "rss"
    columns: ClassVar[tuple[str, ...]] = ("rss",)
    offset_key: ClassVar[str] = "power"
    offset_spread: ClassVar[float] = 4.0
    learnable: ClassVar[Mapping[str, float]] = {"exponent": 0.7, "power": 8.0}

    power: float = Field(default=-59.0, ge=-200, le=100, description="dBm at one metre")
    exponent: float = Field(default=2.0, ge=0.1, le=10, description="The exponent of the path loss")
    noise: Noise = Field(default=_UNCALIBRATED, description="The error of a reading, in dB")

    def log_likelihood(self, values: tuple[float, ...], view: View) -> Floats:
        distance = np.maximum(view.distance, NEAR_FIELD)
        errors = values[0] - self.power + self._slope() * np.log(distance)
        if not view.variance:
            return self.noise.log_density(errors)
        blur = self._slope() ** 2 * view.variance / (distance**2 + view.variance)
        return self.noise.log_density(errors, blur)

    def distance(self, values: tuple[float, ...]) -> tuple[float, float]:
        centre, spread = self.noise.bulk()
        log_distance = (self.power + centre - values[0]) / self._slope()
        distance = max(math.exp(min(log_distance, _MAX_LOG_DISTANCE)), NEAR_FIELD)
        # The far side of the log-normal error is the wider one.
        return distance, distance * math.expm1(min(spread / self._slope(), 2.0))

    def residuals(self, values: Floats, view: View) -> Floats:
        loss = self._slope() * np.log(np.maximum(view.distance, NEAR_FIELD))
        return (values[0] - self.power + loss)[None]

    def sample(self, view: View, generator: np.random.Generator) -> tuple[float, ...]:
        loss = self._slope() * math.log(max(view.distance.item(), NEAR_FIELD))
        return (self.power - loss + self.noise.sample(generator),)

    def is_plausible(self, values: tuple[float, ...]) -> bool:
        return -200 <= values[0] <= 50 and values[0] != 0  # drivers write 0 for "none"

    def _slope(self) -> float:
        return 10 * self.exponent / math.log(10)
