"""Headers, numbers and times as people and spreadsheets write them."""

import math
import re
from collections.abc import Callable
from datetime import datetime, timedelta, timezone
from decimal import Decimal
from typing import NamedTuple

LENGTHS = {"m": "1", "cm": "0.01", "mm": "0.001", "km": "1000", "ft": "0.3048", "in": "0.0254"}
TIMES = {"s": "1", "sec": "1", "ms": "1e-3", "us": "1e-6", "µs": "1e-6", "ns": "1e-9", "min": "60"}
ANGLES = {"rad": "1", "deg": repr(math.pi / 180), "°": repr(math.pi / 180)}
_UNITS = {
    **dict.fromkeys(("x", "y", "z", "range", "distance", "position_std"), LENGTHS),
    **dict.fromkeys(("yaw", "bearing", "heading_change"), ANGLES),
    "time": TIMES | {"utc": "1"},
    "rss": {"dbm": "1"},
}
_ALIASES = {"rssi": "rss", "timestamp": "time"}

_BRACKETED = re.compile(r"(.*?)[ _]*[(\[/]\s*(.*?)\s*[)\]]?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # thousands, or three decimals?
_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*((?!\1)[.,]\d*)?")
_SPACED = re.compile(r"(?<=\d)[ '’\xa0\u202f](?=\d{3}(\D|$))")  # noqa: RUF001
_DECIMAL = re.compile(r"\s*[+-]?\d+([.,])\d+([eE][+-]?\d+)?\s*")
_ISO = re.compile(
    r"(?:(\d{4})[-/](\d\d?)[-/](\d\d?)[T ]+)?(\d\d?):(\d\d):(\d\d)(?:[.,](\d+))?"
    r" ?(?:Z|UTC|([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


class Column(NamedTuple):
    name: str
    scale: Decimal | None = None  # to SI units, if the header names a unit
    problem: str | None = None


def column_of(header: str) -> Column:
    """`Range (mm)`, `range [mm]` and `range_mm` are all the range, in thousandths."""
    text = re.sub(r"[\s-]+", "_", header.strip().lstrip("#% ").lower())
    bracketed = _BRACKETED.fullmatch(text)
    name, unit = bracketed.groups() if bracketed else text.rpartition("_")[::2]
    name = _ALIASES.get(name, name)
    units = _UNITS.get(name, {})
    if unit in units:
        return Column(name, Decimal(units[unit]))
    if units and bracketed:
        return Column(name, None, f"unknown unit {unit!r} of {name}; use {', '.join(units)}")
    return Column(_ALIASES.get(text, text))


def decimal_mark_of(text: str) -> str | None:
    """Return the mark that a cell uses beyond doubt, if it is a number with decimals."""
    if grouped := _GROUPS.fullmatch(text.strip()):
        return grouped[2] and grouped[2][0]
    return found[1] if (found := _DECIMAL.fullmatch(text)) else None


def plain_number(text: str, decimal_mark: Callable[[], str | None]) -> str:
    """Return the number as Python writes it. Only `1,234` and `1.234` need the file's own mark."""
    text = _SPACED.sub("", text.replace("\N{MINUS SIGN}", "-"))
    if grouped := _GROUPS.fullmatch(text):
        mark = decimal_mark() if _GROUPED.fullmatch(text) else ""
        if mark is None:
            raise ValueError("the comma may mark decimals or thousands; write a decimal point")
        if mark != grouped[1]:
            text = text.replace(grouped[1], "")
    return text.replace(",", ".")


def seconds_of(text: str) -> float | None:
    """An ISO time, in UTC unless it says otherwise, or a time of day."""
    if not (found := _ISO.fullmatch(text)):
        if re.match(r"\d\d?[./-]\d\d?[./-]\d\d", text):
            raise ValueError("the order of day and month is unclear; write 2026-01-31T12:00:00")
        return None
    *parts, fraction, sign, hours, minutes = found.groups()
    year, month, day, hour, minute, second = (int(part or 0) for part in parts)
    date = datetime(year, month, day, tzinfo=timezone.utc) if year else _EPOCH
    offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0)) * (
        -1 if sign == "-" else 1
    )
    whole = date.replace(hour=hour, minute=minute, second=second) - offset - _EPOCH
    return float(round(whole.total_seconds()) + Decimal(f"0.{fraction or 0}"))


def epoch_scale(value: float) -> Decimal | None:
    """Stamps of the years 2001 to 2038 in milli-, micro- or nanoseconds give themselves away."""
    return next((Decimal(10) ** -n for n in (3, 6, 9) if 1e9 <= value / 10**n < 2**31), None)
