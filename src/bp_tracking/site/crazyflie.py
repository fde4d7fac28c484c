"""The variables that a Crazyflie logs of its Loco Positioning deck.

A log block is an array without names, so an input lists its variables. In the firmware,
`tdoa2.dA-B` is the distance to anchor B less that to anchor A, and `ranging.distanceN` a range.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

RANGES = tuple(f"ranging.distance{anchor}" for anchor in range(8))
DIFFERENCES = tuple(f"tdoa2.d{(anchor - 1) % 8}-{anchor}" for anchor in range(8))


class LoggedReading(NamedTuple):
    """The anchors that a variable concerns."""

    sensor: int
    reference: int | None


def logged_reading(variable: str) -> LoggedReading | None:
    """Return whose reading a variable is, or None for any other, such as the battery's voltage."""
    if variable in RANGES:
        return LoggedReading(RANGES.index(variable), None)
    if variable in DIFFERENCES:
        return LoggedReading(anchor := DIFFERENCES.index(variable), (anchor - 1) % 8)
    return None


def logged_kind(variables: Sequence[str]) -> str:
    """Return the kind of a log block's readings, or raise ValueError."""
    for name in variables:
        if re.match(r"tdoa2\.d\d|ranging\.dist", name) and not logged_reading(name):
            known = DIFFERENCES if name.startswith("tdoa2") else RANGES
            raise ValueError(f"the firmware logs no {name[:40]!r}, but {', '.join(known)}")
    has_ranges, has_differences = (bool({*variables} & {*each}) for each in (RANGES, DIFFERENCES))
    if has_ranges == has_differences:
        raise ValueError(
            f"list the log block's variables in order, with either {DIFFERENCES[0]} and the like, "
            f"or {RANGES[0]} and the like"
        )
    return "range" if has_ranges else "range_difference"
