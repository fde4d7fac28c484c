"""Reads the sensors' positions out of a survey's fit, and says which of them are in doubt."""

import numpy as np

from bp_tracking.fitting.batch import Batch
from bp_tracking.fitting.calibration.coverage import reading_positions
from bp_tracking.fitting.factors.robust import reweighted_residuals
from bp_tracking.fitting.knots import POSITION
from bp_tracking.fitting.mirror import lines_through
from bp_tracking.fitting.readings import Array
from bp_tracking.fitting.refinement import Refinement
from bp_tracking.fitting.unknowns import POSITIONS
from bp_tracking.localization.network import Position

_DECISIVE = 10.0  # nats by which a sensor's mirror image must fit worse
_MIN_LASTING = 0.5  # of the lasting noise, by which a position may be off however long the walk


def sensor_positions(refinement: Refinement, covariance: Array) -> dict[str, Position]:
    """Return the sensors that were free and that the walk has fixed, or fixed but for a mirror."""
    batch = refinement.batch
    table, columns = batch.table, batch.unknowns.columns(POSITIONS).reshape(-1, 2)
    layout = batch.readings.sensor_places(batch.unknowns)[:, POSITION] @ [1, 1j]
    images, size = _mirror_images(batch, layout), float(layout.std())
    family, correlation = batch.readings.families[0], refinement.correlations[0]
    lasting = correlation.share * (_MIN_LASTING * family.noise.bulk()[1]) ** 2
    positions = {}
    for sensor, point, image, own in zip(table.sensors, layout, images, columns, strict=True):
        if sensor.position_std == 0:
            continue
        spread = covariance[np.ix_(own, own)] + lasting * np.eye(2)
        position = Position(sensor.id, status="located")
        if abs(image - point) ** 2 > 16 * np.trace(spread) and not sensor.is_known:
            half = np.array([(image - point).real, (image - point).imag]) / 2
            candidates = tuple((each.real.item(), each.imag.item()) for each in (point, image))
            point, spread = (point + image) / 2, spread + np.outer(half, half)
            position = Position(sensor.id, status="mirror", candidates=candidates)
        elif np.trace(spread) > size**2:
            continue
        (var_x, cov_xy), (_, var_y) = spread.tolist()
        positions[sensor.id] = position._replace(
            x=point.real.item(), y=point.imag.item(), var_x=var_x, cov_xy=cov_xy, var_y=var_y
        )
    return positions


def _mirror_images(batch: Batch, layout: Array) -> Array:
    """Return each sensor's mirror image in the walk if that fits as well, or else its place."""
    table, readings = batch.table, batch.readings
    lines = lines_through(reading_positions(batch) @ [1, 1j], table.sensor, len(layout))
    images, places, worse = lines.reflected(layout), readings.places.copy(), np.zeros(len(layout))
    for sign, shift in ((-1, 0 * layout), (1, images - layout)):
        readings.places[:, POSITION] = places[:, POSITION] + np.stack([shift.real, shift.imag], 1)
        for family in readings.families:
            residuals = readings.residuals(family, batch.states, batch.unknowns)[0]
            costs = reweighted_residuals(residuals, family.noise)[0] * readings.shares[family.rows]
            worse += sign * np.bincount(table.sensor[family.rows], costs, len(layout))
    readings.places = places
    # A fitted path follows the noise of the side that it was fitted to, by up to a nat a reading.
    margin = _DECISIVE * batch.redundancy + lines.is_thin * np.bincount(
        table.sensor, minlength=len(layout)
    )
    return np.where(worse < margin, images, layout)
