"""What a measurement model must answer."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bp_tracking.models.fixed_point import FixedPoint, Floats, to_fixed_point
from bp_tracking.models.noise import LogDensityTable, Noise
from bp_tracking.models.observation import Observation, Placement
from bp_tracking.models.surface import SPHERE, Surface
from bp_tracking.models.view import View as View
from bp_tracking.schema import Field, Schema

MEASUREMENT_MODELS: dict[str, type["MeasurementModel"]] = {}

_UNIT_NOISE = Noise.gaussian(1.0)


class Ring(NamedTuple):
    """Where on the floor one reading puts a target: about `radius` from x, y."""

    radius: float
    spread: float
    x: float
    y: float


class Ray(NamedTuple):
    """Where a bearing puts a target: up to `length` from x, y, within `spread` of `direction`."""

    length: float
    spread: float
    x: float
    y: float
    direction: float


def wrapped(angles: Floats) -> Floats:
    """Return the same directions as angles between -pi and pi."""
    return angles - math.tau * np.rint(angles / math.tau)


class Linear(NamedTuple):
    """A reading less its expected value, how that changes along each axis, and its noise."""

    errors: Floats
    slopes: Floats
    variance: float


class Lookup(NamedTuple):
    """The log-likelihood of a reading v, in `table` at the error v - bias - scale * distance."""

    table: LogDensityTable
    scale: float
    bias: float


def on_floor(distance: float, spread: float, rise: float) -> tuple[float, float]:
    """Return the radius and spread of the ring in which a sphere meets the target's height."""
    if rise:
        squared, nearer, farther = rise * rise, distance - spread, distance + spread
        height = abs(rise)
        near = math.sqrt(nearer * nearer - squared) if nearer > height else 0.0
        far = math.sqrt(farther * farther - squared) if farther > height else 0.0
        distance = math.sqrt(distance * distance - squared) if distance > height else 0.0
        spread = max(far - distance, distance - near, spread)
    return distance if distance > 0 else 0.0, spread


class MeasurementModel(Schema):
    """Explains one `kind` of reading, whose values come from `columns` of observations.csv."""

    kind: ClassVar[str]
    columns: ClassVar[tuple[str, ...]]
    is_linear: ClassVar[bool] = False
    needs_reference: ClassVar[bool] = False  # whether a reading compares two sensors
    offset_key: ClassVar[str | None] = None  # the field in which sensors and targets differ
    offset_spread: ClassVar[float] = 0.0  # by how much they usually do, as a deviation
    learnable: ClassVar[Mapping[str, float]] = {}  # fields to calibrate, and their prior deviations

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

    def locus(self, values: tuple[float, ...], sensor: Placement, rise: float) -> Ring | Ray:
        """Put `distance` on the floor. Override it for a reading that also tells a direction."""
        return Ring(*on_floor(*self.distance(values), rise), sensor.x, sensor.y)

    def surface(
        self, values: tuple[float, ...], sensor: Placement, reference: Placement | None
    ) -> Surface | None:
        """Put `distance` in space. None says that the `locus` holds, and at every height."""
        if type(self).locus is not MeasurementModel.locus:
            return None
        radius, spread = self.distance(values)
        return Surface(SPHERE, max(radius, 0.0), spread, *sensor.point)

    def helps_in_the_plane(self, sensor: Placement, is_height_stated: bool) -> bool:
        """Say whether to use such readings when the target's height is not tracked."""
        return True

    def reach(self, values: tuple[float, ...]) -> float | None:
        """For a reading that only says "not near", the distance beyond which it says nothing."""
        return None

    def linearised(self, values: tuple[float, ...], view: View) -> Linear | None:
        """For Kalman filters, about the one position in `view`. By default, by `distance`."""
        if self.reach(values) is not None:
            return None
        distance, spread = self.distance(values)
        return Linear(distance - view.distance, view.direction()[None], spread**2 + view.variance)

    def residuals(self, values: Floats, view: View) -> Floats:
        """Return many readings less their expected values, for calibrating and smoothing.

        `values` has a row for each of `columns`, and its last axis matches `view`. The result has
        a row for each independent error, distributed as `residual_noise`. By default it is the
        error of `distance` in deviations, which is slow and leaves the model uncalibrated.
        """
        distances, spreads = np.array([self.distance(tuple(each)) for each in values.T.tolist()]).T
        return ((distances - view.distance) / spreads)[None]

    def residual_noise(self) -> Noise:
        """Return the distribution of `residuals`: the model's `noise`, if it computes its own."""
        has_own = type(self).residuals is not MeasurementModel.residuals
        return getattr(self, "noise", _UNIT_NOISE) if has_own else _UNIT_NOISE

    def with_residual_noise(self, noise: Noise) -> "MeasurementModel":
        """Return the model with the noise that a fit has found, if it has a place for one."""
        return self if self.residual_noise() is _UNIT_NOISE else self.copy(update={"noise": noise})

    def weigh(self, values: tuple[float, ...], view: View) -> FixedPoint:
        """Return `log_likelihood` as the filter needs it. Override only to be faster."""
        return to_fixed_point(self.log_likelihood(values, view))

    def lookup(self, variance: float) -> Lookup | None:
        """Give a table in place of `weigh`, from which many readings are weighed at once."""
        return None

    def is_plausible(self, values: tuple[float, ...]) -> bool:
        """Say whether hardware could have read these finite values; others are dropped."""
        return True

    def fits_baseline(self, values: tuple[float, ...], baseline: float) -> bool:
        """Say the same of a reading that compares two sensors, which are this far apart."""
        return True


def separated(reading: Observation) -> list[Observation]:
    """Split a reading of several kinds, such as `range+bearing+elevation`, into one of each.

    Any other reading comes back as it is, and so does one whose values do not fit its kinds.
    """
    if "+" not in reading.kind or not all(
        models := [MEASUREMENT_MODELS.get(kind) for kind in reading.kind.split("+")]
    ):
        return [reading]
    parts, values = [], reading.values
    for model in filter(None, models):
        width = len(model.columns)
        if len(values) < width:
            return [reading]
        parts.append(reading._replace(kind=model.kind, values=values[:width]))
        values = values[width:]
    return [reading] if values else parts
