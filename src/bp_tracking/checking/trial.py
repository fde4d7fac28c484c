"""How well a sample fits once some changes are made to the site."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from bp_tracking.checking.sample import BurstSample
from bp_tracking.fitting.assembly import add_model_unknowns, shape_groups
from bp_tracking.fitting.batch import Batch
from bp_tracking.fitting.factors.readings import Family
from bp_tracking.fitting.normal_equations import NormalEquations
from bp_tracking.fitting.readings import Array, group_medians
from bp_tracking.fitting.start import start_paths
from bp_tracking.fitting.unknowns import HEIGHT, POSITIONS, SENSOR_OFFSETS, TARGET_OFFSETS, Group
from bp_tracking.models import Model, Noise

Cause = Literal[
    "range unit", "position unit", "swap", "clockwise", "late",  # these change the input
    "bias", "shape", "offsets", "target offsets", "own offset", "moved",  # these free unknowns
]  # fmt: skip

_FINEST = 0.3  # of the usual spread of offsets; real radios' errors are never smaller than this
_WIDTHS = 2 ** np.arange(0, 8, 0.25)  # times the least, among which the residuals' width is sought
_WIDEST, _OUTLIERS = 1e3, 0.1  # of the noise in a trial
_AGILE = 1.0  # m^2/s^3
_STEPS = 12


class Change(NamedTuple):
    """One change to a site. `value` is a unit's size, a delay, or where an unknown starts."""

    cause: Cause
    sensors: tuple[int, ...] = ()
    value: complex = 0


class Trial:
    """A fit of the sample under some changes. `guess` is how well its first lattice path fits.

    After `solve`, `cost` is the negative log-likelihood of the residuals under a Student's t with
    the best width. They are taken in the readings' own unit, so that trials can be compared.
    """

    def __init__(
        self,
        sample: BurstSample,
        model: Model,
        changes: tuple[Change, ...],
        near: "Trial | None" = None,
    ) -> None:
        self.changes, self._sample = changes, sample
        delays = {c.sensors[0]: c.value.real for c in changes if c.cause == "late"}
        table, self.burst = sample.cut(delays) if delays else (sample.bursts, sample.burst)
        self._weights = sample.weigh(table, self.burst) if delays else sample.weights
        self.unit = math.prod(c.value.real for c in changes if c.cause == "range unit")
        sign = -1 if any(change.cause == "clockwise" for change in changes) else 1
        table = replace(table, values=table.values * (sign * self.unit))
        self.batch = batch = Batch(table, model, step=sample.seconds, max_gap=0)
        batch.motion.intensity[:] = _AGILE
        add_model_unknowns(batch)
        batch.unknowns.add(POSITIONS, np.zeros(2 * len(table.sensors)))
        batch.unknowns.prior_std[:] = 0
        if HEIGHT in batch.unknowns:  # a height that nobody gave is no mistake
            batch.unknowns.prior_std[batch.unknowns.columns(HEIGHT)] = 1.5
        if near:
            batch.unknowns.values = near.batch.unknowns.values.copy()
        for change in changes:
            self._apply(change, is_new=not near or change not in near.changes)
        batch.unknowns.values[batch.unknowns.prior_std == 0] = 0

        self.guess = math.inf
        if near and len(near.batch.knots) == len(batch.knots):
            batch.states = near.batch.states.copy()
        else:
            self.guess = start_paths(batch)
        self.cost, self.width, self.residuals = math.inf, math.inf, np.zeros(len(table))

    @property
    def family(self) -> Family:
        """The family of most of the readings."""
        return max(self.batch.readings.families, key=lambda family: len(family.rows))

    def solve(self) -> "Trial":
        """Fit the paths and the unknowns that the changes have freed, and score the result."""
        batch, spread = self.batch, self.family.model.offset_spread
        std = max(1.5 * self._sample.noise * self.unit, 2 * _FINEST * spread)
        # Every trial has the noise of unknown hardware, at the width that the readings show.
        usual = type(self.family.model)().residual_noise().components
        factor = min(std, _WIDEST) / usual[0].std
        components = [c.replace(mean=factor * c.mean, std=factor * c.std) for c in usual]
        for family in batch.readings.families:
            family.noise = Noise(components=tuple(components), outliers=_OUTLIERS)
        batch.solve(_STEPS, tolerance=3e-3)
        for family in batch.readings.families:
            self.residuals[family.rows] = batch.readings.residuals(
                family, batch.states, batch.unknowns
            )[0]
        widths = (
            max(_FINEST * spread, np.quantile(abs(self.residuals), 0.9) / 64) * _WIDTHS[:, None]
        )
        losses = np.log(widths / self.unit) + 2 * np.log1p((self.residuals / widths) ** 2 / 3)
        weights = self._weights
        costs = losses @ weights * (self._sample.weights.sum() / weights.sum())
        self.cost, self.width = float(costs.min()), float(widths[costs.argmin(), 0])
        return self

    def sensor_errors(self, share: float = 0.15, least_bursts: int = 1) -> Array:
        """Return the error that each sensor exceeds in a share of its bursts, if it has enough."""
        table, count = self.batch.table, len(self.batch.table.sensors)
        middles = group_medians(self.residuals, self.burst * count + table.sensor)
        sizes, sensors = abs(self.residuals[middles]), table.sensor[middles]
        order, counts = np.lexsort((sizes, sensors)), np.bincount(sensors, minlength=count)
        picks = counts.cumsum() - 1 - (counts * share).astype(int)
        return np.where(counts >= least_bursts, sizes[order[picks]], 0.0)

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
        """Return x + iy of the target at each reading."""
        table = self.batch.table
        return self.batch.knots.at(table.time, table.target).positions(self.batch.states) @ [1, 1j]

    def places(self) -> Array:
        """Return x + iy of each sensor, as the changes have it."""
        return self.batch.readings.sensor_places(self.batch.unknowns)[:, :2] @ [1, 1j]

    def _apply(self, change: Change, *, is_new: bool) -> None:
        unknowns, places, sensors = (
            self.batch.unknowns,
            self.batch.readings.places,
            [*change.sensors],
        )
        if change.cause == "position unit":
            places[:, :3] *= change.value.real
        elif change.cause == "swap":
            places[sensors] = places[sensors[::-1]]
        columns, std = self._freed(change)
        unknowns.prior_std[columns] = std
        if is_new and change.value:
            unknowns.values[columns] = [change.value.real, change.value.imag][: len(columns)]

    def _freed(self, change: Change) -> tuple[Array, float]:
        """Return the unknowns that a change sets free, and their prior deviation."""
        unknowns, model = self.batch.unknowns, self.family.model
        std = 4 * model.offset_spread + abs(change.value)
        if change.cause == "moved":
            return unknowns.columns(POSITIONS).reshape(-1, 2)[change.sensors[0]], 5 + abs(
                change.value
            )
        if change.cause == "shape":
            (group,) = shape_groups(self.batch)
            return unknowns.columns(group), 3 * model.learnable[group.name]
        names = {"bias": model.offset_key, "target offsets": TARGET_OFFSETS}
        names |= dict.fromkeys(("offsets", "own offset"), SENSOR_OFFSETS)
        if name := names.get(change.cause):
            columns = unknowns.columns(Group(name, model.kind))
            return columns[[*change.sensors]] if change.sensors else columns, std
        return np.zeros(0, int), std
