"""Detections of a reference tag by a sensatag, out of so many query rounds (thesis 5.8, 5.9).

count ~ Binomial(rounds, p),  p = 1 / (1 + exp(steepness * (distance - half_distance)))
"""

import math
from typing import ClassVar

import numpy as np

from bp_tracking.models.fixed_point import Floats
from bp_tracking.models.measurement import MeasurementModel, View
from bp_tracking.schema import Field

MAX_ROUNDS = 100_000
STRAY = 1e-4  # the chance of a detection from afar, and of a miss from nearby


class CountModel(MeasurementModel):
    """A binomial count of detections, whose chance falls with distance along a logistic curve."""

    kind: ClassVar[str] = "count"
    columns: ClassVar[tuple[str, ...]] = ("count", "rounds")

    steepness: float = Field(
        default=3.059, gt=0, le=1e3, description="How fast the chance falls, per metre"
    )
    half_distance: float = Field(
        default=0.32, ge=-1e3, le=1e3, description="Metres at which half of the rounds detect"
    )
    dispersion: float = Field(
        default=1.0, ge=1, le=1e3, description="Variance of the counts over the binomial one"
    )
    centroid_errors: tuple[tuple[float, float], ...] = Field(
        default=(), description="Sample errors of the weighted centroid, for the filters on it"
    )

    def chance(self, distance: Floats, variance: float = 0.0) -> Floats:
        """Return the probability that one query round detects a tag at each distance."""
        # An uncertain position flattens the curve, as it would a Gaussian's.
        steepness = self.steepness / math.sqrt(1 + self.steepness**2 * variance * math.pi / 8)
        odds = np.exp(np.minimum(steepness * (distance - self.half_distance), 30))
        return STRAY + (1 - 2 * STRAY) / (1 + odds)

    def log_likelihood(self, values: tuple[float, ...], view: View) -> Floats:
        (count, rounds), chance = values, self.chance(view.distance, view.variance)
        return (count * np.log(chance) + (rounds - count) * np.log1p(-chance)) / self.dispersion

    def distance(self, values: tuple[float, ...]) -> tuple[float, float]:
        count, rounds = values
        share = (count + 0.5) / (rounds + 1)
        spread = math.sqrt(self.dispersion / ((rounds + 1) * share * (1 - share)))
        return self.half_distance + math.log(
            1 / share - 1
        ) / self.steepness, spread / self.steepness

    def reach(self, values: tuple[float, ...]) -> float | None:
        count, rounds = values
        return None if count else self.half_distance + math.log(300 * rounds) / self.steepness

    def residuals(self, values: Floats, view: View) -> Floats:
        """Return deviance residuals, whose half square is the loss against a perfect fit."""
        (count, rounds), chance = values[:2], self.chance(view.distance)
        share = (count / rounds).clip(STRAY, 1 - STRAY)
        loss = count * np.log(share / chance) + (rounds - count) * np.log(
            (1 - share) / (1 - chance)
        )
        return (np.sign(share - chance) * np.sqrt(2 * loss.clip(min=0) / self.dispersion))[None]

    def sample(self, view: View, generator: np.random.Generator) -> tuple[float, ...]:
        rounds = 10
        return float(generator.binomial(rounds, self.chance(view.distance).item())), rounds

    def is_plausible(self, values: tuple[float, ...]) -> bool:
        count, rounds = values
        return 0 <= count <= rounds and 1 <= rounds <= MAX_ROUNDS
