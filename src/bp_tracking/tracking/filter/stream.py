"""One sensor's readings of one kind and target: how often they come, and whether they change."""

import math
from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from bp_tracking.models import Noise, Observation, Placement, SensorModel
from bp_tracking.models.fixed_point import FixedPoint
from bp_tracking.models.measurement import MeasurementModel, Ray, on_floor
from bp_tracking.models.surface import SPHERE, UPRIGHT, Surface
from bp_tracking.tracking.filter.correlation import reading_weight
from bp_tracking.tracking.filter.sighting import Sighting
from bp_tracking.tracking.settings import Settings

_MIN_INTERVAL, _MAX_INTERVAL = 1e-4, 120.0  # seconds; a longer gap is an absence, and not a rate
_MIN_SPREAD = 0.01
_NO_TABLE = None, 0.0, 0.0, 1.0
_NO_ERRORS = 0.0, 1.0, 0.0, 0.0
_FROZEN_BELOW = 1e-4  # the chance of a run of equal readings, if the sensor were working
_FORGETTING = 0.99  # of the counts of readings and repeats, at each new value

_new = tuple.__new__  # makes a named tuple in half the time of its own constructor


class _History(NamedTuple):
    time: float  # of the latest reading
    values: tuple[float, ...]
    changed_at: float
    gap: float = 0.0  # mean seconds between the readings of the latest slot; 0 if not yet known
    interval: float = 0.0  # the shorter of the last two gaps, which a single pause leaves alone
    run: int = 0  # repeats of the present value
    readings: float = 1.0  # before the present value
    repeats: float = 1.0  # among them


class Stream:
    """Reduces such readings to sightings, and says what each is worth.

    Only a model with a `noise` says how its errors last, so only then is a history kept.
    """

    __slots__ = (
        *("model", "place", "point", "reference", "is_used", "has_reach", "delay", "is_correlated"),
        *("_kind", "_target", "_settings", "_noise", "_errors", "_is_ring", "_rise", "_doubt"),
        *("_slot", "_before", "_history", "_variance", "_lookup"),
    )

    def __init__(self, sensor: SensorModel, kind: str, target: str, settings: Settings) -> None:
        self.model = model = sensor.measurement(kind, target)
        self._kind, self._target, self._settings = kind, target, settings
        is_height_stated = bool(sensor.target_height) or target in sensor.target_heights
        self.is_used = settings.dimensions == 3 or model.helps_in_the_plane(
            sensor.placement, is_height_stated
        )
        self.has_reach, self.delay = type(model).reach is not MeasurementModel.reach, model.delay
        self._is_ring = settings.dimensions == 2 and all(
            getattr(type(model), name) is getattr(MeasurementModel, name)
            for name in ("locus", "surface")
        )
        self.move_to(sensor)
        noise = getattr(model, "noise", None)
        self._noise = noise if isinstance(noise, Noise) else None
        self._errors = _errors_of(self._noise, settings) if self._noise else _NO_ERRORS
        self.is_correlated = bool(self._errors[0])
        self._slot = 0
        # A slot is worked on again when the network changes, so the history before it is kept too.
        self._before: _History | None = None
        self._history: _History | None = None

    def move_to(self, sensor: SensorModel) -> None:
        """Take the positions of the sensor and of its reference."""
        other, settings = sensor.reference(self._kind), self._settings
        self.place = place = seen_from_target(sensor, self._target, settings)
        self.reference = seen_from_target(other, self._target, settings) if other else None
        self.point, self._variance = place.point, -1.0
        self._lookup: tuple[FixedPoint | None, float, float, float] = _NO_TABLE
        self._rise = -(place.z or 0.0) if settings.dimensions == 2 else 0.0
        self._doubt = math.hypot(place.position_std, other.placement.position_std if other else 0)

    def add(self, readings: Sequence[Observation], slot: int) -> None:
        """Take a slot's readings, in time order."""
        if self._noise is not None:
            if slot != self._slot:
                self._before = self._history if slot > self._slot else None
            self._slot, self._history = slot, _extended(self._before, readings)

    def weight(self, misfit: float) -> float:
        """Return what each of the slot's readings is worth, beside an independent one."""
        if self._history is None:
            return 1.0
        return reading_weight(self._history.gap, self._errors[0], self._errors[1], misfit)

    def lookup(self, variance: float) -> tuple[FixedPoint | None, float, float, float]:
        """Return the model's table. A reading v is at slope * distance + (v - zero) / step.

        Readings tend to keep their age from slot to slot, and so their table.
        """
        if variance != self._variance:
            self._variance, self._lookup = variance, _NO_TABLE
            if lookup := self.model.lookup(self.place.position_std**2 + variance):
                (start, step, table), scale, bias = lookup
                self._lookup = table, -scale / step, bias + start, step
        return self._lookup

    def sighting(self, values: tuple[float, ...], age: float) -> Sighting:
        """Return the line of position of a reading that was taken `age` seconds ago."""
        rise = self._rise
        if self._is_ring:
            radius, spread = self.model.distance(values)
            if rise or radius < 0:
                radius, spread = on_floor(radius, spread, rise)
            (x, y, _), direction, shape = self.point, inf, UPRIGHT
            z = a = b = c = 0.0
        else:
            shape, radius, spread, x, y, z, direction, (a, b, c) = self._surface(values)
        if self._doubt and direction == inf:
            spread = math.hypot(spread, self._doubt)
        spread = spread if spread > _MIN_SPREAD else _MIN_SPREAD
        share, seconds, common, by_height = self._errors
        if by_height and shape == UPRIGHT:
            by_height *= (direction == inf) * rise / (max(radius, abs(rise), spread) * spread)
        interval = frozen_for = 0.0
        if (history := self._history) is not None:
            interval = history.interval or self._settings.period
            frozen_for = _frozen_for(history) if history.run > 2 else 0.0
        # fmt: off
        return _new(Sighting, (
            radius, spread, x, y, age, direction, interval, share, seconds, common, by_height,
            frozen_for, shape, z, a, b, c,
        ))
        # fmt: on

    def _surface(self, values: tuple[float, ...]) -> Surface:
        surface = self.model.surface(values, self.place, self.reference)
        if surface and (surface.shape != SPHERE or self._settings.dimensions == 3):
            return surface
        locus = self.model.locus(values, self.place, self._rise)
        return Surface(UPRIGHT, *locus[:4], 0.0, locus.direction if isinstance(locus, Ray) else inf)


def _errors_of(noise: Noise, settings: Settings) -> tuple[float, float, float, float]:
    """Return what a sighting says of lasting errors."""
    common, seconds = noise.common_std / noise.bulk()[1], max(noise.correlation_time, 1e-6)
    return noise.correlated_share, seconds, common, noise.height_std * (settings.dimensions == 2)


def seen_from_target(sensor: SensorModel, target: str, settings: Settings) -> Placement:
    """Return where a sensor is. In the plane, its height is given from the target's."""
    if settings.dimensions == 3 or (
        not sensor.placement.z and not sensor.height_difference(target)
    ):
        return sensor.placement
    return sensor.placement.copy(update={"z": -sensor.height_difference(target)})


def _frozen_for(history: _History) -> float:
    """Return the seconds since the value changed, if chance cannot explain that; else zero.

    Coarse readings repeat by chance, so a run is judged by how often this stream used to repeat:
    with a share p of repeats, n in a row have probability p^n.
    """
    is_frozen = (history.repeats / history.readings) ** history.run < _FROZEN_BELOW
    return max(history.time - history.changed_at, 0.0) if is_frozen else 0.0


def _extended(history: _History | None, readings: Sequence[Observation]) -> _History:
    if history is None:
        history = _History(readings[0].time, readings[0].values, readings[0].time)
        if not (readings := readings[1:]):
            return history
    began, values, changed_at, last_gap, _, run, count, repeats = history
    for time, _, _, _, read in readings:
        if read == values:
            run += 1
        else:
            count, repeats = _FORGETTING * count + run + 1, _FORGETTING * repeats + run
            values, changed_at, run, repeats = read, time, 0, repeats if repeats > 1 else 1.0
    gap = round(abs(time - began) * 1e6) / (1e6 * len(readings))  # free of large stamps' rounding
    if not _MIN_INTERVAL < gap < _MAX_INTERVAL:
        gap = _MIN_INTERVAL if gap <= _MIN_INTERVAL else _MAX_INTERVAL
    interval = last_gap if 0 < last_gap < gap else gap
    return _new(_History, (time, values, changed_at, gap, interval, run, count, repeats))
