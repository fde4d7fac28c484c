"""Puts the changes that the search has found into words, if they are large enough to matter."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bp_tracking.checking.findings import Finding
from bp_tracking.checking.search import Step
from bp_tracking.checking.trial import Change, Trial
from bp_tracking.checking.units import LENGTH_UNITS, Sources
from bp_tracking.files.notes import listed
from bp_tracking.fitting.assembly import shape_groups
from bp_tracking.fitting.readings import Array
from bp_tracking.fitting.unknowns import SENSOR_OFFSETS, TARGET_OFFSETS, Group

UNITS = {"range": "m", "rss": "dB", "bearing": "rad"}
_MATTERS = {"range": 0.25, "rss": 6.0, "bearing": 0.15}  # the least offset worth a word
_ABOVE_NOISE = 1.5  # times the residuals' width; blocked paths alone can seem like a smaller offset
_RUINOUS = {"range": 3.0, "bearing": 0.8}  # an offset of all sensors that leaves no usable track
_MOVED = 0.5  # metres
_MOST_RIVALS = 2
_MIN_BURSTS = 6  # that a sensor must be in, to be blamed alone
_CALIBRATE = "`calibrate` learns that from a walk, with no truth."


def describe_steps(steps: list[Step], final: Trial, sources: Sources) -> Iterator[Finding]:
    """Yield a finding for each change, and one for each rival that cannot be told from it."""
    told: set[str] = set()
    for step in steps:
        tied = [trial for trial in (step.after, *step.rivals) if _cures(step.before, trial)]
        if step.after not in tied:
            continue
        if all(trial.changes[-1].cause == "swap" for trial in tied):
            tied.sort(key=lambda trial: -signed_area(trial.places()))
        described = [
            _describe(trial.changes[-1], final if trial is step.after else trial, sources)
            for trial in tied
        ]
        if described[tied.index(step.after)] is None:
            continue
        # All kinds of offset have one remedy, so they are no rivals of each other.
        offsets = [each for each in described if each and each.kind == "offset"]
        findings = [each for each in described if each and each not in offsets[1:]][
            : 1 + _MOST_RIVALS
        ]
        unit = UNITS[final.family.model.kind]
        gain = (
            f" That brings the misfit from {_misfit(step.before):.2g} down to "
            f"{_misfit(step.after):.2g} {unit}."
        )
        is_sure = (
            len({each.kind for each in findings}) == 1 and step.before.width > 2 * step.after.width
        )
        for finding in findings:
            others = "; or that ".join(_clause(each) for each in findings if each is not finding)
            doubt = f" The readings cannot tell this from another cause: that {others}." * bool(
                others
            )
            message = finding.message + gain * (finding.kind in ("swapped", "moved")) + doubt
            if finding.message not in told:
                yield replace(
                    finding,
                    message=message,
                    is_fatal=finding.is_fatal and (is_sure or finding.kind == "units"),
                )
            told.add(finding.message)


def signed_area(points: Array) -> float:
    """Positive if the points go round anticlockwise, as people mostly number their sensors."""
    centred = points - points.mean()
    return float(np.sum((centred.conj() * np.roll(centred, -1)).imag))


def _misfit(trial: Trial) -> float:
    return float(np.quantile(abs(trial.residuals), 0.8) / 1.28)


def _clause(finding: Finding) -> str:
    first = finding.message.split(". ")[0].rstrip(".")
    return first[0].lower() + first[1:] if first.startswith(("The ", "All ")) else first


def _describe(change: Change, trial: Trial, sources: Sources) -> Finding | None:
    table = trial.batch.table
    names = tuple(table.sensors[n].id for n in change.sensors)
    if change.cause in ("range unit", "position unit"):
        unit = next(each for each in LENGTH_UNITS if each.size == change.value)
        if change.cause == "range unit":
            what, remedy = (
                f"ranges in {sources.readings}",
                sources.reading_remedy("range", unit.symbol),
            )
        else:
            what, remedy = f"positions in {sources.sensors}", sources.position_remedy(unit.symbol)
        return Finding("units", f"The {what} seem to be in {unit.name}. {remedy}", is_fatal=True)
    if change.cause == "swap":
        message = sources.swap_message(names[0], names[1])
        return Finding("swapped", message, names, is_fatal=table.kinds[0] != "rss")
    if change.cause == "clockwise":
        message = (
            "The bearings turn clockwise, or the sensors' frame is left-handed. "
            "Bearings must grow anticlockwise, from x towards y."
        )
        return Finding("frame", message, is_fatal=True)
    if change.cause == "late":
        side = "ahead of" if change.value.real > 0 else "behind"
        message = (
            f"The clock of {names[0]} is {abs(change.value):.1f} s {side} the others. Synchronise "
            "it."
        )
        return Finding("clock", message, names)
    return _moved(change, trial, sources) if change.cause == "moved" else _offsets(change, trial)


def _cures(before: Trial, after: Trial) -> bool:
    """Say whether a changed sensor then fits. One behind a rack gains from many a change."""
    if len(sensors := after.changes[-1].sensors) != 1:
        return True
    was, now = (each.sensor_errors(0.3, _MIN_BURSTS)[sensors[0]] for each in (before, after))
    return bool(0 < now < 2 * after.width and (was > 1.5 * now or before.width > 1.3 * after.width))


def _moved(change: Change, trial: Trial, sources: Sources) -> Finding | None:
    sensors, (number,) = trial.batch.table.sensors, change.sensors
    listed_at = trial.batch.readings.places[:, :2] @ [1, 1j]
    name, point = sensors[number].id, trial.places()[number]
    if (distance := abs(point - listed_at[number])) < max(_MOVED, 3 * sensors[number].position_std):
        return None
    other = int(abs(listed_at - point).argmin())
    if (
        other != number
        and abs(listed_at[other] - point) < _MOVED
        and other not in trial.batch.table.sensor
    ):
        message = (
            f"{name} seems to be where {sensors[other].id} is listed. Exchange their positions in "
            f"{sources.sensors}."
        )
        return Finding("swapped", message, (name, sensors[other].id))
    message = (
        f"{name} seems to be at ({point.real:.1f}, {point.imag:.1f}), {distance:.1f} m from where "
        f"it is listed. Measure it again, or empty its x and y in {sources.sensors} and run "
        "`localize` on this walk."
    )
    return Finding("moved", message, (name,))


def _offsets(change: Change, trial: Trial) -> Finding | None:
    table, unknowns, model = trial.batch.table, trial.batch.unknowns, trial.family.model
    kind, unit = model.kind, UNITS[model.kind]
    least = max(_MATTERS[kind], _ABOVE_NOISE * trial.width)
    if change.cause == "shape":
        (group,) = shape_groups(trial.batch)
        if abs(unknowns[group].item()) < 0.8 * model.learnable[group.name]:
            return None
        value, before = (
            getattr(model, group.name) + unknowns[group].item(),
            getattr(model, group.name),
        )
        return Finding(
            "offset",
            f"The {kind} {group.name} seems to be {value:.2f}, and not {before:.2f}. {_CALIBRATE}",
        )
    shared = unknowns[Group(model.offset_key or "", kind)].item()
    if change.cause == "target offsets":
        offsets = shared + unknowns[Group(TARGET_OFFSETS, kind)]
        named = {
            table.targets[n]: offsets[n]
            for n in np.argsort(-abs(offsets))
            if abs(offsets[n]) > least
        }
        parts = listed([f"{name} by {offset:+.2g} {unit}" for name, offset in named.items()])
        return (
            Finding(
                "offset",
                f"The {kind} readings of some tags are off: {parts}. {_CALIBRATE}",
                (),
                tuple(named),
            )
            if named
            else None
        )
    heard = np.unique(table.sensor)
    offsets = (shared + unknowns[Group(SENSOR_OFFSETS, kind)])[heard]
    named = {
        table.sensors[heard[n]].id: offsets[n]
        for n in np.argsort(-abs(offsets))
        if abs(offsets[n]) > least
    }
    if not named:
        return None
    is_fatal = bool(abs(np.median(offsets)) > _RUINOUS.get(kind, np.inf))
    if len(named) == len(heard) and np.ptp(offsets) < least:
        cause = ", as from an antenna delay" * (kind == "range")
        message = f"All {kind} readings are off by {np.median(offsets):+.2f} {unit}{cause}. "
    else:
        parts = listed([f"{name} by {offset:+.2f} {unit}" for name, offset in named.items()])
        message = f"The {kind} readings of some sensors are off: {parts}. "
    return Finding("offset", message + _CALIBRATE, tuple(named), is_fatal=is_fatal)
