"""The readings' part of the cost. It knows them only through their measurement models."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bp_tracking.fitting.factors.robust import reweighted_residuals
from bp_tracking.fitting.knots import Interpolation, Knots, Z
from bp_tracking.fitting.normal_equations import Rows
from bp_tracking.fitting.orientation import turned
from bp_tracking.fitting.readings import Array, ReadingTable, poses_of
from bp_tracking.fitting.unknowns import (
    HEIGHT,
    HEIGHTS,
    LOCAL_BIAS,
    LOCAL_OFFSETS,
    ORIENTATIONS,
    POSITIONS,
    SENSOR_OFFSETS,
    TARGET_OFFSETS,
    Group,
    Unknowns,
)
from bp_tracking.models import MeasurementModel, Model, Noise, SensorModel, View

ANGLES = ("bearing", "elevation")  # the kinds that depend on a sensor's orientation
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

    def part(self, chosen: Array) -> "Family":
        """Return a family of some of these readings."""
        *arrays, axes = self.instants
        instants = Interpolation._make([*(np.asarray(each)[chosen] for each in arrays), axes])
        return Family(self.model, self.noise, self.rows[chosen], self.offsets[chosen], instants)


class ReadingFactor:
    """`places` are the sensors' poses, and `shares` say how much each reading counts.

    Points have two coordinates or three. With two, a target is at its one of `heights`.
    """

    def __init__(self, table: ReadingTable, model: Model, knots: Knots) -> None:
        self.table = table
        sensors = [model.for_sensor(sensor) for sensor in table.sensors]
        self.places = poses_of(sensor.placement for sensor in sensors)
        self.values = table.values
        self.shares = np.ones(len(table))
        self.heights = np.array(
            [model.target_heights.get(target, model.target_height) for target in table.targets]
        )
        self.families = list(_families(table, model, sensors, knots))

    def rows(self, states: Array, unknowns: Unknowns) -> list[Rows]:
        return [rows for each in self.families for rows in self.family_rows(each, states, unknowns)]

    def residuals(self, family: Family, states: Array, unknowns: Unknowns) -> Array:
        """Return a family's readings less what is expected of them, a row for each error."""
        return self.residuals_at(family, family.instants.positions(states), unknowns)

    def residuals_at(
        self, family: Family, points: Array, unknowns: Unknowns, among: Array | slice = slice(None)
    ) -> Array:
        """Return the residuals that some of a family's readings would have at given points."""
        view = self._view(family, among, points, self.sensor_places(unknowns), unknowns)
        values = self.values_of(family, unknowns, among)
        return corrected(family.model, unknowns).residuals(values, view)

    def sensor_places(self, unknowns: Unknowns) -> Array:
        """Return `places` with the corrections of the positions and orientations."""
        places, columns = self.places.copy(), self.position_columns(unknowns)
        places[:, : columns.shape[1]] += unknowns.values[columns]
        if ORIENTATIONS in unknowns:
            places[:, 3:] = turned(places[:, 3:], unknowns[ORIENTATIONS].reshape(-1, 3))
        return places

    def position_columns(self, unknowns: Unknowns) -> Array:
        """Return a row for each sensor, of the unknowns that are its coordinates, if any are."""
        if POSITIONS not in unknowns:
            return np.zeros((len(self.places), 0), np.intp)
        return unknowns.columns(POSITIONS).reshape(len(self.places), -1)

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
        target = self.table.target[family.rows]
        model, values = corrected(family.model, unknowns), self.values_of(family, unknowns)
        points, places = family.instants.positions(states), self.sensor_places(unknowns)
        view = self._view(family, slice(None), points, places, unknowns)
        results = function(model, values, view)

        def slope(model: MeasurementModel, values: Array, view: View) -> Array:
            return (function(model, values, view) - results) / _NUDGE

        def by_move(nudge: Array) -> Array:
            return slope(model, values, moved(view, *nudge))

        nudges = _NUDGE * np.eye(3)
        by_position = np.stack([by_move(each) for each in nudges[: points.shape[1]]], -1)
        slopes: list[tuple[Array | int, Array]] = []
        for key in model.learnable:
            if (group := Group(key, model.kind)) in unknowns:
                changed = model.copy(update={key: getattr(model, key) + _NUDGE})
                slopes.append((unknowns.columns(group)[0], slope(changed, values, view)))
        if offsets := list(self._offsets(family, unknowns, family.rows)):
            by_offset = slope(model, values - _NUDGE, view)
            slopes += [(columns, sign * by_offset) for columns, sign in offsets]
        groups = [each for each in (HEIGHT, HEIGHTS) if each in unknowns]
        if groups and points.shape[1] == 2:
            by_height = by_move(nudges[Z]) * np.isfinite(places[self.table.sensor[family.rows], Z])
            slopes += [(unknowns.columns(g)[target * (g == HEIGHTS)], by_height) for g in groups]

        sensor, reference = self.table.sensor[family.rows], self.table.reference[family.rows]
        # A fix does not depend on its sensor.
        for axis, columns in enumerate(
            () if model.is_linear else self.position_columns(unknowns).T
        ):
            both = by_position[..., axis] if axis < points.shape[1] else by_move(nudges[axis])
            if view.reference:  # moving the target is moving both sensors the other way
                alone = moved(view, *nudges[axis])
                alone.reference = view.reference
                own = slope(model, values, alone)
                slopes += [(columns[sensor], -own), (columns[reference], own - both)]
            else:
                slopes.append((columns[sensor], -both))
        if ORIENTATIONS in unknowns and model.kind in ANGLES:
            turns = unknowns[ORIENTATIONS].reshape(-1, 3)
            for axis, columns in enumerate(unknowns.columns(ORIENTATIONS).reshape(-1, 3).T):
                places[:, 3:] = turned(self.places[:, 3:], turns + nudges[axis])
                tilted = self._view(family, slice(None), points, places, unknowns)
                slopes.append((columns[sensor], slope(model, values, tilted)))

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
        for columns, sign in self._offsets(family, unknowns, rows):
            values -= sign * unknowns.values[columns]
        return values

    def _offsets(
        self, family: Family, unknowns: Unknowns, rows: Array
    ) -> Iterator[tuple[Array, int]]:
        """Yield, for each group of offsets, the unknown of each of these readings, and its sign."""
        sensor, target = self.table.sensor[rows], self.table.target[rows]
        owners = [(name, sensor, 1) for name in (SENSOR_OFFSETS, LOCAL_OFFSETS)]
        if family.model.needs_reference:  # what both sensors share cancels
            owners += [(name, self.table.reference[rows], -1) for name, *_ in owners]
        else:
            owners += [(TARGET_OFFSETS, target, 1), (LOCAL_BIAS, 0 * sensor, 1)]
        for name, owner, sign in owners:
            if (group := Group(name, family.model.kind)) in unknowns:
                yield unknowns.columns(group)[owner], sign

    def _view(
        self, family: Family, among: Array | slice, points: Array, places: Array, unknowns: Unknowns
    ) -> View:
        rows = family.rows[among]
        if points.shape[-1] == 3:
            heights = points[..., Z]
        else:
            heights = self.target_heights(unknowns)[self.table.target[rows]]

        def seen_by(sensors: Array, reference: View | None = None) -> View:
            x, y, z, yaw, pitch, roll = places.take(sensors, axis=0).T
            offsets = points[..., 0] - x, points[..., 1] - y, np.nan_to_num(heights - z)
            return View(*offsets, yaw, 0.0, x, y, np.nan_to_num(z), pitch, roll, reference)

        reference = seen_by(self.table.reference[rows]) if family.model.needs_reference else None
        return seen_by(self.table.sensor[rows], reference)


def moved(view: View, dx: float | Array, dy: float | Array, dz: float | Array = 0.0) -> View:
    """Return the view of targets that have moved by this much."""
    reference = view.reference and moved(view.reference, dx, dy, dz)
    pose = view.x, view.y, view.z, view.pitch, view.roll
    return View(view.dx + dx, view.dy + dy, view.dz + dz, view.yaw, 0.0, *pose, reference)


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


def _families(
    table: ReadingTable, model: Model, sensors: list[SensorModel], knots: Knots
) -> Iterator[Family]:
    for number, kind in enumerate(table.kinds):
        own = [sensor.measurements[kind] for sensor in sensors]
        key, offsets = own[0].offset_key, np.zeros(len(table))
        if key:
            shared = getattr(model.measurements.get(kind) or type(own[0])(), key)
            by_target = [model.targets.get(t, {}).get(kind, {}).get(key, 0) for t in table.targets]
            shared *= not own[0].needs_reference  # in a difference, all that is shared cancels
            by_sensor = np.array([getattr(each, key) - shared for each in own])
            if own[0].needs_reference:
                offsets = by_sensor[table.sensor] - by_sensor[table.reference]
            else:
                offsets = by_sensor[table.sensor] + np.take(by_target, table.target)
        members: dict[MeasurementModel, list[int]] = {}
        # Most sensors have the very same model, and comparing models is slow.
        identities = np.array([id(each) for each in own])
        for each in {id(each): each for each in own}.values():
            plain = each.copy(update={key: shared}) if key else each
            members.setdefault(plain, []).extend(np.flatnonzero(identities == id(each)))
        for each, chosen in members.items():
            rows = np.flatnonzero((table.kind == number) & np.isin(table.sensor, chosen))
            if len(rows):
                instants = knots.at(table.time[rows] - each.delay, table.target[rows])
                yield Family(each, each.residual_noise(), rows, offsets[rows], instants)
