"""One sensor's readings of one kind and target: how often they come, and whether they change."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bp_tracking.models import Noise, Observation, Placement, SensorModel
from bp_tracking.models.measurement import Ray
from bp_tracking.models.surface import SPHERE
from bp_tracking.tracking.filter.correlation import reading_weight
from bp_tracking.tracking.filter.sighting import Sighting
from bp_tracking.tracking.settings import Settings

_MIN_INTERVAL, _MAX_INTERVAL = 1e-4, 120.0  # seconds; a longer gap is an absence, and not a rate
_MIN_SPREAD = 0.01
_NO_ERRORS = Sighting(0, 0, 0, 0, 0)[6:12]
_FROZEN_BELOW = 1e-4  # the chance of a run of equal readings, if the sensor were working
_FORGETTING = 0.99  # of the counts of readings and repeats, at each new value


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

    def __init__(self, sensor: SensorModel, kind: str, target: str, settings: Settings) -> None:
        self.model = sensor.measurement(kind, target)
        self._kind, self._target, self._settings = kind, target, settings
        self._period, self._is_planar = settings.period, settings.dimensions == 2
        is_height_stated = bool(sensor.target_height) or target in sensor.target_heights
        self.is_used = not self._is_planar or self.model.helps_in_the_plane(
            sensor.placement, is_height_stated
        )
        self.move_to(sensor)
        noise = getattr(self.model, "noise", None)
        self._noise = noise if isinstance(noise, Noise) else None
        if isinstance(noise, Noise):
            self._correlation = noise.correlated_share, max(noise.correlation_time, 1e-6)
            self._common = noise.common_std / noise.bulk()[1]
        self._slot = 0
        # A slot is worked on again when the network changes, so the history before it is kept too.
        self._before: _History | None = None
        self._history: _History | None = None

    def move_to(self, sensor: SensorModel) -> None:
        """Take the positions of the sensor and of its reference."""
        reference = sensor.reference(self._kind)
        self.place = seen_from_target(sensor, self._target, self._settings)
        self.reference = (
            seen_from_target(reference, self._target, self._settings) if reference else None
        )
        self._is_upright = False  # known from the first reading on

    def add(self, readings: Sequence[Observation], slot: int) -> None:
        """Take a slot's readings, in time order."""
        if self._noise:
            if slot != self._slot:
                self._before = self._history if slot > self._slot else None
            self._slot, self._history = slot, _extended(self._before, readings)

    def weight(self, misfit: float) -> float:
        """Return what each of the slot's readings is worth, beside an independent one."""
        if self._history is None or not self._correlation[0]:
            return 1.0
        return reading_weight(self._history.gap, *self._correlation, misfit)

    def sighting(self, values: tuple[float, ...], age: float) -> Sighting:
        """Return the line of position of a reading that was taken `age` seconds ago."""
        place, rise = self.place, -(self.place.z or 0.0) if self._is_planar else 0.0
        surface = None if self._is_upright else self.model.surface(values, place, self.reference)
        if surface is None or (self._is_planar and surface.shape == SPHERE):
            self._is_upright = True
            locus = self.model.locus(values, place, rise)
            (radius, spread, x, y), shape = locus[:4], tuple[float, ...]()
            direction = locus.direction if isinstance(locus, Ray) else math.inf
        else:
            _, radius, spread, x, y, z, direction, other = surface
            shape = (surface.shape, z, *other)
        if direction == math.inf:
            doubt = self.reference.position_std if self.reference else 0.0
            spread = math.hypot(spread, place.position_std, doubt)
        spread = spread if spread > _MIN_SPREAD else _MIN_SPREAD
        if self._noise is None or (history := self._history) is None:
            return Sighting(radius, spread, x, y, age, direction, *_NO_ERRORS, *shape)
        by_height = self._noise.height_std if self._is_planar else 0.0
        if by_height and not shape:
            by_height *= (direction == math.inf) * rise / (max(radius, abs(rise), spread) * spread)
        errors = history.interval or self._period, *self._correlation, self._common, by_height
        frozen_for = _frozen_for(history) if history.run > 2 else 0.0
        return Sighting(radius, spread, x, y, age, direction, *errors, frozen_for, *shape)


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
    return _History(time, values, changed_at, gap, interval, run, count, repeats)
