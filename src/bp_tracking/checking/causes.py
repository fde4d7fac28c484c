"""Puts the changes that the search has found into words, if they are large enough to matter."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bp_tracking.checking.changes import Change
from bp_tracking.checking.coverage import heights_of
from bp_tracking.checking.findings import Finding
from bp_tracking.checking.heights import CLIMB, climbing, find_beyond_bounds, usual_span
from bp_tracking.checking.offsets import CALIBRATE, describe_offsets
from bp_tracking.checking.search import Step
from bp_tracking.checking.trial import Trial
from bp_tracking.checking.units import LENGTH_UNITS, UNITS, Sources
from bp_tracking.fitting.orientation import matrices_of
from bp_tracking.fitting.readings import Array, group_medians

_MOVED = 0.5  # metres
_TURNED = 0.2  # radians
_STANDS_OUT = 2.5  # times the residuals' width
_FIRM = 27.0  # nats; over a short walk, real antennas give a false move nearly as many
_MOST_RIVALS = 2
_MIN_BURSTS = 6  # that a sensor must be in, to be blamed alone
_SIGNS = {
    "bearing": "The bearings turn clockwise, or the sensors' frame is left-handed. Bearings must "
    "grow anticlockwise, from x towards y.",
    "elevation": "The elevations seem to have the opposite sign. An elevation is positive towards "
    "the sensor's own up, and so negative below a level sensor.",
    "range_difference": "The range differences seem to have the opposite sign. Each must be the "
    "distance to its sensor less that to its reference. Negate them, or exchange sensor and "
    "reference.",
}


def describe_steps(steps: list[Step], final: Trial, sources: Sources) -> Iterator[Finding]:
    """Yield a finding for each change, and one for each rival that cannot be told from it."""
    told: set[str] = set()
    for step in steps:
        tied = [trial for trial in (step.after, *step.rivals) if _cures(step.before, trial)]
        if step.after not in tied:
            continue
        if all(trial.changes[-1].cause == "swap" for trial in tied):
            tied.sort(key=lambda trial: -signed_area(trial.poses()[:, :2] @ [1, 1j]))
        described = [
            _describe(trial.changes[-1], final if trial is step.after else trial, sources)
            for trial in tied
        ]
        if described[tied.index(step.after)] is None:
            continue
        is_clear = bool(step.after.narrowing(step.before).max() > 2)
        # Nobody should climb a ladder for what a trifle explains as well.
        if None in described and not is_clear:
            described = [each if each and each.kind != "moved" else None for each in described]
        # All kinds of offset have one remedy, so they are no rivals of each other.
        distinct = [each for each in dict.fromkeys(described) if each]
        offsets = [each for each in distinct if each.kind == "offset"]
        findings = [each for each in distinct if each not in offsets[1:]][: 1 + _MOST_RIVALS]
        is_sure = len({each.kind for each in findings}) == 1 and is_clear
        for finding in findings:
            others = "; or that ".join(_clause(each) for each in findings if each is not finding)
            doubt = f" The readings cannot tell this from another cause: that {others}."
            message = finding.message
            if finding.kind in ("swapped", "moved"):
                message += _gain(step.before, tied[described.index(finding)])
            if finding.message not in told:
                is_fatal = finding.is_fatal and (is_sure or finding.kind == "units")
                yield replace(finding, message=message + doubt * bool(others), is_fatal=is_fatal)
            told.add(finding.message)


def signed_area(points: Array) -> float:
    """Positive if the points go round anticlockwise, as people mostly number their sensors."""
    centred = points - points.mean()
    return float(np.sum((centred.conj() * np.roll(centred, -1)).imag))


def _gain(before: Trial, after: Trial) -> str:
    """Say how much better the changed sensors' readings fit, of the kind that gains most."""
    sensors, misfits = after.changes[-1].sensors, np.ones((2, len(after.table.kinds)))
    for row, trial in zip(misfits, (before, after), strict=True):
        table = trial.table
        is_own = np.isin(table.sensor, sensors) | np.isin(table.reference, sensors)
        for kind in np.unique(table.kind[is_own]):
            row[kind] = np.quantile(abs(trial.residuals[is_own & (table.kind == kind)]), 0.8) / 1.28
    kind = int(np.argmax(misfits[0] / misfits[1].clip(min=1e-6)))
    (was, now), unit = misfits[:, kind], UNITS[after.table.kinds[kind]]
    return f" That brings the misfit from {was:.2g} down to {now:.2g} {unit}."


def _clause(finding: Finding) -> str:
    first = finding.message.split(". ")[0].rstrip(".")
    return first[0].lower() + first[1:] if first.startswith(("The ", "All ")) else first


def _cures(before: Trial, after: Trial) -> bool:
    """Say whether a changed sensor then fits. One behind a rack gains from many a change."""
    if len(sensors := after.changes[-1].sensors) != 1:
        return True
    was, now = (
        np.max(each.sensor_errors(0.3, _MIN_BURSTS)[:, sensors[0]] / after.widths)
        for each in (before, after)
    )
    narrowing = after.narrowing(before).max()
    if after.changes[-1].cause == "moved" and narrowing < 2:
        # An antenna's pattern bends readings as a move does, but only a little.
        errors = before.sensor_errors(0.3)[:, sensors[0]] / after.sample.spreads
        way = (after.poses() - before.poses())[sensors[0], :3]
        is_slight = errors.max() < 1 and np.linalg.norm(np.nan_to_num(way)) < 2 * _MOVED
        if is_slight or before.cost - after.cost < _FIRM or (was < _STANDS_OUT and narrowing < 1.3):
            return False
    return bool(0 < now < 2 and (was > 1.5 * now or narrowing > 1.3))


def _describe(change: Change, trial: Trial, sources: Sources) -> Finding | None:
    names = tuple(trial.table.sensors[n].id for n in change.sensors)
    match change.cause:
        case "reading unit" | "position unit" | "height unit":
            return Finding("units", _unit(change, sources), is_fatal=True)
        case "swap":
            message = sources.swap_message(names[0], names[1])
            message += " Exchange their orientations too." * bool(change.value)
            return Finding("swapped", message, names, is_fatal="rss" not in trial.table.kinds)
        case "sign":
            return Finding("frame", _SIGNS[change.kind], is_fatal=True)
        case "aim":
            is_negated = trial.table.places[:, 4].any()
            fault = "have the opposite sign of pitch" if is_negated else "look straight down"
            message = (
                f"The sensors seem to {fault}. In {sources.sensors}, a pitch is positive "
                "downwards, and 1.571 looks at the floor."
            )
            return Finding("frame", message, is_fatal=True)
        case "late":
            side = "ahead of" if change.value > 0 else "behind"
            message = f"The clock of {names[0]} is {abs(change.value):.1f} s {side} the others."
            return Finding("clock", f"{message} Synchronise it.", names)
        case "climb":
            return _climb(trial)
        case "unbound":
            return next(find_beyond_bounds(heights_of(trial), trial.sample.model.vertical), None)
        case "moved":
            return _moved(change.sensors[0], trial, sources)
        case "turned":
            return _turned(change.sensors[0], trial, sources)
    return describe_offsets(change, trial)


def _climb(trial: Trial) -> Finding | None:
    """Report tags that rise and sink, or stand far above each other as on racks."""
    heights, targets = heights_of(trial), trial.sample.targets[np.unique(trial.burst)]
    middles = heights[group_medians(heights, targets)][np.unique(targets, return_inverse=True)[1]]
    own, between = (np.ptp(usual_span(each)) for each in (heights - middles, heights))
    return climbing(heights) if own > CLIMB or between > 3 * CLIMB else None


def _unit(change: Change, sources: Sources) -> str:
    name, symbol, _ = next(each for each in LENGTH_UNITS if each.size == change.value)
    if change.cause == "position unit":
        what, remedy = f"positions in {sources.sensors}", sources.position_remedy(symbol)
    elif change.cause == "height unit":
        what, remedy = f"heights in {sources.sensors}", sources.position_remedy(symbol, "z")
    else:
        if (change.kind, symbol) == ("range_difference", "ft"):
            name, symbol = "nanoseconds, or in feet, which are nearly as long", "ns"
        what = f"{change.kind.replace('_', ' ')}s in {sources.readings}"
        remedy = sources.reading_remedy("z" if change.kind == "height" else change.kind, symbol)
    return f"The {what} seem to be in {name}. {remedy}"


def _moved(number: int, trial: Trial, sources: Sources) -> Finding | None:
    sensors, axes = trial.table.sensors, trial.batch.axes
    name, point = sensors[number].id, trial.poses()[number, :axes]
    distances = np.linalg.norm(trial.batch.readings.places[:, :axes] - point, axis=1)
    if distances[number] < max(_MOVED, 3 * sensors[number].position_std):
        return None
    other = int(np.nanargmin(distances))
    if other != number and distances[other] < _MOVED and other not in trial.table.heard:
        message = (
            f"{name} seems to be where {sensors[other].id} is listed. Exchange their positions in "
            f"{sources.sensors}."
        )
        return Finding("swapped", message, (name, sensors[other].id))
    message = (
        f"{name} seems to be at ({', '.join(f'{each:.1f}' for each in point)}), "
        f"{distances[number]:.1f} m from where it is listed. Measure it again"
    )
    if "range" in trial.table.kinds:
        message += f", or empty its x and y in {sources.sensors} and run `localize` on this walk"
    return Finding("moved", message + ".", (name,))


def _turned(number: int, trial: Trial, sources: Sources) -> Finding | None:
    sensor, found = trial.table.sensors[number], trial.poses()[number, 3:]
    given = trial.sample.model.for_sensor(sensor).placement
    before, after = matrices_of(np.array([(given.yaw, given.pitch, given.roll), found]))
    angle = math.acos(np.clip((np.trace(before.T @ after) - 1) / 2, -1, 1))
    if angle < _TURNED:
        return None
    yaw, pitch, roll = found.round(2) + 0
    if pitch > math.pi / 2 - _TURNED:  # there, yaw and roll are nearly the same turn
        yaw, pitch, roll = math.remainder(yaw - roll, math.tau), math.pi / 2, 0
    message = (
        f"{sensor.id} seems to be turned by {math.degrees(angle):.0f} degrees from how it is "
        f"listed. Its yaw, pitch and roll in {sources.sensors} should be about {yaw:.2f}, "
        f"{pitch:.2f} and {roll:.2f}."
    )
    return Finding("moved", message + f" {CALIBRATE}" * (angle < 0.5), (sensor.id,))
