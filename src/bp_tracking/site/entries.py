"""Takes the readings out of one message as the driver gives them, with its own ids and frames."""

import math
from collections import Counter
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

from bp_tracking.files.units import ALL_UNITS, TIMES
from bp_tracking.site.frames import Quaternion, frame_name, unit_quaternion
from bp_tracking.site.inputs import Input
from bp_tracking.site.paths import follow_path, has_path, spread
from bp_tracking.site.presets import INDEX


class Entry(NamedTuple):
    """One reading, in our units. The last three fields belong to a position."""

    time: float
    sensor: str | int | None
    target: str | int
    values: tuple[float, ...]
    is_link: bool | None  # if the message says whether its target is a sensor
    frame: str = ""
    height: float | None = None
    orientation: Quaternion | None = None


def fitting_layout(message: Any, layouts: list[Input]) -> Input:
    """Return the first layout whose values the message has, or else the first of all."""
    return next((each for each in layouts if has_path(message, each.fields[0])), layouts[0])


def read_entries(message: Any, layout: Input, arrival: float, counts: Counter[str]) -> list[Entry]:
    """Return the readings that are valid and named, and add the others to `counts`.

    Raises ValueError if the message does not fit the layout.
    """
    try:
        return _Message(message, layout).entries(arrival, counts)
    except (TypeError, ArithmeticError):
        raise ValueError(f"{', '.join(layout.fields)} must lead to numbers") from None


class _Message:
    """A message seen as a table, with a row for each element of its innermost array."""

    def __init__(self, message: Any, layout: Input) -> None:
        self._message, self._layout = message, layout
        self._scale = ALL_UNITS[layout.unit.lower()]
        self._values = [follow_path(message, path) for path in layout.fields]
        self._places = max((found.places for found in self._values), key=len)

    def entries(self, arrival: float, counts: Counter[str]) -> list[Entry]:
        layout = self._layout
        if not all(found.values for found in self._values):
            return []
        columns = [list(map(float, spread(found, self._places))) for found in self._values]
        if not (layout.target or layout.target_field):
            raise ValueError("this message names no target; say whose it is, with `target`")
        sensors = self._ids(layout.sensor, layout.sensor_field)
        # The frames of /tf are sorted out later, so there `target` does not replace the id.
        targets = self._ids(None if layout.preset == "tf" else layout.target, layout.target_field)
        are_links = self._apply_roles(sensors, targets)
        are_wanted, are_valid = self._are_wanted(), self._are_valid(columns[0])
        self._name_by_class(targets, counts)
        times, places = self._times(arrival), self._position_parts()
        entries = []
        for row, values in enumerate(zip(*columns, strict=True)):
            if not are_wanted[row]:
                continue
            if not are_valid[row] or self._is_sentinel(values):
                counts["invalid"] += 1
            elif targets[row] in ("", None):
                counts["unnamed"] += 1
            else:
                reading = sensors[row], targets[row], tuple(map(self._converted, values))
                entries.append(Entry(times[row], *reading, are_links[row], *places[row]))
        return entries

    def _column(self, path: str | None, *, is_optional: bool = False) -> list[Any]:
        if not path or (is_optional and not has_path(self._message, path)):
            return [None] * len(self._places)
        return list(spread(follow_path(self._message, path), self._places))

    def _ids(self, fixed: str | None, path: str | None) -> list[Any]:
        if fixed or path is None:
            return [fixed] * len(self._places)
        if path == INDEX:
            return [place[-1] if place else 0 for place in self._places]
        try:
            return [v.strip() if isinstance(v, str) else int(v) for v in self._column(path)]
        except (TypeError, OverflowError):
            raise ValueError(f"{path} must lead to text or a whole number") from None

    def _apply_roles(self, sensors: list[Any], targets: list[Any]) -> list[bool | None]:
        """Where each end says whether it is a tag, make the tag the target."""
        layout, are_links = self._layout, list[bool | None]([None] * len(sensors))
        if not layout.roles:
            return are_links
        ends = (self._column(path, is_optional=bool(layout.preset)) for path in layout.roles)
        for row, (sensor, target) in enumerate(zip(*ends, strict=True)):
            if sensor == target == layout.tag_role:  # one tag's range to another
                sensors[row] = f"tag {sensors[row]}"
            elif sensor == layout.tag_role and not (layout.sensor or layout.target):
                sensors[row], targets[row] = targets[row], sensors[row]
            if layout.tag_role in (sensor, target):
                are_links[row] = False
        return are_links

    def _are_wanted(self) -> list[bool]:
        wanted = [True] * len(self._places)
        for path, allowed in self._layout.only.items():
            found = (any(_equals(value, text) for text in allowed) for value in self._column(path))
            wanted = list(map(min, wanted, found))
        return wanted

    def _are_valid(self, values: list[float]) -> list[bool]:
        layout = self._layout
        valid = (
            list(map(bool, self._column(layout.valid))) if layout.valid else [True] * len(values)
        )
        if layout.limits:  # by which sensor_msgs/Range says "nothing there"
            limits = zip(values, *map(self._column, layout.limits), strict=True)
            inside = (not high > low or low <= value <= high for value, low, high in limits)
            valid = list(map(min, valid, inside))
        return valid

    def _is_sentinel(self, values: tuple[float, ...]) -> bool:
        """The tolerance is for a sentinel that went through a 32-bit field."""
        return any(
            all(math.isclose(value, sentinel, rel_tol=2e-7) for value in values)
            for sentinel in self._layout.sentinels
        )

    def _converted(self, value: float) -> float:
        if self._scale != 1 and math.isfinite(value):
            value = float(Decimal(repr(value)) * self._scale)
        return -value if self._layout.clockwise and self._layout.kind == "bearing" else value

    def _name_by_class(self, targets: list[Any], counts: Counter[str]) -> None:
        """A detection without an id can go by its class, if no other in the message has that."""
        if (
            self._layout.class_field
            and "" in targets
            and has_path(self._message, path := self._layout.class_field)
        ):
            by_place = dict(zip(*follow_path(self._message, path), strict=True))
            classes = [by_place.get(place) for place in self._places]
            for row, name in enumerate(classes):
                if targets[row] == "" and name not in ("", None) and classes.count(name) == 1:
                    targets[row] = str(name)
                    counts["by_class"] += 1

    def _times(self, arrival: float) -> list[float]:
        layout = self._layout
        scale = float(TIMES[layout.stamp_unit.lower()])
        path = layout.stamp or ("header.stamp" if hasattr(self._message, "header") else None)
        return [
            (t.sec + t.nanosec / 1e9 if hasattr(t, "sec") else float(t or 0) * scale) or arrival
            for t in self._column(path)
        ]

    def _position_parts(self) -> list[tuple[Any, ...]]:
        """Return each row's frame, height and orientation, as far as the message has them."""
        layout, x = self._layout, self._layout.fields[0]
        if layout.kind != "position":
            return [()] * len(self._places)
        frames = self._column(
            layout.frame_field or "header.frame_id", is_optional=not layout.frame_field
        )
        z = x[:-1] + "z" if x == "x" or x.endswith(".x") else x.removesuffix("[0]") + "[2]"
        heights = self._column(z if x.endswith(("x", "[0]")) else None, is_optional=True)
        turns = self._column(layout.orientation, is_optional=bool(layout.preset))
        return [
            (
                frame_name(layout.frame or str(frame or "")),
                self._converted(float(z)) if z is not None and math.isfinite(z) else None,
                _quaternion(turn),
            )
            for frame, z, turn in zip(frames, heights, turns, strict=True)
        ]


def _quaternion(turn: Any) -> Quaternion | None:
    with suppress(ValueError, AttributeError):
        return unit_quaternion(turn.x, turn.y, turn.z, turn.w)
    return None


def _equals(value: Any, text: str) -> bool:
    """Compare a field with a value from the site file, where every value is text."""
    if isinstance(value, str):
        return value == text
    words = {"true": "1", "false": "0"}
    with suppress(ValueError):
        wanted = words.get(text.lower(), text)
        number = ord(value) if isinstance(value, bytes) else float(value)
        return number == (int(wanted, 16) if wanted.lower().startswith("0x") else float(wanted))
    return False
