"""When a sensor gets a reading at all, which makes silence evidence too."""

import math

import numpy as np

from bp_tracking.models.fixed_point import Floats
from bp_tracking.models.measurement import View, wrapped
from bp_tracking.schema import Field, Schema

# Neither a missing reading nor a distant one is ever impossible.
_MAX_PROBABILITY = 0.97
_MIN_PROBABILITY = 0.01


class Detection(Schema):
    """How far, and how reliably, a sensor reads a target."""

    range: float = Field(gt=0, le=1e5, description="Metres within which a target is read")
    edge: float = Field(
        default=1.0, gt=0, description="Metres either side of that over which readings fade"
    )
    probability: float = Field(
        default=0.9, gt=0, le=1, description="The chance that one attempt within range succeeds"
    )
    interval: float | None = Field(
        default=None, gt=0, description="Seconds between attempts; if absent, one a slot"
    )
    field_of_view: float | None = Field(
        default=None, gt=0, le=math.tau, description="Radians about the yaw; if absent, all round"
    )
    silence: bool = Field(default=False, description="Take a missing reading as evidence")

    def reach(self, variance: float) -> float:
        """Return the distance beyond which silence says nothing."""
        return self.range + self._edge(variance)

    def attempts(self, period: float) -> float:
        """Return the chance that a slot holds an attempt."""
        return min(1.0, period / (self.interval or period))

    def coverage(self, view: View) -> Floats:
        """Return one within range and view, and zero beyond, with a ramp between."""
        inside = self.range - view.distance
        if self.field_of_view:
            aside = np.abs(wrapped(view.bearing()))
            inside = np.minimum(inside, (self.field_of_view / 2 - aside) * view.distance)
        ramp = 0.5 + inside / (2 * self._edge(view.variance))
        return np.minimum(np.maximum(ramp, 0), 1)

    def log_likelihood(self, view: View, *, detected: bool, period: float) -> Floats:
        """Return the log-probability of a slot with, or without, a reading."""
        attempts = self.attempts(period)
        chance = self.coverage(view) * (attempts * min(self.probability, _MAX_PROBABILITY))
        return np.log(chance + _MIN_PROBABILITY * attempts if detected else 1 - chance)

    def _edge(self, variance: float) -> float:
        return self.edge + 2 * variance**0.5
