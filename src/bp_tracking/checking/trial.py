"""How well a sample fits once some changes are made to the site."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from bp_tracking.checking.changes import Change
from bp_tracking.checking.sample import BurstSample
from bp_tracking.fitting.assembly import add_model_unknowns, shape_groups
from bp_tracking.fitting.batch import Batch
from bp_tracking.fitting.knots import Z
from bp_tracking.fitting.normal_equations import NormalEquations
from bp_tracking.fitting.readings import Array, group_medians
from bp_tracking.fitting.start import start_paths
from bp_tracking.fitting.unknowns import (
    HEIGHT,
    HEIGHTS,
    ORIENTATIONS,
    POSITIONS,
    SENSOR_OFFSETS,
    TARGET_OFFSETS,
    Group,
)
from bp_tracking.models import MeasurementModel, Noise

_FINEST = 0.3  # of the usual spread of offsets; real radios' errors are never smaller than this
_WIDTHS = 2 ** np.arange(0, 8, 0.25)  # times the least, among which the residuals' width is sought
_WIDEST, _OUTLIERS = 1e3, 0.1  # of the noise in a trial
_AGILE = 1.0  # m^2/s^3
_STEPS = 12


class Trial:
    """A fit of the sample under some changes. `guess` is how well its first lattice path fits.

    After `solve`, `cost` is the negative log-likelihood of the residuals under a Student's t with
    the best of `widths` for each kind. The cost is taken in the unit in which the readings came, so
    that trials can be compared, and `units` are the sizes of those.
    """

    def __init__(
        self, sample: BurstSample, changes: tuple[Change, ...] = (), near: "Trial | None" = None
    ) -> None:
        self.changes, self.sample = changes, sample
        self.causes = {change.cause for change in changes}
        delays = {c.sensors[0]: c.value for c in changes if c.cause == "late"}
        table, self.burst = sample.cut(delays) if delays else (sample.bursts, sample.burst)
        self.weights = sample.weigh(table, self.burst) if delays else sample.weights
        factors = np.ones(len(table.kinds))
        for change in (each for each in changes if each.cause in ("reading unit", "sign")):
            factors[table.kinds.index(change.kind)] *= change.value or -1
        self.units, self.factors = abs(factors), factors
        self.table = table = replace(table, values=table.values * factors[table.kind])
        self.batch = batch = self._new_batch()
        for group in near.batch.unknowns if near else ():
            if near and group in batch.unknowns:
                batch.unknowns[group] = near.batch.unknowns[group]
        for change in changes:
            self._apply(change, is_new=not near or change not in near.changes)
        batch.unknowns.values[batch.unknowns.prior_std == 0] = 0

        self.guess: float = near.guess if near else math.inf
        if near and len(near.batch.knots) == len(batch.knots):
            batch.states = near.batch.states.copy()
        else:
            self.guess = start_paths(batch)
        self.cost, self.residuals = math.inf, np.zeros(len(table))
        self.widths = np.full(len(table.kinds), math.inf)

    def model_of(self, kind: str) -> MeasurementModel:
        """Return the model of most of a kind's readings."""
        families = (each for each in self.batch.readings.families if each.model.kind == kind)
        return max(families, key=lambda family: len(family.rows)).model

    def solve(self) -> "Trial":
        """Fit the paths and the unknowns that the changes have freed, and score the result."""
        batch, sample, finest = self.batch, self.sample, _FINEST * self.sample.spreads
        stds = np.maximum(1.5 * sample.noises * self.units, 2 * finest).clip(max=_WIDEST)
        for family in batch.readings.families:
            # Every trial has the noise of unknown hardware, at the width that the readings show.
            usual = type(family.model)().residual_noise().components
            factor = stds[self.table.kinds.index(family.model.kind)] / usual[0].std
            components = [c.replace(mean=factor * c.mean, std=factor * c.std) for c in usual]
            family.noise = Noise(components=tuple(components), outliers=_OUTLIERS)
        batch.solve(_STEPS, tolerance=3e-3)
        for family in batch.readings.families:
            residuals = batch.readings.residuals(family, batch.states, batch.unknowns)
            self.residuals[family.rows] = residuals[0]
        self.cost = 0.0
        for kind in np.unique(self.table.kind).tolist():
            errors, weights = (a[self.table.kind == kind] for a in (self.residuals, self.weights))
            widths = max(finest[kind], np.quantile(abs(errors), 0.9) / 64) * _WIDTHS[:, None]
            losses = np.log(widths / self.units[kind]) + 2 * np.log1p((errors / widths) ** 2 / 3)
            costs = losses @ weights * sample.weights[sample.bursts.kind == kind].sum()
            self.cost += float(costs.min() / weights.sum())
            self.widths[kind] = widths[costs.argmin(), 0]
        return self

    def narrowing(self, before: "Trial") -> Array:
        """Return how many times narrower each kind's residuals are than they were."""
        return (before.widths / before.units) / (self.widths / self.units)

    def sensor_errors(self, share: float = 0.15, least_bursts: int = 1) -> Array:
        """Return, as [kind, sensor], the error that is exceeded in a share of the bursts.

        It is zero where there are too few of those. A difference counts for both of its sensors.
        """
        table, count = self.table, len(self.table.kinds) * len(self.table.sensors)
        middles = group_medians(
            self.residuals, self.burst * (table.channel.max() + 1) + table.channel
        )
        rows, sensors = table.where(middles).ends
        owners = table.kind[middles[rows]] * len(table.sensors) + sensors
        sizes, bursts = abs(self.residuals[middles[rows]]), self.burst[middles[rows]]
        order, counts = np.lexsort((sizes, owners)), np.bincount(owners, minlength=count)
        picks = counts.cumsum() - 1 - (counts * share).astype(int)
        visits = np.bincount(np.unique(bursts * count + owners) % count, minlength=count)
        return np.where(visits >= least_bursts, sizes[order[picks]], 0).reshape(
            len(table.kinds), -1
        )

    def expected_gain(self, change: Change) -> float:
        """Return how much a change that frees unknowns would lower the cost, to first order."""
        columns, std = self._freed(change)
        columns = np.union1d(columns, np.flatnonzero(self.batch.unknowns.prior_std))
        gradient = self._equations.gradient[columns]
        information = self._equations.information[np.ix_(columns, columns)]
        return float(
            gradient @ np.linalg.solve(information + np.eye(len(columns)) / std**2, gradient) / 2
        )

    @cached_property
    def _equations(self) -> NormalEquations:
        return self.batch.linearise()

    def points(self) -> Array:
        """Return x, y and z of the target at each reading."""
        batch, table = self.batch, self.table
        points = batch.knots.at(table.time, table.target).positions(batch.states)
        heights = batch.readings.target_heights(batch.unknowns)[table.target]
        return np.column_stack([points, heights])[:, :3]

    def burst_points(self) -> tuple[Array, Array]:
        """Return the target's point in each burst that has readings, and those bursts' numbers."""
        bursts, first, counts = np.unique(self.burst, return_index=True, return_counts=True)
        return self.points()[first + counts // 2], bursts

    def poses(self) -> Array:
        """Return x, y, z, yaw, pitch and roll of each sensor, as the changes have them."""
        return self.batch.readings.sensor_places(self.batch.unknowns)

    def _new_batch(self) -> Batch:
        """Return a batch in which every unknown is held."""
        model, axes = self.sample.model, 3 if "climb" in self.causes else self.sample.dimensions
        if self.causes & {"climb", "unbound"}:
            model = model.copy(
                update={"vertical": model.vertical.replace(lowest=None, highest=None)}
            )
        batch = Batch(self.table, model, step=self.sample.seconds, max_gap=0, dimensions=axes)
        batch.motion.intensity[:] = _AGILE
        add_model_unknowns(batch)
        batch.unknowns.add(POSITIONS, np.zeros(axes * len(self.table.sensors)))
        if "turned" in self.causes:
            batch.unknowns.add(ORIENTATIONS, np.zeros(3 * len(self.table.sensors)))
        batch.unknowns.prior_std[:] = 0
        if HEIGHT in batch.unknowns:  # a height that nobody gave is no mistake
            batch.unknowns.prior_std[batch.unknowns.columns(HEIGHT)] = 1.5
        # For ranges, the tags' own offsets take up most of how their heights differ.
        is_seen_often = len(self.sample.starts) >= 5 * len(self.table.targets)
        if (
            HEIGHTS in batch.unknowns
            and is_seen_often
            and {"range", "rss"}.isdisjoint(self.table.kinds)
        ):
            batch.unknowns.prior_std[batch.unknowns.columns(HEIGHTS)] = 0.7
        return batch

    def _apply(self, change: Change, *, is_new: bool) -> None:
        unknowns, places = self.batch.unknowns, self.batch.readings.places
        sensors = [*change.sensors]
        if change.cause == "position unit":
            places[:, :3] *= change.value
        elif change.cause == "height unit":
            places[:, Z] *= change.value
        elif change.cause == "swap":
            moving = slice(6 if change.value else 3)
            places[sensors, moving] = places[sensors[::-1], moving]
        elif change.cause == "turned":
            places[sensors, 3:] = change.pose
        elif change.cause == "aim":
            places[:, 4] = change.pose
        columns, std = self._freed(change)
        unknowns.prior_std[columns] = std
        if is_new and change.cause == "moved":
            unknowns.values[columns] = change.pose[: len(columns)]
        elif is_new and change.value:
            unknowns.values[columns] = change.value

    def _freed(self, change: Change) -> tuple[Array, float]:
        """Return the unknowns that a change sets free, and their prior deviation."""
        unknowns, sensors = self.batch.unknowns, [*change.sensors]
        if change.cause == "moved":
            columns = self.batch.readings.position_columns(unknowns)[sensors[0]]
            return columns, 5 + math.hypot(*change.pose)
        if change.cause == "turned":  # bearings alone hardly show a tilt
            columns = unknowns.columns(ORIENTATIONS).reshape(-1, 3)[sensors[0]]
            return columns[0 if "elevation" in self.table.kinds else 2 :], 0.5
        if not change.kind or change.cause in ("reading unit", "sign"):
            return np.zeros(0, int), 0.0
        model = self.model_of(change.kind)
        if change.cause == "shape":
            (group,) = (each for each in shape_groups(self.batch) if each.kind == change.kind)
            return unknowns.columns(group), 3 * model.learnable[group.name]
        names = {"bias": model.offset_key or "", "target offsets": TARGET_OFFSETS}
        columns = unknowns.columns(Group(names.get(change.cause, SENSOR_OFFSETS), change.kind))
        spread = self.sample.spreads[self.table.kinds.index(change.kind)]
        return columns[sensors] if sensors else columns, 4 * spread + abs(change.value)
