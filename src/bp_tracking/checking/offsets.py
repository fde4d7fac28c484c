"""Words the offsets and scales that a fit has found, where they are large enough to matter."""

from collections.abc import Sequence

import numpy as np

from bp_tracking.checking.changes import Change
from bp_tracking.checking.findings import Finding
from bp_tracking.checking.trial import Trial
from bp_tracking.checking.units import UNITS
from bp_tracking.files.notes import listed
from bp_tracking.fitting.assembly import shape_groups
from bp_tracking.fitting.readings import Array
from bp_tracking.fitting.unknowns import SENSOR_OFFSETS, TARGET_OFFSETS, Group

CALIBRATE = "`calibrate` learns that from a walk, with no truth."
_MATTERS = {"m": 0.25, "dB": 6.0, "rad": 0.15}  # the least offset worth a word
_ABOVE_NOISE = 1.5  # times the residuals' width; blocked paths alone can seem like a smaller offset
_RUINOUS = {"range": 3.0, "bearing": 0.8}  # an offset of all sensors that leaves no usable track


def describe_offsets(change: Change, trial: Trial) -> Finding | None:
    """Return the finding of a change that freed offsets, or the shape of a kind's readings."""
    table, unknowns, model = trial.table, trial.batch.unknowns, trial.model_of(change.kind)
    kind, unit, number = change.kind, UNITS[change.kind], table.kinds.index(change.kind)
    least = max(_MATTERS[unit], _ABOVE_NOISE * trial.widths[number])
    if change.cause == "shape":
        (group,) = (each for each in shape_groups(trial.batch) if each.kind == kind)
        before, by = getattr(model, group.name), unknowns[group].item()
        message = f"The {kind} {group.name} seems to be {before + by:.2f}, and not {before:.2f}. "
        matters = abs(by) >= 0.8 * model.learnable[group.name]
        return Finding("offset", message + CALIBRATE) if matters else None
    heard = table.where(table.kind == number).heard
    offsets = unknowns[Group(SENSOR_OFFSETS, kind)][heard]
    if model.needs_reference:  # only how they differ shows
        shared = -np.median(offsets)
    else:
        shared = unknowns[Group(model.offset_key or "", kind)].item()
    if change.cause == "target offsets":
        named = _largest(table.targets, shared + unknowns[Group(TARGET_OFFSETS, kind)], least)
        parts = listed([f"{name} by {offset:+.2g} {unit}" for name, offset in named.items()])
        message = f"The {kind} readings of some tags are off: {parts}. {CALIBRATE}"
        return Finding("offset", message, targets=tuple(named)) if named else None
    offsets = offsets + shared
    if model.needs_reference:  # one sensor's delay bends the path, and so leaks into the others'
        least = max(least, abs(offsets).max() / 3)
    if not (named := _largest(table.ids(heard), offsets, least)):
        return None
    if len(named) == len(heard) and np.ptp(offsets) < least:
        cause = ", as from an antenna delay" * (kind == "range")
        message = f"All {kind} readings are off by {np.median(offsets):+.2f} {unit}{cause}. "
    else:
        parts = listed([f"{name} by {offset:+.2f} {unit}" for name, offset in named.items()])
        message = f"The {kind} readings of some sensors are off: {parts}. "
    is_fatal = bool(abs(np.median(offsets)) > _RUINOUS.get(kind, np.inf))
    return Finding("offset", message + CALIBRATE, tuple(named), is_fatal=is_fatal)


def _largest(names: Sequence[str], offsets: Array, least: float) -> dict[str, float]:
    return {names[n]: offsets[n] for n in np.argsort(-abs(offsets)) if abs(offsets[n]) > least}
