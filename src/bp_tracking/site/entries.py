"""Takes the readings out of one message as the driver gives them, with its own ids and frames."""

import math
from array import array
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from bp_tracking.files.units import TIMES
from bp_tracking.site.conversion import Conversion
from bp_tracking.site.crazyflie import logged_reading
from bp_tracking.site.frames import Quaternion, frame_name, unit_quaternion
from bp_tracking.site.inputs import Input
from bp_tracking.site.paths import Found, MissingFieldError, follow_path, has_path, spread
from bp_tracking.site.presets import INDEX

_MAX_HELD = 100_000  # values that are remembered


class Entry(NamedTuple):
    """One reading, in our units. The last three fields belong to a position."""

    time: float
    sensor: str | int | None
    target: str | int
    values: tuple[float, ...]
    is_link: bool | None  # if the message says whether its target is a sensor
    reference: str | int | None = None
    frame: str = ""
    height: float | None = None
    orientation: Quaternion | None = None


class EntryReader:
    """Reads the messages of one input, by whichever of its preset's layouts they fit.

    A message is seen as a table, with a row for each element of its innermost array. `counts` has
    the readings that were `invalid`, `unnamed` or `repeated`, and those that were named `by_class`.
    """

    def __init__(self, layouts: Sequence[Input]) -> None:
        self.counts = Counter[str]()
        self._layouts = layouts
        self._use(layouts[0])
        self._message: Any = None
        self._places: list[tuple[int, ...]] = []

    def read(self, message: Any, arrival: float) -> list[Entry]:
        """Return the readings that are valid and named, or raise ValueError if no layout fits."""
        self._message = message
        try:
            return self._entries(self._values(), arrival)
        except (TypeError, ArithmeticError):
            raise ValueError(f"{', '.join(self.layout.fields)} must lead to numbers") from None

    def _use(self, layout: Input) -> None:
        self.layout, self._stamp_scale = layout, float(TIMES[layout.stamp_unit.lower()])
        self._conversions = [Conversion(layout, column) for column in layout.columns]
        self._is_plain = all(each.changes_nothing for each in self._conversions)
        self._logged = [logged_reading(name) for name in layout.variables]
        self._held: dict[object, tuple[float, ...]] = {}
        # A sentinel may have gone through a field of 32 bits.
        narrowed = array("f", (value for value in layout.sentinels if abs(value) < 3e38))
        self._sentinels = {*layout.sentinels, *narrowed}

    def _values(self) -> list[Found]:
        """Keep to the layout that fitted last, and look for another only if it fails."""
        try:
            return [follow_path(self._message, path) for path in self.layout.fields]
        except MissingFieldError:
            fitting = (each for each in self._layouts if has_path(self._message, each.fields[0]))
            self._use(next(fitting, self._layouts[0]))
            return [follow_path(self._message, path) for path in self.layout.fields]

    def _entries(self, found: list[Found], arrival: float) -> list[Entry]:
        layout, self._places = self.layout, found[0].places
        for each in found:
            if not each.values:
                return []
            self._places = each.places if len(each.places) > len(self._places) else self._places
        if not (layout.target or layout.target_field):
            raise ValueError("this message names no target; say whose it is, with `target`")
        columns = [list(map(float, spread(each, self._places))) for each in found]
        sensors = self._ids(layout.sensor, layout.sensor_field)
        # The frames of /tf are sorted out later, so there `target` does not replace the id.
        targets = self._ids(None if layout.preset == "tf" else layout.target, layout.target_field)
        are_links = self._apply_roles(sensors, targets) if layout.roles else None
        are_wanted = self._are_wanted() if layout.only else None
        are_valid = self._are_valid(columns[0]) if layout.valid or layout.limits else None
        positions = self._position_parts() if layout.kind == "position" else None
        if layout.class_field and "" in targets:
            self._name_by_class(targets, layout.class_field)
        references = self._ids(layout.reference, layout.reference_field)
        if self._logged:
            sensors, references, are_wanted = self._logged_ids(are_wanted)
        times, entries = self._times(arrival), []
        for row, values in enumerate(zip(*columns, strict=True)):
            if are_wanted and not are_wanted[row]:
                continue
            ids = sensors[row], targets[row]
            if (are_valid and not are_valid[row]) or self._is_sentinel(values):
                self.counts["invalid"] += 1
            elif targets[row] == "":
                self.counts["unnamed"] += 1
            elif layout.held and self._is_repeat((*ids, references[row]), values):
                self.counts["repeated"] += 1
            else:
                ours = values if self._is_plain else self._converted(values)
                is_link = are_links[row] if are_links else None
                entry = Entry(times[row], *ids, ours, is_link, references[row])
                entries.append(Entry(*entry[:6], *positions[row]) if positions else entry)
        return entries

    def _is_sentinel(self, values: tuple[float, ...]) -> bool:
        """Of several kinds the first decides, since an angle of zero is a reading."""
        return self._sentinels.issuperset(values[:1] if "+" in self.layout.kind else values)

    def _converted(self, values: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(convert(v) for convert, v in zip(self._conversions, values, strict=True))

    def _logged_ids(self, are_wanted: list[bool] | None) -> tuple[list[Any], list[Any], list[bool]]:
        """Return the sensor and reference of each value of a log block, and which are readings."""
        if len(self._places) != len(self._logged):
            found, listed = len(self._places), len(self._logged)
            raise ValueError(f"the message has {found} values, but `variables` lists {listed}")
        logged = self._logged
        wanted = [bool(each) and (not are_wanted or are_wanted[n]) for n, each in enumerate(logged)]
        return [e and e.sensor for e in logged], [e and e.reference for e in logged], wanted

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
        layout, are_links = self.layout, list[bool | None]([None] * len(sensors))
        ends = (self._column(path, is_optional=bool(layout.preset)) for path in layout.roles or ())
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
        for path, allowed in self.layout.only.items():
            found = (any(_equals(value, text) for text in allowed) for value in self._column(path))
            wanted = list(map(min, wanted, found))
        return wanted

    def _are_valid(self, values: list[float]) -> list[bool]:
        layout = self.layout
        valid = (
            list(map(bool, self._column(layout.valid))) if layout.valid else [True] * len(values)
        )
        if layout.limits:  # by which sensor_msgs/Range says "nothing there"
            limits = zip(values, *map(self._column, layout.limits), strict=True)
            inside = (not high > low or low <= value <= high for value, low, high in limits)
            valid = list(map(min, valid, inside))
        return valid

    def _is_repeat(self, key: object, values: tuple[float, ...]) -> bool:
        """Say whether a driver that holds its values has no new one for this sensor and target."""
        if len(self._held) > _MAX_HELD:
            self._held.clear()
        before, self._held[key] = self._held.get(key), values
        return before == values

    def _name_by_class(self, targets: list[Any], path: str) -> None:
        """A detection without an id can go by its class, if no other in the message has that."""
        if has_path(self._message, path):
            by_place = dict(zip(*follow_path(self._message, path), strict=True))
            classes = [by_place.get(place) for place in self._places]
            for row, name in enumerate(classes):
                if targets[row] == "" and name not in ("", None) and classes.count(name) == 1:
                    targets[row] = str(name)
                    self.counts["by_class"] += 1

    def _times(self, arrival: float) -> list[float]:
        path = self.layout.stamp or ("header.stamp" if hasattr(self._message, "header") else None)
        if path is None:
            return [arrival] * len(self._places)
        places, stamps = follow_path(self._message, path)
        times = [
            t.sec + t.nanosec / 1e9 if hasattr(t, "sec") else float(t) * self._stamp_scale
            for t in stamps
        ]
        return [time or arrival for time in spread(Found(places, times), self._places)]

    def _position_parts(self) -> list[tuple[Any, ...]]:
        """Return each row's frame, height and orientation, as far as the message has them."""
        layout, x = self.layout, self.layout.fields[0]
        frames = self._column(
            layout.frame_field or "header.frame_id", is_optional=not layout.frame_field
        )
        z = x[:-1] + "z" if x == "x" or x.endswith(".x") else x.removesuffix("[0]") + "[2]"
        beside = z if x.endswith(("x", "[0]")) else None
        heights = self._column(layout.height_field or beside, is_optional=not layout.height_field)
        turns = self._column(layout.orientation, is_optional=bool(layout.preset))
        return [
            (
                frame_name(layout.frame or str(frame or "")),
                self._conversions[0](float(z)) if z is not None and math.isfinite(z) else None,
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
