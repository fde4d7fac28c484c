"""Finds what is wrong with a log's times: stray stamps, and a clock that starts again."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bp_tracking.recording.log import ObservationLog
from bp_tracking.tracking.filter.reading_buffer import MAX_TIME

# A pause may be this long, in seconds and in the times' median deviations, and separate nothing.
_LONGEST_PAUSE = 3600.0
_PAUSE_IN_DEVIATIONS = 100
_UNSET_CLOCK = 10 * 365 * 86400.0  # seconds; a clock that is not yet set is decades off
_STRAY_SHARE = 0.001

_SHORTEST_JUMP = 1.0  # seconds; a shorter step back is a late row
_SHUFFLED_SHARE = 0.05  # of steps that jump back, above which rows are in no order at all
_REPEATED_READINGS = 5  # that must fall on times already covered


class ClockJump(NamedTuple):
    """At the reading that came as number `row`, time went from `before` back to `after`."""

    row: int
    before: float
    after: float
    channels: list[int]


def stray_times(times: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Mark the times, given in order, that lie far from all the rest.

    Very long pauses split the times into groups. Any group but the largest is stray if it is tiny,
    as one garbled stamp is, or decades away, as those of a clock that was not yet set are. A second
    session on another day is neither. Zero, which loggers write for no time, needs less distance.
    """
    stray = ~(np.abs(times) < MAX_TIME)
    if len(times) < 3 or stray.mean() > 0.5:
        return np.zeros(len(times), bool)
    deviation = float(np.median(np.abs(times - np.median(times))))
    longest = max(_LONGEST_PAUSE, _PAUSE_IN_DEVIATIONS * deviation)
    edges = [0, *(np.flatnonzero(np.diff(times) > longest) + 1).tolist(), len(times)]
    first, last = max(pairwise(edges), key=lambda group: group[1] - group[0])
    few = _STRAY_SHARE * len(times)
    for start, stop in pairwise(edges):
        distance = max(times[first] - times[stop - 1], times[start] - times[last - 1])
        is_tiny = stop - start <= max(few, 3) or times[start] == times[stop - 1]
        if distance > _UNSET_CLOCK or (
            distance > 0 and is_tiny and last - first > 10 * (stop - start)
        ):
            stray[start:stop] = True
    zeros = int(np.searchsorted(times, 0.0, side="right"))
    if times[0] == 0 and zeros < len(times) / 10 and times[zeros] > max(60.0, 20 * deviation):
        stray[:zeros] = True
    return stray


def clock_jumps(log: ObservationLog) -> list[ClockJump]:
    """Find where, in the order in which readings came, time went back and was covered again.

    Each channel is followed by itself, so rows that are sorted by sensor or target do not count.
    Nor do shuffled or late rows, repeated rows, or parts of a log that were joined out of order.
    """
    order = np.lexsort((log.rows, log.channels))
    times, channels = log.times[order], log.channels[order]
    goes_back = (np.diff(times) < -_SHORTEST_JUMP) & (np.diff(channels) == 0)
    if not goes_back.any():
        return []
    values, jumps = log.column()[order], list[ClockJump]()
    for channel in np.unique(channels[1:][goes_back]).tolist():
        own = slice(*np.searchsorted(channels, [channel, channel + 1]))
        for at in _restarts(times[own], values[own]):
            row, before, after = log.rows[order[own][at]], *times[own][at - 1 : at + 1]
            jumps.append(ClockJump(int(row), float(before), float(after), [channel]))
    return _joined(sorted(jumps))


def _restarts(times: NDArray[np.float64], values: NDArray[np.float64]) -> list[int]:
    """Return the readings of one channel at which a second pass over the same times begins."""
    steps = np.diff(times)
    interval = float(np.median(np.abs(steps)))
    starts = (np.flatnonzero(steps < -max(_SHORTEST_JUMP, 2 * interval)) + 1).tolist()
    if (steps < 0).mean() > 0.3 or len(starts) > max(1, _SHUFFLED_SHARE * len(times)):
        return []
    found = []
    for start, stop in list(pairwise([*starts, len(times)]))[:100]:
        order = np.argsort(times[:start], kind="stable")
        earlier, again = times[order], times[start:stop]
        after = np.searchsorted(earlier, again).clip(max=start - 1)
        is_covered = (again >= earlier[0]) & (again <= earlier[-1])
        is_covered &= earlier[after] - earlier[(after - 1).clip(min=0)] <= 3 * interval
        is_repeat = (earlier[after] == again) & (values[order][after] == values[start:stop])
        if (is_covered & ~is_repeat).sum() >= _REPEATED_READINGS:
            found.append(start)
    return found


def _joined(jumps: list[ClockJump]) -> list[ClockJump]:
    """Make one jump of those that different channels saw at about the same times."""
    joined: list[ClockJump] = []
    for jump in jumps:
        for other in joined[-100:]:
            overlaps = jump.after < other.before and other.after < jump.before
            if overlaps and jump.channels[0] not in other.channels:
                other.channels.extend(jump.channels)
                break
        else:
            joined.append(jump)
    return joined
