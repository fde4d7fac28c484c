"""Compares a robot's odometry with the path that its tag's readings give."""

from collections.abc import Iterator

import numpy as np

from bp_tracking.checking.findings import Finding
from bp_tracking.checking.units import LENGTH_UNITS
from bp_tracking.fitting.batch import Batch
from bp_tracking.fitting.factors.odometry import OdometryLog, frame_rotations
from bp_tracking.fitting.knots import POSITION
from bp_tracking.fitting.readings import Array, ReadingTable
from bp_tracking.fitting.start import start_paths
from bp_tracking.models import Model

_COMPARED = 120.0  # seconds
_MOST_READINGS = 3000
_LATE = 2.0  # seconds
_SHIFTS = np.arange(-20, 20.01, 0.25)  # seconds, among which a clock's offset is sought
_CLEARLY = 4.0  # times less incoherence, for a mirrored or shifted odometry to be believed
_NEGLIGIBLE = 0.01  # incoherence


def find_odometry_faults(
    table: ReadingTable, model: Model, target: str, log: OdometryLog
) -> Iterator[Finding]:
    """Report odometry that has another clock or unit, starts late, or turns the other way."""
    table = table.where(table.target == table.targets.index(target)).compacted()
    lead, lag, targets = log.times[0] - table.time[0], log.times[-1] - table.time[-1], (target,)
    if log.times[0] > table.time[-1] or log.times[-1] < table.time[0]:
        message = (
            f"The odometry's stamps are {abs(lead):,.1f} s {'after' if lead > 0 else 'before'} the "
            "readings', so the two never overlap. Stamp both with one clock."
        )
        yield Finding("clock", message, targets=targets)
        return
    times, path = _path(
        table.where((table.time >= log.times[0]) & (table.time <= log.times[-1])), model
    )
    is_moving = len(times) > 10 and np.nanstd(path) > 0.5
    shift = 0.0
    if is_moving:
        faults = list(_compare(log, times, path, target))
        yield from faults
        shift = float(any(each.kind == "clock" for each in faults))
    if lead > _LATE and not shift:
        if lag > _LATE:
            cause = f"Its stamps seem to be {min(lead, lag):.1f} s from the readings' clock."
        else:
            cause = (
                f"Either it was started late, or its stamps are {lead:.1f} s from the readings' "
                "clock."
            )
        message = f"The odometry starts {lead:.1f} s after the readings. {cause}"
        yield Finding("clock", message, targets=targets)


def _compare(log: OdometryLog, times: Array, path: Array, target: str) -> Iterator[Finding]:
    strides = abs(np.diff(path[::2])), abs(np.diff(log.tag_at(times[::2])[0]))
    ratio = np.nansum(strides[0]) / max(np.sum(strides[1][np.isfinite(strides[0])]), 1e-9)
    for unit in (each for each in LENGTH_UNITS if 0.7 < ratio / each.size < 1.4):
        message = (
            f"The odometry's distances seem to be in {unit.name}. Name the column "
            f"distance_{unit.symbol}."
        )
        yield Finding("units", message, targets=(target,))
        return
    as_is, mirrored = (1 - frame_rotations(log, times, each)[1] for each in (path, path.conj()))
    if as_is < _NEGLIGIBLE:
        return
    shifted = [1 - frame_rotations(log, times + shift, path)[1] for shift in _SHIFTS]
    best = int(np.argmin(np.add(shifted, 1e-4 * abs(_SHIFTS))))
    if _CLEARLY * mirrored < as_is and mirrored <= shifted[best]:
        message = (
            "The odometry turns the other way than the track. The sensors' frame is probably "
            "left-handed, with x and y exchanged or one of them negated; seen from above, y must "
            "point to the left of x. Otherwise the odometry's turns have the wrong sign."
        )
        yield Finding("frame", message, targets=(target,))
    elif _CLEARLY * shifted[best] < as_is and abs(_SHIFTS[best]) > 0.3:
        side = "ahead of" if _SHIFTS[best] > 0 else "behind"
        message = (
            f"The odometry's stamps are {abs(_SHIFTS[best]):.1f} s {side} the readings' clock. "
            "Stamp both with one clock."
        )
        yield Finding("clock", message, targets=(target,))
    elif as_is > 0.3:
        message = (
            "The odometry does not have the shape of the track. Check that its turns are in "
            "radians, and whose it is."
        )
        yield Finding("misfit", message, targets=(target,))


def _path(table: ReadingTable, model: Model) -> tuple[Array, Array]:
    """Return even times and x + iy for the first part of the readings; NaN where there are none."""
    if len(table) < 20:
        return np.zeros(0), np.zeros(0, complex)
    table = table.where(table.time < table.time[0] + _COMPARED)
    table = table.where(np.sort(np.random.default_rng(0).permutation(len(table))[:_MOST_READINGS]))
    batch = Batch(table, model, step=max(0.5, table.interval), max_gap=_COMPARED)
    start_paths(batch)
    batch.solve(6)
    return batch.knots.time, np.where(batch.is_read(), batch.states[:, POSITION] @ [1, 1j], np.nan)
