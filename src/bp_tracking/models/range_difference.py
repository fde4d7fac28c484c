"""Time differences of arrival (TDOA), as lengths (thesis, section 2.2).

    range_difference = distance to the sensor - distance to its reference + bias + noise

The `bias` of a sensor is its own delay, so a reading has the sensor's less the reference's.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bp_tracking.models.fixed_point import Floats
from bp_tracking.models.measurement import Linear, MeasurementModel, View
from bp_tracking.models.noise import Component, Noise
from bp_tracking.models.observation import Placement
from bp_tracking.models.range import MAX_RANGE
from bp_tracking.models.surface import HYPERBOLOID, Surface
from bp_tracking.schema import Field

# For unknown hardware. Either path may be the blocked one, so the tail has no side.
_UNCALIBRATED = Noise(
    components=(Component(weight=0.85, std=0.3), Component(weight=0.15, std=1.2)),
    outliers=0.03,
    correlated_share=0.5,
    correlation_time=3.0,
)
_BEYOND_BASELINE = 1.1, 2.0  # a factor, and metres more, that no noise explains


class RangeDifferenceModel(MeasurementModel):
    """How much farther the target is from the sensor than from a reference sensor."""

    kind: ClassVar[str] = "range_difference"
    columns: ClassVar[tuple[str, ...]] = ("range_difference",)
    needs_reference: ClassVar[bool] = True
    offset_key: ClassVar[str] = "bias"
    offset_spread: ClassVar[float] = 0.15
    learnable: ClassVar[Mapping[str, float]] = {}  # what all sensors share cancels

    bias: float = Field(default=0.0, ge=-1e4, le=1e4, description="The sensor's delay, in metres")
    noise: Noise = Field(default=_UNCALIBRATED, description="Metres")

    def log_likelihood(self, values: tuple[float, ...], view: View) -> Floats:
        return self.noise.log_density(self._errors(values, view), _blur(view))

    def distance(self, values: tuple[float, ...]) -> tuple[float, float]:
        """Return the difference of the two distances, since neither is known."""
        centre, spread = self.noise.bulk()
        return values[0] - self.bias - centre, spread

    def surface(
        self, values: tuple[float, ...], sensor: Placement, reference: Placement | None
    ) -> Surface | None:
        other = (reference or sensor).point
        return Surface(HYPERBOLOID, *self.distance(values), *sensor.point, other=other)

    def linearised(self, values: tuple[float, ...], view: View) -> Linear:
        centre, spread = self.noise.bulk()
        slopes = view.direction() - _reference(view).direction()
        return Linear(self._errors(values, view) - centre, slopes[None], spread**2 + _blur(view))

    def residuals(self, values: Floats, view: View) -> Floats:
        return self._errors(values, view)[None]

    def sample(self, view: View, generator: np.random.Generator) -> tuple[float, ...]:
        return (self.noise.sample(generator) - self._errors((0.0,), view).item(),)

    def is_plausible(self, values: tuple[float, ...]) -> bool:
        return abs(values[0]) <= MAX_RANGE

    def fits_baseline(self, values: tuple[float, ...], baseline: float) -> bool:
        factor, margin = _BEYOND_BASELINE
        return abs(values[0] - self.bias) <= factor * baseline + margin

    def _errors(self, values: tuple[float, ...] | Floats, view: View) -> Floats:
        errors = _reference(view).distance - view.distance
        errors += values[0] - self.bias
        return errors


def _reference(view: View) -> View:
    if view.reference is None:
        raise ValueError("a range difference needs the view of its reference sensor")
    return view.reference


def _blur(view: View) -> float:
    return view.variance + _reference(view).variance
