"""Holds differences of ranges against the distance between their two sensors, which bounds them."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from bp_tracking.errors import InputError, UnitError
from bp_tracking.files.importer import Importer
from bp_tracking.files.notes import counted
from bp_tracking.models import Model, Placement, SensorModel
from bp_tracking.models.observation import split_kind
from bp_tracking.recording.log import ObservationLog, ReadingChannel
from bp_tracking.schema import suggest

_SHORTEST = 1e-4  # metres; a time in seconds stays far below it


def usable_differences(
    log: ObservationLog,
    sensors: Sequence[Placement],
    model: Model,
    importer: Importer,
    source: str | Path,
    lines: Sequence[int] = (),
) -> ObservationLog:
    """Leave out the few differences that no position could give, or refuse if most are such.

    `lines` has the line of each reading, if they are from a table.
    """
    if not any(":" in key.kind for key in log.keys):
        return log
    models = model.for_sensors(sensors)
    log = _with_references(log, models, importer, source)
    values, too_long = log.column(), np.zeros(len(log), bool)
    compared = np.array([":" in key.kind for key in log.keys])[log.channels] & np.isfinite(values)
    for number, key in enumerate(log.keys):
        if (length := _baseline(key, models)) is not None:
            rows = np.flatnonzero(compared & (log.channels == number))
            fits = models[key.sensor].measurement(key.kind, key.target).fits_baseline
            too_long[rows] = [not fits((value,), length) for value in values[rows].tolist()]
    remedy = "--column range_difference=NAME:{}" if lines else "`unit: {}` in the site's input"
    if compared.sum() > 1 and 0 < np.abs(values[compared]).max() < _SHORTEST:
        raise UnitError(
            f"{source}: no range difference reaches {_SHORTEST:g} m, so they seem to be times; "
            f"if they are in seconds, give {remedy.format('s')}"
        )
    if not (count := int(too_long.sum())):
        return log
    first = np.flatnonzero(too_long)[log.rows[too_long].argmin()]
    key, line = log.keys[log.channels[first]], lines[log.rows[first]] if lines else None
    reference, length = split_kind(key.kind)[1], _baseline(key, models) or 0.0
    example = (
        f"{values[first]:g} m, though {key.sensor!r} and {reference!r} are {length:.1f} m apart"
    )
    if 2 * count > compared.sum():
        unit = "mm" if np.median(np.abs(values[compared])) > 100 * length else "cm"
        raise UnitError(
            f"{source}{f':{line}' if line else ''}: {count:,} of {compared.sum():,} range "
            f"differences are far longer than their baseline, such as {example}; check the "
            f"sensors' positions, or state the readings' unit, as in {remedy.format(unit)}"
        )
    text = f"left out {counted(count, 'range difference')} far longer than the baseline"
    named = sorted({log.keys[n].sensor for n in np.unique(log.channels[too_long]).tolist()})
    message = f"{text}; the first is {example}"
    importer.note("impossible", source, message, line=line, sensors=named, count=count)
    return log.subset(~too_long)


def _with_references(
    log: ObservationLog, models: Mapping[str, SensorModel], importer: Importer, source: str | Path
) -> ObservationLog:
    """A bag may hold what live sensors dropped: differences that refer to no other sensor."""
    is_kept, counts = np.ones(len(log.keys), bool), np.bincount(log.channels).tolist()
    causes = {}
    for number, key in enumerate(log.keys):
        if (reference := split_kind(key.kind)[1]) == key.sensor:
            causes[number] = f"sensor {reference!r} is its own reference"
        elif reference is not None and reference not in models:
            causes[number] = f"unknown reference {reference[:64]!r}; {suggest(reference, models)}"
    if not causes:
        return log
    is_kept[list(causes)] = False
    count, cause = (
        sum(counts[number] for number in causes),
        causes[max(causes, key=counts.__getitem__)],
    )
    if count == len(log):
        raise InputError(f"{source}: {cause}")
    importer.note(
        "unknown_ids", source, f"left out {counted(count, 'reading')}: {cause}", count=count
    )
    return log.subset(is_kept[log.channels])


def _baseline(key: ReadingChannel, models: Mapping[str, SensorModel]) -> float | None:
    """Return how far apart a difference's two sensors are, if it is one and that is known."""
    (name, reference), own = split_kind(key.kind), models.get(key.sensor)
    if own is None or reference is None or name not in own.measurements:
        return None
    one, other = own.placement, models[reference].placement
    rise = 0.0 if one.z is None or other.z is None else one.z - other.z
    return (
        math.hypot(one.x - other.x, one.y - other.y, rise)
        if one.is_known and other.is_known
        else None
    )
