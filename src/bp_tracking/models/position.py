"""Positions in the site's frame, as from a calibrated camera."""

import math
from typing import ClassVar

import numpy as np

from bp_tracking.models.fixed_point import Floats
from bp_tracking.models.measurement import Linear, MeasurementModel, Ring, View
from bp_tracking.models.noise import Noise
from bp_tracking.models.observation import Placement
from bp_tracking.schema import MAX_COORDINATE, Field


class PositionModel(MeasurementModel):
    """A fix of x and y, whose error is Gaussian or a kernel density over sample errors."""

    kind: ClassVar[str] = "position"
    columns: ClassVar[tuple[str, ...]] = ("x", "y")
    is_linear: ClassVar[bool] = True

    std: float = Field(default=0.5, ge=1e-4, le=1e4, description="Of x and of y, in metres")
    errors: tuple[tuple[float, float], ...] = Field(
        default=(), description="Sample errors; `std` is then the width of a kernel on each"
    )

    def log_likelihood(self, values: tuple[float, ...], view: View) -> Floats:
        x, y = np.array(self.errors or [(0, 0)], np.float32).T[:, :, None]
        squared = (values[0] - view.x - view.dx - x) ** 2 + (values[1] - view.y - view.dy - y) ** 2
        squared *= -0.5 / (self.std**2 + view.variance)
        # The floor, at five deviations, bounds the harm of a wrong detection.
        return np.log(np.exp(np.maximum(squared, -60)).mean(axis=0) + 4e-6)

    def distance(self, values: tuple[float, ...]) -> tuple[float, float]:
        return 0.0, math.sqrt(self.std**2 + float(np.var(self.errors or [(0, 0)], axis=0).mean()))

    def locus(self, values: tuple[float, ...], sensor: Placement, rise: float) -> Ring:
        return Ring(*self.distance(values), *values)

    def linearised(self, values: tuple[float, ...], view: View) -> Linear:
        errors = np.subtract(values, (view.x + view.dx.item(), view.y + view.dy.item()))
        return Linear(errors, np.eye(2, view.axes), self.distance(values)[1] ** 2 + view.variance)

    def residuals(self, values: Floats, view: View) -> Floats:
        return np.array([values[0] - view.x - view.dx, values[1] - view.y - view.dy])

    def residual_noise(self) -> Noise:
        return Noise.gaussian(self.distance(())[1])

    def with_residual_noise(self, noise: Noise) -> "PositionModel":
        return self.replace(std=noise.bulk()[1], errors=())

    def sample(self, view: View, generator: np.random.Generator) -> tuple[float, ...]:
        true = view.x + view.dx.item(), view.y + view.dy.item()
        return tuple(generator.normal(true, self.std).tolist())

    def is_plausible(self, values: tuple[float, ...]) -> bool:
        return max(map(abs, values)) < MAX_COORDINATE
