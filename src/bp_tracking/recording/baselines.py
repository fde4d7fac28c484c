"""Holds differences of ranges against the distance between their two sensors, which bounds them."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bp_tracking.errors import UnitError
from bp_tracking.files.importer import Importer
from bp_tracking.files.notes import counted
from bp_tracking.models import Model, Placement
from bp_tracking.models.observation import split_kind
from bp_tracking.recording.log import ObservationLog

_SHORTEST = 1e-4  # metres; a time in seconds stays far below it


def within_baselines(
    log: ObservationLog,
    sensors: Sequence[Placement],
    model: Model,
    importer: Importer,
    source: str | Path,
    lines: Sequence[int] = (),
) -> ObservationLog:
    """Leave out the few differences that no position could give, or refuse if most are such."""
    pairs = {n: key for n, key in enumerate(log.keys) if split_kind(key.kind)[1] is not None}
    if not pairs:
        return log
    models, values = model.for_sensors(sensors), log.column()
    compared, too_long = np.isin(log.channels, list(pairs)), np.zeros(len(log), bool)
    compared &= np.isfinite(values)
    for number, key in pairs.items():
        own, name = models[key.sensor], split_kind(key.kind)[0]
        other = models.get(split_kind(key.kind)[1] or "")
        if (
            other
            and own.placement.is_known
            and other.placement.is_known
            and name in own.measurements
        ):
            rows = np.flatnonzero(compared & (log.channels == number))
            length = _baseline(own.placement, other.placement)
            fits = own.measurement(key.kind, key.target).fits_baseline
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
    reference = split_kind(key.kind)[1] or ""
    length = _baseline(models[key.sensor].placement, models[reference].placement)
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


def _baseline(one: Placement, other: Placement) -> float:
    rise = 0.0 if one.z is None or other.z is None else one.z - other.z
    return math.hypot(one.x - other.x, one.y - other.y, rise)
