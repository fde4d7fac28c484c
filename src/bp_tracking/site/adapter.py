"""Reads observations out of any message object, live or from a bag, as an `Input` says."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any

from bp_tracking.files.units import TIMES
from bp_tracking.models import Observation
from bp_tracking.schema import suggest
from bp_tracking.site.inputs import INDEX, UNITS, Input
from bp_tracking.site.schema import Site

_MAX_UNKNOWN = 100  # ids that are remembered


class Adapter:
    def __init__(self, source: Input, site: Site) -> None:
        self.source = source
        self.unknown = Counter[str]()  # readings, by the id of a sensor that the site lacks
        self._places = {sensor.id: sensor for sensor in site.sensors}
        self._sensors = _by_id({n: n for n in (*self._places, *site.survey.robots)}, source.sensors)
        self._targets = _by_id(source.targets)
        self._scale = Decimal(UNITS[source.unit])

    def readings(self, message: Any, arrival: float) -> list[Observation]:
        """Raises ValueError if the message lacks a field, or its arrays differ in length."""
        source = self.source
        columns = [_follow(message, path) for path in (*source.fields, *(source.limits or ()))]
        count = max(map(len, columns)) if all(columns) else 0
        sensors = self._ids(message, source.sensor, source.sensor_field, count)
        targets = self._ids(message, source.target, source.target_field, count)
        table = [self._times(message, arrival), sensors, targets, *columns]
        if count and any(len(column) not in (1, count) for column in table):
            raise ValueError("the arrays of a message differ in length")
        rows = zip(*(c * count if len(c) == 1 else c for c in table), strict=True) if count else ()
        try:
            return [reading for row in rows if (reading := self._reading(*row))]
        except (TypeError, ArithmeticError):
            raise ValueError(f"{', '.join(source.fields)} must lead to numbers") from None

    def _reading(self, time: float, sensor: Any, target: Any, *numbers: Any) -> Observation | None:
        source, name = self.source, self._sensors.get(sensor)
        values = [float(number) for number in numbers]
        if source.limits:
            *values, low, high = values
            if high > low and not low <= values[0] <= high:  # how Range says "nothing there"
                return None
        if name is None and sensor is not None:
            if len(self.unknown) < _MAX_UNKNOWN or str(sensor) in self.unknown:
                self.unknown[str(sensor)] += 1
            return None
        if self._scale != 1:
            values = [float(Decimal(repr(value)) * self._scale) for value in values]
        if (
            source.relative
            and source.kind == "position"
            and (place := self._places.get(name or ""))
        ):
            (ahead, left), cosine, sine = values, math.cos(place.yaw), math.sin(place.yaw)
            values = [
                place.x + cosine * ahead - sine * left,
                place.y + sine * ahead + cosine * left,
            ]
        target = self._targets.get(target, str(target))
        return Observation(time, name or "", target, source.kind, tuple(values))

    def _ids(self, message: Any, fixed: str | None, path: str | None, count: int) -> list[Any]:
        if fixed or path is None:
            return [fixed]
        found = range(count) if path == INDEX else _follow(message, path)
        return [each if isinstance(each, str) else _whole(each, path) for each in found]

    def _times(self, message: Any, arrival: float) -> list[float]:
        path = self.source.stamp or ("header.stamp" if hasattr(message, "header") else None)
        scale = float(TIMES[self.source.stamp_unit])
        stamps: list[Any] = _follow(message, path) if path else [0]
        return [
            (stamp.sec + stamp.nanosec / 1e9 if hasattr(stamp, "sec") else stamp * scale) or arrival
            for stamp in stamps
        ]


def _by_id(*names: Mapping[str, str]) -> dict[str | int, str]:
    """A driver's number finds an id that is written 7, 007 or 0x07."""
    table: dict[str | int, str] = {}
    for theirs, ours in (pair for mapping in names for pair in mapping.items()):
        table[theirs] = ours
        with suppress(ValueError):
            table[int(theirs, 16 if theirs.lower().startswith("0x") else 10)] = ours
    return table


def _whole(value: Any, path: str) -> int:
    try:
        return int(value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{path} must lead to text or a whole number") from None


def _follow(message: Any, path: str) -> list[Any]:
    found: Iterable[Any] = [message]
    for step in path.split("."):
        name, bracket, index = step.rstrip("]").partition("[")
        found = [_field(each, name) for each in found]
        if bracket and not all(hasattr(each, "__len__") for each in found):
            raise ValueError(f"the field {name!r} is no array")
        if bracket:
            found = [item for each in found for item in (each[int(index) :][:1] if index else each)]
    return list(found)


def _field(message: Any, name: str) -> Any:
    if not hasattr(message, name):
        known = [
            key.lstrip("_")
            for key in getattr(message, "__dict__", None) or getattr(message, "__slots__", ())
        ]
        raise ValueError(f"the message has no field {name!r}; {suggest(name, known)}")
    return getattr(message, name)
