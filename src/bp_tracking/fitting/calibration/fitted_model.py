"""Lays what a calibration's fit has found over the model that it started from."""

from typing import Any

import numpy as np

from bp_tracking.fitting.calibration.fit import CalibrationFit
from bp_tracking.fitting.calibration.lasting_errors import noise_in_use
from bp_tracking.fitting.factors.readings import ANGLES, corrected
from bp_tracking.fitting.knots import Z
from bp_tracking.fitting.unknowns import (
    CLOCK,
    FRAME,
    LEVER_ARM,
    ORIENTATIONS,
    SENSOR_OFFSETS,
    TARGET_OFFSETS,
    Group,
)
from bp_tracking.models import MeasurementModel, Model
from bp_tracking.models.observation import Orientation

_LONGEST_DELAY = 0.3  # seconds; a driver is not slower than this, so the truth's clock must be off
_SAME_HEIGHT = 0.05  # metres


def fitted_model(fit: CalibrationFit, prior: Model) -> Model:
    """Return the model with the fit's keys, offsets, noise and heights."""
    batch, table = fit.batch, fit.batch.table
    measurements = dict(prior.measurements)
    sensors = {name: dict(own) for name, own in prior.sensors.items()}
    targets = {name: dict(own) for name, own in prior.targets.items()}
    for kind in table.kinds:
        models = _sensor_models(fit, prior, kind)
        shared = next(iter(models.values()))
        if key := shared.offset_key:
            # Sensors that the walk did not reach get the others' mean.
            mean = float(np.mean([getattr(model, key) for model in models.values()]))
            is_same = all(getattr(m, key) == getattr(shared, key) for m in models.values())
            shared = shared if is_same else shared.replace(**{key: mean})
        measurements[kind] = shared
        for name, model in models.items():
            own: dict[str, Any] = {k: v for k, v in vars(model).items() if v != getattr(shared, k)}
            sensors.setdefault(name, {})[kind] = own
        if key and (group := Group(TARGET_OFFSETS, kind)) in fit.learned:
            for name, offset in zip(table.targets, batch.unknowns[group].tolist(), strict=True):
                before = targets.setdefault(name, {}).get(kind, {}).get(key, 0.0)
                targets[name][kind] = {key: before + offset}

    orientations = dict(prior.orientations)
    if ORIENTATIONS in fit.learned:
        angles = batch.readings.sensor_places(batch.unknowns)[:, 3:].tolist()
        for number in table.of_kinds(ANGLES).heard:
            yaw, pitch, roll = angles[number]
            orientations[table.sensors[number].id] = Orientation(yaw=yaw, pitch=pitch, roll=roll)

    found = batch.readings.target_heights(batch.unknowns).tolist()
    if fit.has_heights():  # the usual ones, with which the model also serves in the plane
        found = [np.median(batch.states[batch.knots.target == n, Z]) for n in range(len(found))]
    heights, usual = dict(zip(table.targets, found, strict=True)), float(np.median(found))
    if heights.keys() <= prior.target_heights.keys():
        usual = prior.target_height  # which only other targets have
    heights = prior.target_heights | heights
    return prior.replace(
        measurements=measurements,
        sensors={
            n: kept for n, own in sensors.items() if (kept := {k: v for k, v in own.items() if v})
        },
        orientations=orientations,
        targets=targets,
        target_height=usual,
        target_heights={t: h for t, h in heights.items() if abs(h - usual) > _SAME_HEIGHT},
    )


def stamp_delay(fit: CalibrationFit) -> float:
    """Return the part of the truth's lead or lag that is put down to the readings' stamps."""
    is_same_system = fit.truth and FRAME not in fit.learned and LEVER_ARM not in fit.learned
    clock = fit.batch.unknowns[CLOCK].item() if is_same_system else 0.0
    return -clock if abs(clock) <= _LONGEST_DELAY else 0.0


def _sensor_models(fit: CalibrationFit, prior: Model, kind: str) -> dict[str, MeasurementModel]:
    """Return the fitted model of each sensor that has readings, the commonest model first."""
    batch, table, models = fit.batch, fit.batch.table, dict[str, MeasurementModel]()
    group = Group(SENSOR_OFFSETS, kind)
    families = zip(batch.readings.families, fit.refinement.correlations, strict=True)
    for family, correlation in sorted(families, key=lambda pair: -len(pair[0].rows)):
        if family.model.kind != kind:
            continue
        model = corrected(family.model, batch.unknowns)
        noise = noise_in_use(fit, family, correlation)
        # A tag at rest shows that the noise is at least so wide, but not that it is no wider.
        if fit.coverage.has_moved or noise.bulk()[1] > model.residual_noise().bulk()[1]:
            model = model.with_residual_noise(noise)
        model = model.replace(delay=model.delay + stamp_delay(fit))
        # A sensor that the walk did not reach may still have an offset from its links.
        linked = [n for link in fit.links.get(kind, ()) for n in link[:2] if not models]
        for number in np.union1d(table.where(family.rows).heard, linked).astype(int):
            sensor, changes = table.sensors[number], {}
            if key := model.offset_key:
                before = getattr(prior.for_sensor(sensor).measurements[kind], key)
                own = batch.unknowns[group][number] if group in batch.unknowns else 0.0
                changes[key] = getattr(model, key) + (before - getattr(family.model, key)) + own
            if sensor.id not in models or number in table.sensor[family.rows]:
                models[sensor.id] = model.replace(**changes)
    return models
