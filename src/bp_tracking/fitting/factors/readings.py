"""The readings' part of the cost. It knows them only through their measurement models."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bp_tracking.fitting.factors.robust import reweighted_residuals
from bp_tracking.fitting.knots import AXES, Interpolation, Knots
from bp_tracking.fitting.normal_equations import Rows
from bp_tracking.fitting.readings import Array, ReadingTable
from bp_tracking.fitting.unknowns import (
    HEIGHT,
    HEIGHTS,
    LOCAL_BIAS,
    LOCAL_OFFSETS,
    POSITIONS,
    SENSOR_OFFSETS,
    TARGET_OFFSETS,
    Group,
    Unknowns,
)
from bp_tracking.models import MeasurementModel, Model, Noise, View

_NUDGE = 1e-5  # for derivatives by finite differences

Function = Callable[[MeasurementModel, Array, View], Array]  # such as the residuals


@dataclass
class Family:
    """Readings whose models are the same but for an offset, and so are evaluated together."""

    model: MeasurementModel
    noise: Noise
    rows: Array  # their places in the table
    offsets: Array  # of each reading's sensor and target, over that of `model`
    instants: Interpolation


class ReadingFactor:
    """`places` are the sensors' x, y, z and yaw; `shares` say how much each reading counts."""

    def __init__(self, table: ReadingTable, model: Model, knots: Knots) -> None:
        self.table = table
        self.places = table.places.copy()
        self.values = table.values
        self.shares = np.ones(len(table))
        self.heights = np.array(
            [model.target_heights.get(target, model.target_height) for target in table.targets]
        )
        self.families = list(_families(table, model, knots))

    def rows(self, states: Array, unknowns: Unknowns) -> list[Rows]:
        return [rows for each in self.families for rows in self.family_rows(each, states, unknowns)]

    def residuals(self, family: Family, states: Array, unknowns: Unknowns) -> Array:
        """Return a family's readings less what is expected of them, a row for each error."""
        return self.residuals_at(family, family.instants.positions(states), unknowns)

    def residuals_at(
        self, family: Family, points: Array, unknowns: Unknowns, among: Array | slice = slice(None)
    ) -> Array:
        """Return the residuals that some of a family's readings would have at given points."""
        view = self._view(family.rows[among], points, unknowns)
        values = self.values_of(family, unknowns, among)
        return corrected(family.model, unknowns).residuals(values, view)

    def sensor_places(self, unknowns: Unknowns) -> Array:
        """Return `places` with the corrections of the positions."""
        places = self.places.copy()
        if POSITIONS in unknowns:
            places[:, :AXES] += unknowns[POSITIONS].reshape(-1, AXES)
        return places

    def target_heights(self, unknowns: Unknowns) -> Array:
        """Return `heights` with their corrections."""
        return self.heights + sum(unknowns[each] for each in (HEIGHT, HEIGHTS) if each in unknowns)

    def family_rows(self, family: Family, states: Array, unknowns: Unknowns) -> list[Rows]:
        """Return a family's residuals, weighted by its noise, with their derivatives."""
        shares, parts = self.shares[family.rows], []
        for rows in self.linearised(family, _residuals, states, unknowns):
            costs, shifted, weights = reweighted_residuals(rows.residuals, family.noise)
            cost = float(costs @ shares)
            parts.append(rows._replace(cost=cost, residuals=shifted, weights=weights * shares))
        return parts

    def linearised(
        self, family: Family, function: Function, states: Array, unknowns: Unknowns
    ) -> Iterator[Rows]:
        """Evaluate a function of a family's readings, and its derivatives by finite differences."""
        sensor, target = self.table.sensor[family.rows], self.table.target[family.rows]
        model, values = corrected(family.model, unknowns), self.values_of(family, unknowns)
        view = self._view(family.rows, family.instants.positions(states), unknowns)
        results = function(model, values, view)

        def slope(model: MeasurementModel, values: Array, view: View) -> Array:
            return (function(model, values, view) - results) / _NUDGE

        nudges = _NUDGE * np.eye(3)
        by_position = np.stack([slope(model, values, moved(view, *n)) for n in nudges[:AXES]], -1)
        slopes: list[tuple[Array | int, Array]] = []
        for key in model.learnable:
            if (group := Group(key, model.kind)) in unknowns:
                changed = model.copy(update={key: getattr(model, key) + _NUDGE})
                slopes.append((unknowns.columns(group)[0], slope(changed, values, view)))
        if offsets := list(self._offsets(family, unknowns, family.rows)):
            by_offset = slope(model, values - _NUDGE, view)
            slopes += [(columns, by_offset) for columns in offsets]
        if groups := [each for each in (HEIGHT, HEIGHTS) if each in unknowns]:
            by_height = slope(model, values, moved(view, *nudges[2]))
            by_height *= np.isfinite(self.places[sensor, 2])
            slopes += [(unknowns.columns(g)[target * (g == HEIGHTS)], by_height) for g in groups]
        if POSITIONS in unknowns and not model.is_linear:  # a fix does not depend on its sensor
            columns = unknowns.columns(POSITIONS).reshape(-1, AXES)[sensor]
            slopes += [(columns[:, axis], -by_position[..., axis]) for axis in range(AXES)]

        for error, own in enumerate(results):
            yield Rows(
                float(own @ own) / 2,
                own,
                np.ones(len(own)),
                family.instants.knot,
                family.instants.slopes(by_position[error], states.shape[1]),
                [columns for columns, _ in slopes],
                [each[error] for _, each in slopes],
            )

    def values_of(
        self, family: Family, unknowns: Unknowns, among: Array | slice = slice(None)
    ) -> Array:
        """Return the readings without their sensors' and targets' own offsets."""
        rows = family.rows[among]
        values = self.values[: len(family.model.columns), rows] - family.offsets[among]
        for columns in self._offsets(family, unknowns, rows):
            values -= unknowns.values[columns]
        return values

    def _offsets(self, family: Family, unknowns: Unknowns, rows: Array) -> Iterator[Array]:
        """Yield, for each group of offsets, the unknown that belongs to each of these readings."""
        sensor, target = self.table.sensor[rows], self.table.target[rows]
        owners = {SENSOR_OFFSETS: sensor, TARGET_OFFSETS: target}
        for name, owner in (owners | {LOCAL_OFFSETS: sensor, LOCAL_BIAS: 0 * sensor}).items():
            if (group := Group(name, family.model.kind)) in unknowns:
                yield unknowns.columns(group)[owner]

    def _view(self, rows: Array, points: Array, unknowns: Unknowns) -> View:
        x, y, z, yaw = self.sensor_places(unknowns).take(self.table.sensor[rows], axis=0).T
        rise = np.nan_to_num(self.target_heights(unknowns)[self.table.target[rows]] - z)
        return View(points[..., 0] - x, points[..., 1] - y, rise, yaw, 0.0, x, y)


def moved(view: View, dx: float | Array, dy: float | Array, dz: float = 0.0) -> View:
    """Return the view of targets that have moved by this much."""
    return View(view.dx + dx, view.dy + dy, view.dz + dz, view.yaw, 0.0, view.x, view.y)


def _residuals(model: MeasurementModel, values: Array, view: View) -> Array:
    return model.residuals(values, view)


def corrected(model: MeasurementModel, unknowns: Unknowns) -> MeasurementModel:
    """Return a measurement model with the corrections that all sensors share."""
    changes = {
        key: getattr(model, key) + unknowns[group].item()
        for key in model.learnable
        if (group := Group(key, model.kind)) in unknowns
    }
    return model.copy(update=changes) if changes else model


def _families(table: ReadingTable, model: Model, knots: Knots) -> Iterator[Family]:
    sensors = [model.for_sensor(sensor) for sensor in table.sensors]
    for number, kind in enumerate(table.kinds):
        own = [sensor.measurements[kind] for sensor in sensors]
        key, offsets = own[0].offset_key, np.zeros(len(table))
        if key:
            shared = getattr(model.measurements.get(kind) or type(own[0])(), key)
            by_target = [model.targets.get(t, {}).get(kind, {}).get(key, 0) for t in table.targets]
            by_sensor = [getattr(each, key) - shared for each in own]
            offsets = np.take(by_sensor, table.sensor) + np.take(by_target, table.target)
            own = [each.copy(update={key: shared}) for each in own]
        members: dict[MeasurementModel, list[int]] = {}
        for sensor, each in enumerate(own):
            members.setdefault(each, []).append(sensor)
        for each, chosen in members.items():
            rows = np.flatnonzero((table.kind == number) & np.isin(table.sensor, chosen))
            if len(rows):
                instants = knots.at(table.time[rows] - each.delay, table.target[rows])
                yield Family(each, each.residual_noise(), rows, offsets[rows], instants)
