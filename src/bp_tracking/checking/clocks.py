"""Mistakes that show in the stamps: a wrong unit, a jump, and sensors on clocks of their own."""

from collections.abc import Iterator

import numpy as np

from bp_tracking.checking.findings import Finding
from bp_tracking.checking.series import series_of, white_noise
from bp_tracking.checking.units import LENGTH_UNITS, SHORT_TIMES, Sources
from bp_tracking.files.notes import listed
from bp_tracking.fitting.readings import ReadingTable

_LENGTHS = {
    "range": "range",
    "range_difference": "range_difference",
    "position": "x",
    "height": "z",
}
_LAGS = (1, 3, 10, 30, 100, 300)  # readings
_SLOWEST, _FASTEST = 0.02, 60.0  # m/s at which anything that we track keeps moving
_USUAL_INTERVAL = 0.1  # seconds
_LONG_INTERVAL = 5.0
_LONG_GAP = 30.0  # seconds


def radial_speed(table: ReadingTable) -> float | None:
    """Return how fast the values usually change, or None if they do not rise above their noise."""
    series, noise = list(series_of(table, 20)), white_noise(table)
    for lag in _LAGS:
        if long := [each for each in series if len(each.values) > 2 * lag]:
            changes = np.concatenate([abs(s.values[lag:] - s.values[:-lag]) for s in long])
            seconds = np.concatenate([s.times[lag:] - s.times[:-lag] for s in long])
            # For noise alone, the median change would be 0.95 deviations.
            if np.median(changes) > (1.3 if table.kinds[0] == "rss" else 2.5) * noise > 0:
                return float(np.median(changes) / max(np.median(seconds), 1e-12))
    return None


def find_wrong_time_unit(table: ReadingTable, sources: Sources) -> Iterator[Finding]:
    """Report a tag that is read rarely and yet creeps on steadily, far too slowly to be real."""
    if table.interval < _LONG_INTERVAL or (speed := radial_speed(table)) is None:
        return
    is_length = table.kinds[0] in _LENGTHS
    if speed < _SLOWEST and (is_length or table.interval >= 4 * _LONG_INTERVAL):
        unit = min(
            SHORT_TIMES, key=lambda u: abs(np.log(u.size * table.interval / _USUAL_INTERVAL))
        )
        message = (
            f"The times in {sources.readings} seem to be in {unit.name}: as seconds, a tag that "
            f"keeps moving would be read only every {table.interval:,.0f} s. "
        )
        remedy = sources.reading_remedy("time", unit.symbol)
        yield Finding("units", message + remedy, is_fatal=is_length and speed < _SLOWEST / 4)


def find_impossible_speed(table: ReadingTable, sources: Sources) -> Iterator[Finding]:
    """Report lengths that agree with each other, but change faster than anything moves."""
    if table.kinds[0] not in _LENGTHS or (radial_speed(table) or 0) < _FASTEST:
        return
    speed, usual = radial_speed(table) or 0, float(np.median(abs(table.values[0])))
    message = f"The tag would move at {speed:,.0f} m/s. "
    if usual > 100:
        unit = min(LENGTH_UNITS[:2], key=lambda u: abs(np.log(u.size * usual / 6)))
        column = _LENGTHS[table.kinds[0]]
        message += (
            f"The lengths in {sources.readings}, and perhaps the positions in {sources.sensors}, "
            f"seem to be in {unit.name}. {sources.reading_remedy(column, unit.symbol)}"
        )
    else:
        message += (
            f"The times in {sources.readings} are not in seconds, but perhaps in minutes or days. "
            "Convert them."
        )
    yield Finding("units", message, is_fatal=True)


def find_forward_jump(table: ReadingTable) -> Iterator[Finding]:
    """Report a long gap across which a moving tag's ranges go on as if no time had passed."""
    gaps = np.diff(table.time)
    if (
        table.kinds[0] not in ("range", "range_difference")
        or not len(gaps)
        or gaps.max() < max(_LONG_GAP, 30 * table.interval)
    ):
        return
    at, noise, steps, travel = table.time[gaps.argmax()], white_noise(table), [], []
    span = round(max(2, 1.5 / table.interval))
    for series in series_of(table, 40):
        n = series.times.searchsorted(at, "right")
        if span <= n < len(series.times) - span:
            before, after = series.values[n - span : n], series.values[n : n + span]
            steps.append(abs(after[0] - before[-1]))
            travel.append(min(abs(before[-1] - before[0]), abs(after[-1] - after[0])))
    usual_step = 3 * noise + 2 * np.median(travel) / span if steps else 0
    if len(steps) >= 3 and np.quantile(steps, 0.7) < usual_step and np.median(travel) > 3 * noise:
        message = (
            f"The clock seems to jump forwards by {gaps.max():,.0f} s at {at:.3f}: the tag goes "
            "on from where it was. Let the clock settle before recording, or split the recording "
            "there."
        )
        yield Finding("clock", message)


def find_separate_clocks(table: ReadingTable) -> Iterator[Finding]:
    """Report sensors that lie among the others, but never read at the same time as any of them."""
    heard = np.unique(table.sensor)
    first, last = np.full((2, len(table.sensors)), [[np.inf], [-np.inf]])
    np.minimum.at(first, table.sensor, table.time)
    np.maximum.at(last, table.sensor, table.time)
    order = heard[np.argsort(first[heard])]
    is_break = first[order][1:] > np.maximum.accumulate(last[order])[:-1] + 10 * table.interval
    groups = sorted(np.split(order, np.flatnonzero(is_break) + 1), key=len)
    main, points = groups[-1], table.places[:, :2] @ [1, 1j]
    reach = 2 * np.median(table.values[0]) if table.kinds[0] == "range" else 20.0
    for group in groups[:-1]:
        duration = last[group].max() - first[group].min()
        is_near = abs(points[group][:, None] - points[main]).min() < reach
        if is_near and duration > max(
            20 * table.interval, (last[main].max() - first[main].min()) / 2
        ):
            names = table.ids(group)
            message = (
                f"The stamps of {listed(names)} are "
                f"{first[group].min() - first[main].min():+,.1f} s from those of the other "
                "sensors, and never overlap them. Put all on one clock."
            )
            yield Finding("clock", message, names, is_fatal=len(main) < 3)
