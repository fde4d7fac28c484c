"""Units, and the ways in which people spell them.

Each table gives the factor to metres, seconds, radians or dBm. The factors are decimal, so that
4559.6 mm becomes the very same number as 4.5596 m.
"""

import math
from collections.abc import Mapping
from decimal import Decimal

Units = Mapping[str, Decimal]


def _spelled(factors: Mapping[str, str]) -> Units:
    return {name: Decimal(factor) for names, factor in factors.items() for name in names.split()}


def _metres(prefix: str) -> str:
    return " ".join(prefix + ending for ending in ("meter", "meters", "metre", "metres"))


LENGTHS = _spelled(
    {
        f"m {_metres('')}": "1",
        f"cm {_metres('centi')}": "0.01",
        f"mm {_metres('milli')}": "0.001",
        f"km {_metres('kilo')}": "1000",
        "ft foot feet": "0.3048",
        "in inch inches": "0.0254",
    }
)
TIMES = _spelled(
    {
        "s sec secs second seconds": "1",
        "ms msec millis millisecond milliseconds": "1e-3",
        "us \u00b5s \u03bcs usec micros microsecond microseconds": "1e-6",
        "ns nanos nanosecond nanoseconds": "1e-9",
        "min mins minute minutes": "60",
    }
)
ANGLES = _spelled({"rad radian radians": "1", "deg degree degrees °": repr(math.pi / 180)})
SPEED_OF_RADIO = 299_702_547  # metres a second, in air
POWERS = _spelled({"dbm db": "1"})
ALL_UNITS: Units = {**LENGTHS, **TIMES, **ANGLES, **POWERS}

_BY_COLUMN: dict[str, Units] = {
    **dict.fromkeys(("x", "y", "z", "range", "distance", "position_std"), LENGTHS),
    **dict.fromkeys(("yaw", "pitch", "roll", "bearing", "elevation", "heading_change"), ANGLES),
    "range_difference": {**LENGTHS, **TIMES},
    "time": {**TIMES, "utc": Decimal(1)},
    "rss": POWERS,
}


def units_of(column: str) -> Units:
    """Return the units that one of our columns can have. An id or a count has none."""
    return _BY_COLUMN.get(column, {})


def scale_of(unit: str, column: str) -> Decimal:
    """Return the factor to a column's own unit. A difference of arrival times becomes a length."""
    is_flight = column == "range_difference" and unit in TIMES
    return ALL_UNITS.get(unit, Decimal(1)) * (SPEED_OF_RADIO if is_flight else 1)


def symbols(units: Units) -> str:
    """List one spelling of each unit, for a message."""
    first: dict[Decimal, str] = {}
    for name, factor in units.items():
        first.setdefault(factor, name)
    return ", ".join(first.values())
