"""Gathers from a recording what the batch estimator works on."""

import math
from collections.abc import Iterator

import numpy as np

from bp_tracking.errors import InputError
from bp_tracking.fitting.factors.links import SensorLink
from bp_tracking.fitting.factors.odometry import OdometryLog
from bp_tracking.fitting.factors.truth import Reference
from bp_tracking.fitting.inputs import FitInputs
from bp_tracking.fitting.readings import NO_REFERENCE, ReadingTable
from bp_tracking.models import Model
from bp_tracking.models.observation import join_kind, split_kind
from bp_tracking.models.truth import Trajectory
from bp_tracking.recording import Recording
from bp_tracking.recording.recording import Odometry
from bp_tracking.robot.settings import Robot


def model_in_use(recording: Recording, model: Model | None = None) -> Model:
    """Return the given model, or else that of the recording's site, or else the generic one."""
    model = model or (recording.site.model if recording.site else Model())
    ids = {sensor.id for sensor in recording.sensors}
    return model.replace(sensors={name: own for name, own in model.sensors.items() if name in ids})


def fit_inputs(
    recording: Recording,
    model: Model,
    *,
    end: float = math.inf,
    truth: bool = False,
    odometry: Odometry | None = None,
    unplaced: bool = False,
    dimensions: int = 2,
    finds_heights: bool = False,
) -> FitInputs:
    """Take what was recorded up to `end`. Sensors with no position count only if `unplaced`.

    In the plane, some readings count only if tags' heights are stated or the fit `finds_heights`.
    """
    table = reading_table(recording, model)
    is_placed = np.array([sensor.is_known or unplaced for sensor in table.sensors])
    has_places = is_placed[table.sensor] & np.append(is_placed, True)[table.reference]
    table = table.where((table.time <= end) & has_places)
    table = table.where(plausible(table, model)).compacted()
    if not len(table):
        raise InputError("no reading is plausible; check the units")
    if dimensions == 2 and not len(table := _of_use_in_the_plane(table, model, finds_heights)):
        raise InputError("these readings say nothing in the plane; give --dimensions 3")
    logs = {
        target: OdometryLog.of(poses, _robot(recording, target))
        for target, poses in (odometry or {}).items()
        if len(poses) > 1
    }
    references = dict(_references(recording, end)) if truth else {}
    links = _links(recording, is_placed.tolist())
    return FitInputs(table, model, references, logs, links, dimensions)


def reading_table(recording: Recording, model: Model) -> ReadingTable:
    """Return the readings that the model has a kind for, whether they are plausible or not.

    One that needs a reference counts only if that is another of the sensors.
    """
    log, sensors = recording.observations, recording.sensors
    numbers = {sensor.id: number for number, sensor in enumerate(sensors)}
    models = model.for_sensor(sensors[0]).measurements
    targets, kinds = log.targets, sorted({split_kind(kind)[0] for kind in log.kinds})
    places = {target: number for number, target in enumerate(targets)}
    channels, is_usable = [], []
    for key in log.keys:
        name, other = split_kind(key.kind)
        ends = numbers.get(key.sensor, 0), numbers.get(other or "", NO_REFERENCE)
        channels.append((*ends, places[key.target], kinds.index(name)))
        is_usable.append(
            key.sensor in numbers
            and name in models
            and key.width == len(models[name].columns)
            and (other in numbers if models[name].needs_reference else other is None)
            and other != key.sensor
        )
    sensor, reference, target, kind = np.reshape(channels, (-1, 4))[log.channels].T
    columns = log.times, sensor, target, kind, log.values.T, reference
    table = ReadingTable(sensors, targets, kinds, *columns)
    return table.where(np.take(is_usable, log.channels)).compacted()


def plausible(table: ReadingTable, model: Model) -> np.typing.NDArray[np.bool_]:
    """Say of each reading whether a sensor would use it."""
    models, passed = model.for_sensor(table.sensors[0]).measurements, np.zeros(len(table), bool)
    for number, kind in enumerate(table.kinds):
        values = table.values[: len(models[kind].columns)]
        rows = np.flatnonzero((table.kind == number) & np.isfinite(values).all(axis=0))
        readings = zip(*values[:, rows].tolist(), strict=True)
        passed[rows] = np.fromiter(map(models[kind].is_plausible, readings), bool, len(rows))
    if (table.reference != NO_REFERENCE).any():
        passed &= _fits_baselines(table, model)
    return passed


def _fits_baselines(table: ReadingTable, model: Model) -> np.typing.NDArray[np.bool_]:
    """Say of each reading whether its two sensors are far enough apart for it, or unplaced."""
    sensors, fits = model.for_sensors(table.sensors), np.ones(len(table), bool)
    compared = np.flatnonzero(table.reference != NO_REFERENCE)
    compared = compared[np.argsort(table.channel[compared], kind="stable")]
    for rows in np.split(compared, np.flatnonzero(np.diff(table.channel[compared])) + 1):
        own, other = (table.sensors[each[rows[0]]] for each in (table.sensor, table.reference))
        if own.is_known and other.is_known:
            kind, sensor = join_kind(table.kinds[table.kind[rows[0]]], other.id), sensors[own.id]
            measurement, baseline = sensor.measurement(kind, ""), sensor.baseline(other.id)
            readings = zip(*table.values[: len(measurement.columns), rows].tolist(), strict=True)
            fits[rows] = [measurement.fits_baseline(each, baseline) for each in readings]
    return fits


def _of_use_in_the_plane(table: ReadingTable, model: Model, finds_heights: bool) -> ReadingTable:
    sensors = [model.for_sensor(sensor) for sensor in table.sensors]
    helps = np.array(
        [
            [
                [own.measurements[k].helps_in_the_plane(own.placement, stated) for k in table.kinds]
                for own in sensors
            ]
            for stated in (False, True)
        ]
    )
    is_stated = [
        finds_heights or model.target_height != 0 or t in model.target_heights
        for t in table.targets
    ]
    return table.where(
        helps[np.array(is_stated, int)[table.target], table.sensor, table.kind]
    ).compacted()


def _robot(recording: Recording, target: str) -> Robot:
    robot = recording.site.robot if recording.site else None
    return robot if robot and robot.target == target else Robot(target=target)


def _references(recording: Recording, end: float) -> Iterator[tuple[str, Reference]]:
    rows: dict[str, list[int]] = {}
    truth, yaws = recording.truth, recording.true_yaws
    for row, position in enumerate(truth):
        if position.time <= end:
            rows.setdefault(position.target, []).append(row)
    if truth and not rows:
        raise InputError("the truth starts after the readings; check that both use the same clock")
    for target, own in rows.items():
        first = np.unique([truth[row].time for row in own], return_index=True)[1]
        lever_arm = complex(*_robot(recording, target).offset)
        yield target, Reference(Trajectory(truth[row] for row in own), yaws[own][first], lever_arm)


def _links(recording: Recording, is_placed: list[bool]) -> dict[str, list[SensorLink]]:
    if not (network := recording.network):
        return {}
    numbers = {s.id: n for n, s in enumerate(recording.sensors) if is_placed[n]}
    links = [
        SensorLink(numbers[a], numbers[b], value)
        for a, near in network.graph.items()
        for b, value in near.items()
        if a < b and a in numbers and b in numbers
    ]
    return {network.kind: links}
