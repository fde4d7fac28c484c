"""Bearings, as from an antenna array: the angle anticlockwise from where the sensor looks.

It is measured about the sensor's own up, which for a tilted sensor is not the vertical.
"""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bp_tracking.models.fixed_point import Floats
from bp_tracking.models.measurement import Linear, MeasurementModel, Ray, View, wrapped
from bp_tracking.models.noise import Component, Noise
from bp_tracking.models.observation import Placement
from bp_tracking.models.surface import HALF_PLANE, Surface
from bp_tracking.models.view import sensor_axes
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

    def surface(
        self, values: tuple[float, ...], sensor: Placement, reference: Placement | None
    ) -> Surface | None:
        if not (sensor.pitch or sensor.roll):
            return None
        centre, spread = self.noise.bulk()
        direction = math.remainder(values[0] - self.bias - centre, math.tau)
        return Surface(HALF_PLANE, self.farthest, spread, *sensor.point, direction, sensor.angles)

    def linearised(self, values: tuple[float, ...], view: View) -> Linear:
        centre, spread = self.noise.bulk()
        forward, left, _ = (each.item() for each in view.local())
        local = np.array([[-left, forward, 0]]) / max(forward * forward + left * left, 1e-6)
        slopes = (local @ np.array(sensor_axes(view.yaw, view.pitch, view.roll)))[:, : view.axes]
        variance = spread**2 + float(np.sum(_blur(view)))
        return Linear(self._errors(values, view) - centre, slopes, variance)

    def residuals(self, values: Floats, view: View) -> Floats:
        return self._errors(values, view)[None]

    def sample(self, view: View, generator: np.random.Generator) -> tuple[float, ...]:
        true = view.bearing().item()
        return (math.remainder(true + self.bias + self.noise.sample(generator), math.tau),)

    def is_plausible(self, values: tuple[float, ...]) -> bool:
        return abs(values[0]) < 7  # either convention of radians passes, and most degrees do not

    def _errors(self, values: tuple[float, ...] | Floats, view: View) -> Floats:
        return wrapped(values[0] - self.bias - view.bearing())


def _blur(view: View) -> float | Floats:
    """The variance of the angle that an uncertain position adds."""
    if not view.variance:
        return 0.0
    forward, left = view.local()[:2] if view.is_tilted else (view.dx, view.dy)
    return view.variance / (forward**2 + left**2 + view.variance)
