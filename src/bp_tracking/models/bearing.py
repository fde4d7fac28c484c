"""Bearings, as from an antenna array: the angle from the sensor's yaw, anticlockwise."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bp_tracking.models.fixed_point import Floats
from bp_tracking.models.measurement import Linear, MeasurementModel, Ray, View, wrapped
from bp_tracking.models.noise import Component, Noise
from bp_tracking.models.observation import Placement
from bp_tracking.schema import Field

# For unknown hardware. Most of the error is from reflections and the array's yaw, and so lasts.
_UNCALIBRATED = Noise(
    components=(Component(std=math.radians(12)),),
    outlier_span=math.tau,
    correlated_share=0.8,
    correlation_time=10.0,
)


class BearingModel(MeasurementModel):
    """The direction to the target. Its bias also takes up an error in the sensor's yaw."""

    kind: ClassVar[str] = "bearing"
    columns: ClassVar[tuple[str, ...]] = ("bearing",)
    offset_key: ClassVar[str] = "bias"
    offset_spread: ClassVar[float] = 0.1
    learnable: ClassVar[Mapping[str, float]] = {"bias": 0.05}

    bias: float = Field(default=0.0, ge=-math.tau, le=math.tau, description="Radians")
    noise: Noise = Field(default=_UNCALIBRATED, description="Radians")
    farthest: float = Field(
        default=100.0, gt=0, le=1e6, description="Metres out to which a new target is looked for"
    )

    def log_likelihood(self, values: tuple[float, ...], view: View) -> Floats:
        return self.noise.log_density(self._errors(values, view), _blur(view))

    def distance(self, values: tuple[float, ...]) -> tuple[float, float]:
        return self.farthest / 2, self.farthest / 2

    def locus(self, values: tuple[float, ...], sensor: Placement, rise: float) -> Ray:
        centre, spread = self.noise.bulk()
        direction = math.remainder(values[0] - self.bias - centre + sensor.yaw, math.tau)
        return Ray(self.farthest, spread, sensor.x, sensor.y, direction)

    def linearised(self, values: tuple[float, ...], view: View) -> Linear:
        (centre, spread), dx, dy = self.noise.bulk(), view.dx.item(), view.dy.item()
        slopes = np.array([[-dy, dx]]) / max(dx * dx + dy * dy, 1e-6)
        variance = spread**2 + float(np.sum(_blur(view)))
        return Linear(self._errors(values, view) - centre, slopes, variance)

    def residuals(self, values: Floats, view: View) -> Floats:
        return self._errors(values, view)[None]

    def sample(self, view: View, generator: np.random.Generator) -> tuple[float, ...]:
        true = math.atan2(view.dy.item(), view.dx.item()) - view.yaw
        return (math.remainder(true + self.bias + self.noise.sample(generator), math.tau),)

    def is_plausible(self, values: tuple[float, ...]) -> bool:
        return abs(values[0]) < 7  # either convention of radians passes, and most degrees do not

    def _errors(self, values: tuple[float, ...] | Floats, view: View) -> Floats:
        return wrapped(values[0] - self.bias + view.yaw - np.arctan2(view.dy, view.dx))


def _blur(view: View) -> float | Floats:
    """The variance of the angle that an uncertain position adds."""
    return view.variance and view.variance / (view.dx**2 + view.dy**2 + view.variance)
