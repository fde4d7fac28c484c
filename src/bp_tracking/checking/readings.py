"""Runs the checks of a recording's readings, each on what the ones before it have left."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from bp_tracking.checking import clocks, coverage, values
from bp_tracking.checking.causes import describe_steps
from bp_tracking.checking.findings import Finding
from bp_tracking.checking.geometry import find_vast_site
from bp_tracking.checking.heights import find_height_faults
from bp_tracking.checking.sample import BurstSample
from bp_tracking.checking.search import explain_misfit
from bp_tracking.checking.trial import Trial
from bp_tracking.checking.units import UNITS, Sources
from bp_tracking.files.notes import listed
from bp_tracking.fitting.readings import Array, ReadingTable
from bp_tracking.models import Model
from bp_tracking.site.floor_plan import FloorPlan

_MIN_READINGS = 30
_MISFIT_BURSTS = 8  # that a sensor must be in, to be named
_STRONG = -90.0  # dBm
# Times the model's noise; the second also times that of unknown hardware.
_MISFIT, _RUINOUS = 2.5, 8.0
_SLOWER = 2.5  # times the interval of the commonest kind, up to which another shares its bursts


@dataclass
class ReadingCheck:
    """Checks a table, and collects its `findings` and the values that it took for `sentinels`.

    `plausible` says which readings of a table a sensor would use. Sensors that are known to be
    `alive` are not missed where they make no reading of some kind.
    """

    model: Model
    plausible: Callable[[ReadingTable], Array]
    sources: Sources
    plan: FloorPlan
    bursts: int
    dimensions: int
    alive: Collection[str]
    findings: list[Finding] = field(default_factory=list)
    sentinels: dict[str, list[float]] = field(default_factory=dict)

    def run(self, table: ReadingTable) -> None:
        """Check each kind's values and stamps, and then fit the kinds that go together."""
        is_sound, doubts = np.zeros(len(table), bool), list[Finding]()
        for number, kind in enumerate(table.kinds):
            own = table.kind == number
            is_sound[own] = self._check_kind(table.of_kinds({kind}), doubts)
        # What is explained already would only mislead the fit, and so would unknown positions.
        named = {n for f in self.findings if f.kind in ("clock", "frozen") for n in f.sensors}
        is_kept = np.array([s.is_known and s.id not in named for s in table.sensors] + [True])
        rest = table.where(is_sound & is_kept[table.sensor] & is_kept[table.reference]).compacted()
        for group in _fitted_together(rest):
            # The geometry of some readings says nothing if others fix the position.
            others = {*table.kinds} - {*group.kinds} - {"rss", "count"}
            is_all = not (named or others - ({"height"} if self.dimensions == 2 else set()))
            self._check_fit(group, named, has_all_readings=is_all)
        if not any(each.kind == "units" for each in self.findings):
            self.findings += doubts
        # A sensor that reads several kinds is frozen or late only once.
        first = {
            (f.kind, f.sensors, f.targets)
            if f.kind in ("clock", "frozen") and (f.sensors or f.targets)
            else f: f
            for f in self.findings
        }
        self.findings = list(first.values())

    def _check_kind(self, table: ReadingTable, doubts: list[Finding]) -> Array:
        """Say which readings are worth fitting. `doubts` gets what a wrong unit would explain."""
        kind, sources, is_finite = table.kinds[0], self.sources, np.isfinite(table.values[0])
        if kind == "height":
            doubts += find_height_faults(table.where(is_finite), self.model, self.dimensions)
            if self.dimensions == 2:
                return np.zeros(len(table), bool)
        elif kind in UNITS:
            findings, is_sentinel = values.find_sentinels(table.where(is_finite))
            self.sentinels[kind] = np.unique(table.values[0, is_finite][is_sentinel]).tolist()
            self.findings += findings
        is_meant = ~np.isin(table.values[0], self.sentinels.get(kind, []))
        is_usable = self.plausible(table)
        impossible = list(values.find_implausible(table.where(is_meant), is_usable[is_meant]))
        # Lengths in millimetres are impossible as metres, and still show what their unit is.
        if kind in ("range", "range_difference"):
            is_usable |= (abs(table.values[0]) < 1e6) & ((table.values[0] > 0) | (kind != "range"))
        wrong_units = list(values.find_degrees(table.where(is_finite & is_meant), sources))
        is_usable &= is_meant
        table = table.where(is_usable)
        is_enough = len(table) >= _MIN_READINGS and kind != "count"
        if is_enough and not wrong_units:
            wrong_units += clocks.find_wrong_time_unit(table, sources)
            wrong_units += values.find_times_of_flight(table, sources)
            # Signal strengths have no length to compare the positions with, but do not carry far.
            if (
                kind == "rss"
                and table.sensors_in_sight >= 2
                and np.median(table.values[0]) > _STRONG
            ):
                wrong_units += find_vast_site(table.sensors, sources, is_fatal=True)
        self.findings += wrong_units
        is_enough &= not any(each.is_fatal for each in wrong_units)
        if is_enough:
            self.findings += [*clocks.find_forward_jump(table), *clocks.find_separate_clocks(table)]
            # A tag that rests, or a driver that sends no height, repeats one for good reason.
            self.findings += values.find_frozen(table) if kind != "height" else ()
            wrong_units = [
                *clocks.find_impossible_speed(table, sources),
                *values.find_short_ranges(table, sources),
            ]
            doubts += wrong_units
        doubts += impossible if not wrong_units else ()
        return is_usable & (is_enough and kind in UNITS)

    def _check_fit(self, table: ReadingTable, named: set[str], *, has_all_readings: bool) -> None:
        steps, final = explain_misfit(BurstSample(table, self.model, self.bursts, self.dimensions))
        self.findings += describe_steps(steps, final, self.sources)
        if misfit := list(_find_misfit(final, self.plan)):
            self.findings += misfit
        elif all(sensor.is_known for sensor in table.sensors):
            dead = coverage.find_dead_sensors(final, self.plan, self.alive)
            self.findings += [each for each in dead if not named & {*each.sensors}]
            if "sign" not in final.causes:
                self.findings += coverage.find_tags_overhead(final)
            self.findings += coverage.find_poor_geometry(final) if has_all_readings else ()


def _fitted_together(table: ReadingTable) -> Iterator[ReadingTable]:
    """Yield groups of kinds that fit in the same bursts. Signal strengths are too vague to help."""
    parts = sorted((table.of_kinds({kind}) for kind in table.kinds), key=len, reverse=True)
    left = {part.kinds[0]: part.interval for part in parts}
    while first := next((kind for kind in left if kind != "height"), None):
        kinds = {k for k in left if "rss" not in (k, first) and left[k] < _SLOWER * left[first]}
        left = {kind: left[kind] for kind in left if kind not in {first, *kinds}}
        if len(group := table.of_kinds({first, *kinds})) >= _MIN_READINGS:
            yield group


def _find_misfit(trial: Trial, plan: FloorPlan) -> Iterator[Finding]:
    """Report errors that remain far above the model's noise after every change that helps."""
    table, places, points = trial.table, trial.poses()[:, :2], trial.points()[:, :2]
    for number, errors in enumerate(trial.sensor_errors(0.5, _MISFIT_BURSTS)):
        if not (own := table.kind == number).any():
            continue
        model = trial.model_of(table.kinds[number])
        stated, generic = (each.residual_noise().bulk()[1] for each in (model, type(model)()))
        limit = max(_MISFIT * stated, trial.sample.spreads[number])
        usual = np.median(abs(trial.residuals[own]))
        for sensor in np.flatnonzero(errors > limit):  # one behind a known wall is no surprise
            seen = points[(table.sensor == sensor) | (table.reference == sensor)]
            errors[sensor] *= plan.hides(seen, tuple(places[sensor])).mean() < 0.3
        if (is_general := usual > limit / 2) or (errors > limit).any():
            names = () if is_general else table.ids(np.flatnonzero(errors > limit))
            message = (
                f"The {model.kind} readings{f' of {listed(names)}' * bool(names)} disagree with "
                f"the others by {usual if is_general else errors.max():.2g} {UNITS[model.kind]}, "
                f"where the model expects {stated:.2g}, and no one change to the site explains "
                "that. Look for blocked paths and for several wrong positions, or calibrate again."
            )
            is_fatal = bool(trial.widths[number] > _RUINOUS * max(stated, generic))
            yield Finding("misfit", message, names, is_fatal=is_fatal)
