"""Numbers and times as people and spreadsheets write them."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta, timezone
from decimal import Decimal
from functools import lru_cache

# How spreadsheets, loggers and people write that there is no value.
_MISSING = {"", "n/a", "n.a.", "na", "<na>", "null", "none", "nil", "missing", "?", "--"}
_MISSING |= {"#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#null!"}
_MISSING |= {"-", "\N{EN DASH}", "\N{EM DASH}"}
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|average|avg|mean)(:| \(?\d+\)?)?", re.IGNORECASE
)

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # thousands, or three decimals?
_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*((?!\1)[.,]\d*)?")
_SPACED = re.compile(r"(?<=\d)[ '’\xa0\u202f](?=\d{3}(\D|$))")  # noqa: RUF001
_DECIMAL = re.compile(r"\s*[+-]?\d+([.,])\d+([eE][+-]?\d+)?\s*")
_ISO = re.compile(
    r"(?:(\d{4})[-/](\d\d?)[-/](\d\d?)[T ]+)?(\d\d?):(\d\d):(\d\d)"
    r" ?(?:Z|UTC|([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_EPOCH_SCALES = [(10.0**n, Decimal(10) ** -n) for n in (3, 6, 9)]


def is_missing(text: str) -> bool:
    """Say whether a cell is empty, or says that it has no value."""
    return text.strip().lower() in _MISSING


def is_summary(text: str) -> bool:
    """Say whether a cell labels a spreadsheet's row of totals."""
    return bool(_SUMMARY.fullmatch(text.strip()))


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
    """Read an ISO time, which is in UTC unless it says otherwise, or a time of day."""
    # Successive rows share all but the fraction, so the rest is worked out once.
    start, mark, end = text.rpartition("," if "," in text else ".")
    zone = end.lstrip("0123456789")
    if not (mark and start[-3:-2] == ":" and start.count(":") == 2 and zone != end):
        whole = _whole_seconds(text)
        return None if whole is None else float(whole)
    if (whole := _whole_seconds(start + zone)) is None:
        return None
    fraction = end[: len(end) - len(zone)]  # joined as text, so that the time is rounded once
    return float(f"{whole}.{fraction}" if whole >= 0 else whole + Decimal(f"0.{fraction}"))


@lru_cache(maxsize=64)
def _whole_seconds(text: str) -> int | None:
    text = re.sub(r"^(\d\d?)\.(\d\d?)\.(\d{4})", r"\3-\2-\1", text)  # with dots, the day is first
    if not (found := _ISO.fullmatch(text)):
        if re.match(r"\d\d?[./-]\d\d?[./-]\d\d", text):
            raise ValueError("the order of day and month is unclear; write 2026-01-31T12:00:00")
        return None
    *parts, sign, hours, minutes = found.groups()
    year, month, day, hour, minute, second = (int(part or 0) for part in parts)
    date = datetime(year, month, day, tzinfo=timezone.utc) if year else _EPOCH
    offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
    local = date.replace(hour=hour, minute=minute, second=second)
    return round((local + (offset if sign == "-" else -offset) - _EPOCH).total_seconds())


def epoch_scale(value: float) -> Decimal | None:
    """Stamps of the years 2001 to 2038 in milli-, micro- or nanoseconds give themselves away."""
    for per_second, scale in _EPOCH_SCALES:
        if 1e9 <= value / per_second < 2**31:
            return scale
    return None
