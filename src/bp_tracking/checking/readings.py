"""Runs the checks of a recording's readings, each on what the ones before it have left."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from bp_tracking.checking import clocks, values
from bp_tracking.checking.causes import UNITS, describe_steps
from bp_tracking.checking.coverage import find_dead_sensors, find_poor_geometry
from bp_tracking.checking.findings import Finding
from bp_tracking.checking.geometry import find_vast_site
from bp_tracking.checking.sample import BurstSample
from bp_tracking.checking.search import explain_misfit
from bp_tracking.checking.trial import Trial
from bp_tracking.checking.units import Sources
from bp_tracking.files.notes import listed
from bp_tracking.fitting.readings import Array, ReadingTable
from bp_tracking.models import Model
from bp_tracking.models.measurement import MEASUREMENT_MODELS
from bp_tracking.site.floor_plan import FloorPlan

_MIN_READINGS = 30
_MISFIT_BURSTS = 8  # that a sensor must be in, to be named
_STRONG = -90.0  # dBm
_MISFIT, _RUINOUS = (
    2.5,
    8.0,
)  # times the model's noise; the second also times that of unknown hardware


@dataclass
class ReadingCheck:
    """The findings for one kind of reading, and the exact values that were taken for sentinels."""

    findings: list[Finding] = field(default_factory=list)
    sentinels: list[float] = field(default_factory=list)


def check_readings(
    table: ReadingTable,
    model: Model,
    plausible: Callable[[ReadingTable], Array],
    *,
    sources: Sources,
    plan: FloorPlan,
    bursts: int,
    dimensions: int,
    alive: Collection[str],
) -> ReadingCheck:
    """Check one kind. `plausible` says which readings of a table a sensor would use."""
    check, kind = ReadingCheck(), table.kinds[0]
    finite = table.where(np.isfinite(table.values[0]))
    if kind in UNITS:
        check.findings, is_sentinel = values.find_sentinels(finite)
        check.sentinels = np.unique(finite.values[0, is_sentinel]).tolist()
        table = table.where(~np.isin(table.values[0], check.sentinels))
    is_usable = plausible(table)
    impossible = list(values.find_implausible(table, is_usable))
    # Ranges in millimetres are impossible as metres, and still show what their unit is.
    table = table.where(
        is_usable | ((kind == "range") & (table.values[0] > 0) & (table.values[0] < 1e6))
    )
    wrong_units = list(values.find_degrees(finite, sources))
    if len(table) >= _MIN_READINGS and not wrong_units and kind != "count":
        wrong_units += clocks.find_wrong_time_unit(table, sources)
        # Signal strengths have no length to compare the positions with, but they do not carry far.
        if kind == "rss" and table.sensors_in_sight >= 2 and np.median(table.values[0]) > _STRONG:
            wrong_units += find_vast_site(table.sensors, sources, is_fatal=True)
    check.findings += wrong_units
    if (
        len(table) >= _MIN_READINGS
        and kind != "count"
        and not any(each.is_fatal for each in wrong_units)
    ):
        check.findings += _check_stamps_and_fit(
            table, model, sources, plan, bursts, dimensions, alive
        )
    if not any(each.kind == "units" for each in check.findings):
        check.findings += impossible
    return check


def _check_stamps_and_fit(
    table: ReadingTable,
    model: Model,
    sources: Sources,
    plan: FloorPlan,
    bursts: int,
    dimensions: int,
    alive: Collection[str],
) -> list[Finding]:
    findings = [
        *clocks.find_forward_jump(table),
        *clocks.find_separate_clocks(table),
        *values.find_frozen(table),
    ]
    # What is explained already would only mislead the fit, and so would unknown positions.
    named = {name for each in findings for name in each.sensors}
    is_kept = np.array([sensor.is_known and sensor.id not in named for sensor in table.sensors])
    rest = table.where(is_kept[table.sensor]).compacted()
    is_tilted = table.kinds[0] == "bearing" and any(s.pitch or s.roll for s in table.sensors)
    is_planar = dimensions == 2 and not is_tilted  # as the fit is
    if len(rest) >= _MIN_READINGS and table.kinds[0] in UNITS and is_planar:
        sample = BurstSample(rest, bursts, MEASUREMENT_MODELS[table.kinds[0]].offset_spread)
        steps, final = explain_misfit(sample, model)
        findings += describe_steps(steps, final, sources)
        if misfit := list(_find_misfit(final, plan)):
            findings += misfit
        elif all(sensor.is_known for sensor in table.sensors):
            findings += [
                each
                for each in find_dead_sensors(sample, final, plan, alive)
                if not named & {*each.sensors}
            ]
            findings += find_poor_geometry(final) if not named else ()
    if not any(each.kind == "units" for each in findings):
        findings += clocks.find_impossible_speed(table, sources)
        findings += values.find_short_ranges(table, sources)
    return findings


def _find_misfit(trial: Trial, plan: FloorPlan) -> Iterator[Finding]:
    """Report errors that remain far above the model's noise after every change that helps."""
    table, model = trial.batch.table, trial.family.model
    stated, generic = (each.residual_noise().bulk()[1] for each in (model, type(model)()))
    errors, unit = trial.sensor_errors(0.5, _MISFIT_BURSTS), UNITS[model.kind]
    limit, usual = max(_MISFIT * stated, model.offset_spread), np.median(abs(trial.residuals))
    places, points = trial.places(), trial.points()
    for sensor in np.flatnonzero(errors > limit):  # one that is behind a known wall is no surprise
        seen = points[table.sensor == sensor]
        place = places[sensor].real, places[sensor].imag
        errors[sensor] *= plan.hides(np.stack([seen.real, seen.imag], axis=1), place).mean() < 0.3
    if (is_general := usual > limit / 2) or (errors > limit).any():
        names = () if is_general else table.ids(np.flatnonzero(errors > limit))
        message = (
            f"The {model.kind} readings{f' of {listed(names)}' * bool(names)} disagree with the "
            f"others by {usual if is_general else errors.max():.2g} {unit}, where the model "
            f"expects {stated:.2g}, and no one change to the site explains that. Look for blocked "
            "paths and for several wrong positions, or calibrate again."
        )
        yield Finding(
            "misfit", message, names, is_fatal=trial.width > _RUINOUS * max(stated, generic)
        )
