"""Paths into a message of any type, such as `range`, `data[0]` or `tags[].anchors[].dis`."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from bp_tracking.files.columns import squashed
from bp_tracking.schema import suggest

_STEP = r"[A-Za-z]\w*(\[\d*\])?"
_ONE_PLACE: list[tuple[int, ...]] = [()]
_ABSENT = object()
_SPELLINGS: dict[tuple[type, str], str] = {}  # that a message's type has for a field's name


class MissingFieldError(ValueError):
    """A path names a field that the message does not have."""


class Found(NamedTuple):
    """What a path leads to, and for each value its place in each `[]` on the way."""

    places: list[tuple[int, ...]]
    values: list[Any]


def check_path(path: str) -> str:
    """Return the path unchanged, or raise ValueError."""
    if not re.fullmatch(rf"{_STEP}(\.{_STEP})*", path):
        raise ValueError(f"{path!r} is not a path such as nodes[].dis or data[0]")
    return path


def field_names(message: Any) -> list[str]:
    """List the fields of a message from rclpy or from a bag, without its constants."""
    keys = getattr(message, "__dict__", None) or getattr(message, "__slots__", ())
    names = (key.lstrip("_") for key in keys if not key.startswith("__"))
    return [name for name in names if name != "check_fields" and not _is_constant(message, name)]


def _is_constant(message: Any, name: str) -> bool:
    return name.isupper() and hasattr(type(message), name)


def follow_path(message: Any, path: str) -> Found:
    """Return the values at the end of a path. An index beyond its array's end leads to none."""
    if "[" not in path:
        for name, _ in _steps(path):
            message = _field(message, name)
        return Found(_ONE_PLACE, [message])
    places, values = _ONE_PLACE, [message]
    for name, index in _steps(path):
        values = [_field(value, name) for value in values]
        if index is None:
            continue
        if not all(hasattr(value, "__len__") and not isinstance(value, str) for value in values):
            raise MissingFieldError(f"the field {name!r} is no array")
        # Going through a NumPy array would make a slow scalar of each element.
        lists = (value.tolist() if hasattr(value, "tolist") else value for value in values)
        arrays = list(zip(places, lists, strict=True))
        if index:
            places = [place for place, array in arrays if int(index) < len(array)]
            values = [array[int(index)] for _, array in arrays if int(index) < len(array)]
        else:
            places = [(*place, n) for place, array in arrays for n in range(len(array))]
            values = [item for _, array in arrays for item in array]
    return Found(places, values)


def has_path(message: Any, path: str) -> bool:
    """Say whether a message has this path, as far as its empty arrays let one see."""
    try:
        follow_path(message, path)
    except MissingFieldError:
        return False
    return True


def spread(found: Found, places: Sequence[tuple[int, ...]]) -> list[Any]:
    """Give each of the places its value, so that a tag's id goes with each of its ranges.

    A place whose outer element has no value gets None. Raises ValueError for arrays side by side
    that differ in length.
    """
    if found.places == places:
        return found.values
    if found.places is _ONE_PLACE:
        return found.values * len(places)
    depth = len(found.places[0]) if found.places else 0
    if depth < len(places[0]) or not found.places:
        by_place = dict(zip(found.places, found.values, strict=True))
        return [by_place.get(place[:depth]) for place in places]
    if len(found.values) == 1:
        return found.values * len(places)
    raise ValueError("the arrays of a message differ in length")


@lru_cache(maxsize=1024)
def _steps(path: str) -> list[tuple[str, str | None]]:
    parts = (step.rstrip("]").partition("[") for step in path.split("."))
    return [(name, index if bracket else None) for name, bracket, index in parts]


def _field(message: Any, name: str) -> Any:
    """ROS 2 forbids capitals, so a ported driver's `anchorId` has become `anchor_id`."""
    value = getattr(message, _SPELLINGS.get((type(message), name), name), _ABSENT)
    if value is not _ABSENT:
        return value
    known = field_names(message)
    other = (
        name
        if hasattr(message, name)
        else next((k for k in known if squashed(k) == squashed(name)), None)
    )
    if other is None:
        hint = suggest(name, known) if known else "the path already ends at a plain value"
        raise MissingFieldError(f"the message has no field {name!r}; {hint}")
    _SPELLINGS[type(message), name] = other
    return getattr(message, other)
