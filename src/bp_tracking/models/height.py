"""Heights in the site's frame, as from a depth camera beside its x and y, or an altimeter."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bp_tracking.models.fixed_point import Floats
from bp_tracking.models.measurement import Linear, MeasurementModel, View
from bp_tracking.models.noise import Noise
from bp_tracking.models.observation import Placement
from bp_tracking.models.surface import LEVEL, Surface
from bp_tracking.schema import Field


class HeightModel(MeasurementModel):
    """A fix of z. It says nothing when tracking in the plane."""

    kind: ClassVar[str] = "height"
    columns: ClassVar[tuple[str, ...]] = ("z",)
    is_linear: ClassVar[bool] = True
    offset_key: ClassVar[str] = "bias"
    offset_spread: ClassVar[float] = 0.1
    learnable: ClassVar[Mapping[str, float]] = {"bias": 0.1}

    bias: float = Field(default=0.0, ge=-1e4, le=1e4, description="Metres")
    noise: Noise = Field(default=Noise.gaussian(0.5), description="Metres")

    def log_likelihood(self, values: tuple[float, ...], view: View) -> Floats:
        return self.noise.log_density(self._errors(values, view), view.variance)

    def distance(self, values: tuple[float, ...]) -> tuple[float, float]:
        """Return the distance from the plane z = 0."""
        centre, spread = self.noise.bulk()
        return values[0] - self.bias - centre, spread

    def surface(
        self, values: tuple[float, ...], sensor: Placement, reference: Placement | None
    ) -> Surface | None:
        height, spread = self.distance(values)
        return Surface(LEVEL, 0.0, spread, sensor.x, sensor.y, height)

    def helps_in_the_plane(self, sensor: Placement, is_height_stated: bool) -> bool:
        return False

    def linearised(self, values: tuple[float, ...], view: View) -> Linear:
        (centre, spread), slopes = self.noise.bulk(), np.eye(3)[2:, : view.axes]
        return Linear(self._errors(values, view) - centre, slopes, spread**2 + view.variance)

    def residuals(self, values: Floats, view: View) -> Floats:
        return self._errors(values, view)[None]

    def sample(self, view: View, generator: np.random.Generator) -> tuple[float, ...]:
        return (self.noise.sample(generator) - self._errors((0.0,), view).item(),)

    def is_plausible(self, values: tuple[float, ...]) -> bool:
        return abs(values[0]) <= 1e4

    def _errors(self, values: tuple[float, ...] | Floats, view: View) -> Floats:
        return np.zeros_like(view.dx) + (values[0] - self.bias - view.z - view.dz)
