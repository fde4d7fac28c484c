"""What a measurement model must answer."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from bp_tracking.models.fixed_point import FixedPoint, Floats, to_fixed_point
from bp_tracking.schema import Field, Schema

MEASUREMENT_MODELS: dict[str, type["MeasurementModel"]] = {}


class View:
    """Candidate target positions as one sensor sees them: target minus sensor, in metres.

    `variance` is the uncertainty of `dx` and of `dy`, from the sensor's own position and from
    the age of a late reading.
    """

    __slots__ = ("distance", "dx", "dy", "dz", "variance", "yaw")

    def __init__(
        self, dx: Floats, dy: Floats, dz: float = 0.0, yaw: float = 0.0, variance: float = 0.0
    ) -> None:
        self.dx, self.dy, self.dz, self.yaw, self.variance = dx, dy, dz, yaw, variance
        squared = dx * dx
        squared += dy * dy
        if dz:
            squared += dz * dz
        self.distance: Floats = np.sqrt(squared, out=squared)


class MeasurementModel(Schema):
    """Explains one `kind` of reading, whose values come from `columns` of observations.csv."""

    kind: ClassVar[str]
    columns: ClassVar[tuple[str, ...]]

    delay: float = Field(
        default=0.0, ge=-5, le=5, description="Seconds by which stamps trail the measurement"
    )

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "kind" in vars(cls):
            MEASUREMENT_MODELS[cls.kind] = cls

    @abstractmethod
    def log_likelihood(self, values: tuple[float, ...], view: View) -> Floats:
        """Return log p(values | position) for each position, up to a constant."""

    @abstractmethod
    def distance(self, values: tuple[float, ...]) -> tuple[float, float]:
        """Say roughly how far the target is, and the deviation of that, to start a track."""

    @abstractmethod
    def sample(self, view: View, generator: np.random.Generator) -> tuple[float, ...]:
        """Simulate a reading of the one position in `view`."""

    def weigh(self, values: tuple[float, ...], view: View) -> FixedPoint:
        """Return `log_likelihood` as the filter needs it. Override only to be faster."""
        return to_fixed_point(self.log_likelihood(values, view))

    def is_plausible(self, values: tuple[float, ...]) -> bool:
        """Say whether hardware could have read these finite values; others are dropped."""
        return True
