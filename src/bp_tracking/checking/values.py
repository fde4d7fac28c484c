"""Mistakes that show in the values alone: sentinels, degrees, and readings that never change."""

import math
from collections.abc import Iterator

import numpy as np

from bp_tracking.checking.findings import Finding
from bp_tracking.checking.series import baselines_of, series_of, white_noise
from bp_tracking.checking.units import SHORT_TIMES, Sources, Unit
from bp_tracking.files.notes import listed
from bp_tracking.files.units import SPEED_OF_RADIO
from bp_tracking.fitting.readings import Array, ReadingTable

_MIN_REPEATS, _MIN_SHARE = 5, 0.005  # of a sentinel
_JUMP = 6.0  # deviations of noise between a sentinel and the readings around it
_MOSTLY = 0.2  # of a sensor's readings, that are implausible
_FAR_TOO_SHORT = 0.1  # of the spacing; of two sensors that read one tag, one reads half or more
_MOST_RADIANS = {"bearing": 7.0, "elevation": 3.2}  # also where it is counted from the zenith
_FINEST_LENGTH = 0.005  # metres of noise
_FROZEN_SECONDS, _FROZEN_READINGS = 2.5, 8
_BY_CHANCE = 1e-12  # that a working sensor repeats itself for so long


def find_sentinels(table: ReadingTable) -> tuple[list[Finding], Array]:
    """Find exact values that a driver sends for no reading. Return a mask of those readings too.

    Such a value is common, lies outside all other values, and comes without a run-up.
    """
    findings, is_sentinel, kind = [], np.zeros(len(table), bool), table.kinds[0]
    values, counts = np.unique(table.values[0], return_counts=True)
    for at in np.argsort(-counts)[:4]:
        value, is_same = values[at], table.values[0] == values[at]
        if counts[at] < max(_MIN_REPEATS, _MIN_SHARE * len(table)) or is_same.all():
            break
        if kind == "elevation" and math.isclose(abs(value), math.pi / 2, abs_tol=0.01):
            continue  # where all readings end that would go beyond it
        others = table.where(~is_same & ~is_sentinel)
        low, high = np.quantile(others.values[0], [0.002, 0.998]) if len(others) else (value, value)
        if (value != 0 and low <= value <= high) or not _comes_suddenly(table, value, others):
            continue
        is_sentinel |= is_same
        names = table.ids(np.unique(table.sensor[is_same]))
        message = (
            f"{counts[at]:,} of {len(table):,} {kind} readings are exactly {value:g}, which seems "
            f"to mean that there was no reading. They are from {listed(names)}, and are left out."
        )
        findings.append(Finding("sentinel", message, names))
    return findings, is_sentinel


def _comes_suddenly(table: ReadingTable, value: float, others: ReadingTable) -> bool:
    jumps = [np.zeros(0)]
    for series in series_of(table, 200):
        edges = np.flatnonzero(np.diff(series.values == value))
        jumps.append(abs(np.diff(series.values)[edges]))
    sizes = np.concatenate(jumps)
    least = _JUMP * white_noise(others)
    if not len(sizes):  # some sensors never read anything else
        return bool(abs(others.values[0] - value).min() > least)
    return bool(np.median(sizes) > least > 0)


def find_degrees(table: ReadingTable, sources: Sources) -> Iterator[Finding]:
    """Report angles of which many are more than radians can be."""
    size, kind = abs(table.values[0]), table.kinds[0]
    most = _MOST_RADIANS.get(kind, math.inf)
    if len(size) and np.mean(size > most) > _MOSTLY and np.median(size) <= 360:
        message = f"The {kind}s in {sources.readings} seem to be in degrees. "
        yield Finding("units", message + sources.reading_remedy(kind, "deg"), is_fatal=True)


def find_times_of_flight(table: ReadingTable, sources: Sources) -> Iterator[Finding]:
    """Report differences that are far finer than a radio measures lengths, and nowhere large."""
    if table.kinds[0] != "range_difference" or white_noise(table) > _FINEST_LENGTH:
        return
    share = np.quantile(abs(table.values[0]) / baselines_of(table), 0.9) * SPEED_OF_RADIO
    for name, symbol, size in (Unit("seconds", "s", 1), *SHORT_TIMES[:2]):
        if 0.05 < share * size < 1.5:
            message = f"The range differences in {sources.readings} seem to be times, in {name}. "
            remedy = sources.reading_remedy("range_difference", symbol)
            yield Finding("units", message + remedy, is_fatal=True)


def find_short_ranges(table: ReadingTable, sources: Sources) -> Iterator[Finding]:
    """Report ranges that are nothing beside the sensors' spacing, as from a wrongly stated unit."""
    placed = [n for n in np.unique(table.sensor).tolist() if table.sensors[n].is_known][:200]
    if table.kinds[0] != "range" or len(placed) < 2:
        return
    points, longest = table.places[placed, :2] @ [1, 1j], np.quantile(table.values[0], 0.9)
    spacing = np.median(np.sort(abs(points[:, None] - points), axis=1)[:, 1])
    if table.sensors_in_sight >= 2 and longest < _FAR_TOO_SHORT * spacing:
        message = (
            f"Nearly all ranges in {sources.readings} are under {longest:.2g} m, and the sensors "
            f"are {spacing:.2g} m apart. Check the unit that is stated for each."
        )
        yield Finding("units", message, is_fatal=True)


def find_implausible(table: ReadingTable, is_plausible: Array) -> Iterator[Finding]:
    """Name the sensors that send many values which no such hardware can read."""
    counts = np.bincount(table.sensor, minlength=len(table.sensors))
    bad = np.bincount(table.sensor[~is_plausible], minlength=len(counts))
    if len(named := np.flatnonzero((bad > _MOSTLY * counts) & (bad >= _MIN_REPEATS))):
        names = table.ids(named)
        example = table.values[0, ~is_plausible & (table.sensor == named[0])][0]
        message = (
            f"{bad[named].sum():,} of the {counts[named].sum():,} {table.kinds[0]} readings of "
            f"{listed(names)} are impossible, such as {example:g}, and are left out. "
            "Check the driver, its unit, and the sensor's own calibration."
        )
        yield Finding("sentinel", message, names, is_fatal=bool(bad.sum() > 0.9 * len(table)))


def find_frozen(table: ReadingTable) -> Iterator[Finding]:
    """Report runs of equal readings that are too long for chance, given how often values repeat."""
    runs, changes, repeats = [], 0, 0
    for series in series_of(table):
        starts = np.flatnonzero(np.append(True, np.diff(series.values) != 0))
        lengths = np.diff(starts, append=len(series.values))
        first, length = int(starts[lengths.argmax()]), int(lengths.max())
        runs.append((series, length, series.times[first], series.times[first + length - 1]))
        # The longest run is the suspect, so it must not raise the chance of a repeat.
        changes, repeats = (
            changes + len(starts),
            repeats + len(series.values) - len(starts) - length + 1,
        )
    chance = (repeats + 1) / (repeats + changes + 1)
    if (
        changes == len(runs)
        and table.time[-1] - table.time[0] > _FROZEN_SECONDS
        and table.kinds[0] in ("range", "range_difference")
    ):
        yield Finding(
            "frozen", "No range ever changes, as no working radio's would. Check the driver."
        )
    if changes < 2 * len(runs) + 5:
        return  # too few changes to say how often a value repeats by chance
    stuck: dict[int, list[tuple[int, float, float]]] = {}
    for series, length, start, end in runs:
        is_long = length >= _FROZEN_READINGS and end - start >= _FROZEN_SECONDS
        if is_long and length * math.log(chance) < math.log(_BY_CHANCE):
            stuck.setdefault(series.target, []).append((series.sensor, start, end))

    by_sensor: dict[int, tuple[float, float]] = {}
    for target, spells in stuck.items():
        start, end = max(spell[1] for spell in spells), min(spell[2] for spell in spells)
        during = table.sensor[(table.target == target) & (table.time > start) & (table.time < end)]
        if len(spells) > 1 and len(spells) >= len(np.unique(during)) > 0:
            name, when = table.targets[target], _spell(table, start, end)
            message = (
                f"Every sensor repeats one reading of {name} {when}. The tag or its driver has "
                "hung."
            )
            yield Finding("frozen", message, targets=(name,))
        else:
            by_sensor |= {sensor: (start, end) for sensor, start, end in spells}
    for sensor, spell in by_sensor.items():
        name = table.sensors[sensor].id
        message = f"{name} repeats one reading {_spell(table, *spell)}. Restart it or its driver."
        yield Finding("frozen", message, (name,))


def _spell(table: ReadingTable, start: float, end: float) -> str:
    return f"for {end - start:.0f} s, from {start - table.time[0]:.0f} s after the start"
