"""Proposes the changes to a site that might mend what a fit leaves over."""

import math
from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np

from bp_tracking.checking.changes import Cause, Change
from bp_tracking.checking.series import baselines_of
from bp_tracking.checking.suspect import Suspect
from bp_tracking.checking.trial import Trial
from bp_tracking.checking.units import LENGTH_UNITS
from bp_tracking.fitting.factors.readings import ANGLES
from bp_tracking.fitting.knots import Z
from bp_tracking.fitting.readings import Array

_SMALLEST_SITE = 0.5  # metres
_USUAL_HEIGHTS = 1.5, 15.0  # metres, of the highest sensor
_SUSPECTS = 3  # sensors with the largest errors, whose own faults are tried
_MANY = 8  # sensors
_LOST = 2.0  # times the readings' noise
_AIMED_ALIKE = 0.1  # radians


def subtle_changes(best: Trial) -> Iterator[Change]:
    """Yield the changes that need new paths, although the old ones may fit fairly well."""
    table, sample = best.table, best.sample
    for kind in {*table.kinds} & {"range_difference", "elevation"}:
        yield from _new(best, Change("sign", kind=kind))
    if best.batch.axes == 3 and np.isfinite(best.batch.vertical.bounds).any():
        yield Change("unbound")
    highest = np.nan_to_num(best.poses()[table.heard, Z]).max()
    for unit in LENGTH_UNITS if {*table.kinds} - {"rss", "bearing"} else ():
        if _USUAL_HEIGHTS[0] < highest * unit.size < _USUAL_HEIGHTS[1]:
            yield Change("height unit", value=unit.size)
    # With no reading to spare, a free height would explain any mistake.
    least = {"range": 4, "range_difference": 5, "elevation": 2}
    if (
        best.batch.axes == 2
        and np.isfinite(table.places[table.heard, Z]).all()
        and any(sample.table.sensors_in_sight > least.get(k, math.inf) - 0.5 for k in table.kinds)
    ):
        yield Change("climb")


def gross_changes(best: Trial) -> Iterator[Change]:
    """Yield the changes that need new paths, and without which nothing would fit."""
    table = best.table
    suspects = _worst_first(best)[: 5 if len(table.heard) == 5 else _SUSPECTS + 1].tolist()
    pairs = [(sensor, Suspect(best, sensor).partner()) for sensor in suspects]
    pairs += combinations(suspects[:2], 2)
    # Where many sensors agree, the site as a whole is right, and a suspect's partner shows.
    if is_lost(best) or len(table.heard) < _MANY or {*table.kinds} & {*ANGLES, "rss"}:
        yield from _changes_of_all(best)
        pairs += combinations(suspects, 2)
    yield from _swaps(best, pairs)


def _changes_of_all(best: Trial) -> Iterator[Change]:
    table, poses = best.table, best.poses()
    rows, sensors = table.ends
    sums = [np.bincount(best.burst[rows], axis) for axis in poses[sensors, : best.batch.axes].T]
    middles = (sums / np.bincount(best.burst[rows]).clip(min=1)).T[best.burst]
    yield from _units(best, middles)
    for family in best.batch.readings.families:
        kind = family.model.kind
        if kind in ("range", "rss") and family.model is best.model_of(kind):
            errors = best.batch.readings.residuals_at(
                family, middles[family.rows], best.batch.unknowns
            )
            if abs(offset := float(np.median(errors))) > 8 * family.model.offset_spread:
                yield from _new(best, Change("bias", kind=kind, value=offset))
    if "bearing" in table.kinds:
        yield from _new(best, Change("sign", kind="bearing"))
    if "elevation" in table.kinds:  # nobody listed that they look down, or by another convention
        pitches = -poses[:, 4] if poses[:, 4].any() else np.full(len(poses), math.pi / 2)
        yield from _new(best, Change("aim", pose=tuple(pitches.tolist())))


def is_lost(best: Trial) -> bool:
    """Say whether most readings fit badly, so that the errors do not show which are at fault."""
    usual = np.maximum(best.sample.spreads, _LOST * best.sample.noises * best.units)
    return bool((best.widths > usual).any())


def more_swaps(best: Trial) -> Iterator[Change]:
    """Yield the exchanges among more sensors than the few that fit worst."""
    return _swaps(best, combinations(_worst_first(best)[:_MANY].tolist(), 2))


def _swaps(best: Trial, pairs: Iterable[tuple[int, int]]) -> Iterator[Change]:
    has_angles, poses = {*best.table.kinds} & {*ANGLES}, best.poses()
    for pair in sorted({(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]}):
        yield Change("swap", pair)
        if has_angles and np.ptp(poses[[*pair], 3:], axis=0).max() > _AIMED_ALIKE:
            yield Change("swap", pair, value=1)  # with their orientations


def fine_changes(best: Trial) -> Iterator[Change]:
    """Yield the changes that can start from the paths so far."""
    table = best.table
    for kind in table.kinds:
        model = best.model_of(kind)
        causes: list[Cause] = ["offsets"] if model.needs_reference else ["bias", "offsets"]
        causes += ["shape"] if len(model.learnable) > 1 else []
        if len(table.targets) > 1 and not (model.needs_reference or kind in ANGLES):
            causes.append("target offsets")
        for cause in causes:
            yield from _new(best, Change(cause, kind=kind))
    heard = len(table.heard)
    for sensor in _worst_first(best)[: heard if heard <= 4 else _SUSPECTS].tolist():
        for change in Suspect(best, sensor).changes():
            yield from _new(best, change)


def _new(best: Trial, change: Change) -> Iterator[Change]:
    if all(change[:3] != each[:3] for each in best.changes):
        yield change


def _worst_first(best: Trial) -> Array:
    errors, heard = best.sensor_errors() / best.widths[:, None], best.table.heard
    return heard[np.argsort(-errors.max(axis=0)[heard])]


def _units(best: Trial, middles: Array) -> Iterator[Change]:
    """Yield the units in which readings and positions would have about the right sizes."""
    table, poses = best.table, best.poses()
    if best.causes & {"reading unit", "position unit", "height unit"}:
        return
    for number, kind in enumerate(table.kinds):
        own = table.kind == number
        if kind == "range":  # about as long as the sensors that read them are far from their middle
            spread = np.linalg.norm(poses[table.sensor[own], :2] - middles[own, :2], axis=1).mean()
            ratio, (least, most) = np.median(table.values[0, own]) / max(spread, 1e-9), (0.35, 4.0)
        elif kind == "range_difference":
            shares = abs(table.values[0, own]) / baselines_of(table.where(own))
            ratio, (least, most) = np.quantile(shares, 0.9), (0.2, 1.3)
        elif kind == "height":
            ratio, (least, most) = np.quantile(table.values[0, own], 0.9), (0.3, _USUAL_HEIGHTS[1])
        else:
            continue
        for unit in LENGTH_UNITS:
            if least < ratio * unit.size < most:
                yield Change("reading unit", kind=kind, value=unit.size)
            # Shrunk to a point, any sensors would fit readings that are all alike.
            size = math.hypot(*poses[table.heard, :2].std(axis=0)) * unit.size
            if kind != "height" and least < ratio / unit.size < most and size > _SMALLEST_SITE:
                yield Change("position unit", value=unit.size)
