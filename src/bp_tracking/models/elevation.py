"""Elevations, as from an antenna array: the angle above the sensor's own horizon."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bp_tracking.models.fixed_point import Floats
from bp_tracking.models.measurement import Linear, MeasurementModel, View
from bp_tracking.models.noise import Component, Noise
from bp_tracking.models.observation import Placement
from bp_tracking.models.surface import CONE, Surface
from bp_tracking.models.view import sensor_axes
from bp_tracking.schema import Field

# For unknown hardware: as for bearings, but the floor and the ceiling reflect too.
_UNCALIBRATED = Noise(
    components=(Component(std=math.radians(15)),),
    outlier_span=math.pi,
    correlated_share=0.8,
    correlation_time=10.0,
)


class ElevationModel(MeasurementModel):
    """The angle between the direction to the target and the sensor's forward-left plane."""

    kind: ClassVar[str] = "elevation"
    columns: ClassVar[tuple[str, ...]] = ("elevation",)
    offset_key: ClassVar[str] = "bias"
    offset_spread: ClassVar[float] = 0.1
    learnable: ClassVar[Mapping[str, float]] = {"bias": 0.05}

    bias: float = Field(default=0.0, ge=-math.pi, le=math.pi, description="Radians")
    noise: Noise = Field(default=_UNCALIBRATED, description="Radians")
    farthest: float = Field(
        default=100.0, gt=0, le=1e6, description="Metres out to which a new target is looked for"
    )

    def log_likelihood(self, values: tuple[float, ...], view: View) -> Floats:
        return self.noise.log_density(self._errors(values, view), _blur(view))

    def distance(self, values: tuple[float, ...]) -> tuple[float, float]:
        return self.farthest / 2, self.farthest / 2

    def surface(
        self, values: tuple[float, ...], sensor: Placement, reference: Placement | None
    ) -> Surface | None:
        centre, spread = self.noise.bulk()
        direction = math.remainder(values[0] - self.bias - centre, math.tau)
        return Surface(CONE, self.farthest, spread, *sensor.point, direction, sensor.angles)

    def helps_in_the_plane(self, sensor: Placement, is_height_stated: bool) -> bool:
        """A level sensor's elevation is a distance only if the difference in height is right."""
        return sensor.z is not None and (is_height_stated or bool(sensor.pitch or sensor.roll))

    def linearised(self, values: tuple[float, ...], view: View) -> Linear:
        centre, spread = self.noise.bulk()
        forward, left, up = (each.item() for each in view.local())
        level = max(math.hypot(forward, left), 1e-3)
        local = np.array([-forward * up / level, -left * up / level, level]) / (level**2 + up**2)
        slopes = local @ np.array(sensor_axes(view.yaw, view.pitch, view.roll))
        variance = spread**2 + float(np.sum(_blur(view)))
        return Linear(self._errors(values, view) - centre, slopes[None, : view.axes], variance)

    def residuals(self, values: Floats, view: View) -> Floats:
        return self._errors(values, view)[None]

    def sample(self, view: View, generator: np.random.Generator) -> tuple[float, ...]:
        reading = self.noise.sample(generator) - self._errors((0.0,), view).item()
        return (min(max(reading, -math.pi / 2), math.pi / 2),)

    def is_plausible(self, values: tuple[float, ...]) -> bool:
        return abs(values[0]) < 1.6  # a right angle as it is usually rounded

    def _errors(self, values: tuple[float, ...] | Floats, view: View) -> Floats:
        forward, left, up = view.local()
        return values[0] - self.bias - np.arctan2(up, np.sqrt(forward * forward + left * left))


def _blur(view: View) -> float | Floats:
    """The variance of the angle that an uncertain position adds."""
    return view.variance and view.variance / (view.distance**2 + view.variance)
