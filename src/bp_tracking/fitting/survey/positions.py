"""Reads the sensors' positions out of a survey's fit, and says which of them are in doubt."""

from collections.abc import Sequence

import numpy as np

from bp_tracking.fitting.batch import Batch
from bp_tracking.fitting.calibration.coverage import reading_positions
from bp_tracking.fitting.factors.robust import reweighted_residuals
from bp_tracking.fitting.knots import Z
from bp_tracking.fitting.mirror import mirrors_through
from bp_tracking.fitting.readings import Array
from bp_tracking.fitting.refinement import Refinement
from bp_tracking.localization.network import Position
from bp_tracking.models import Placement

_DECISIVE = 10.0  # nats by which a sensor's mirror image must fit worse
_MIN_LASTING = 0.5  # of the lasting noise, by which a position may be off however long the walk
_SLACK = 0.3  # metres by which a fitted height may be beyond its bounds
_VAGUEST = {2: 1.0, 3: 0.3}  # by the number of axes, a deviation over the spread of the sensors
_APART = 4.0  # deviations; an image that is nearer is within the position's own uncertainty


def sensor_positions(
    refinement: Refinement,
    covariance: Array,
    bounds: tuple[float, float],
    sensors: Sequence[Placement],
) -> tuple[dict[str, Position], list[str]]:
    """Return the sensors that were free and that the walk has fixed, or fixed but for a mirror.

    `sensors` are as they were given. In three dimensions, no height is beyond the `bounds`. The
    second result names the sensors of which only those say whether they are above the walk.
    """
    batch, axes = refinement.batch, refinement.batch.axes
    columns = batch.readings.position_columns(batch.unknowns)
    layout = batch.readings.sensor_places(batch.unknowns)[:, :axes]
    family, correlation = batch.readings.families[0], refinement.correlations[0]
    lasting = correlation.share * (_MIN_LASTING * family.noise.bulk()[1]) ** 2
    beside, across = _fitting_images(batch, 2), _fitting_images(batch, axes)
    positions, by_bounds = {}, []
    for number, (sensor, point, own) in enumerate(zip(sensors, layout, columns, strict=True)):
        is_free = np.array([sensor.position_std > 0] * 2 + [sensor.z is None])[:axes]
        if not is_free.any():
            continue
        spread = covariance[np.ix_(own, own)] + lasting * np.diag(is_free)
        places = [point]
        if _are_apart(point[:Z], beside[number, :Z], spread[:Z, :Z]) and not sensor.is_known:
            if is_free[Z:].any():
                continue  # a whole circle about a straight walk fits
            places.append(beside[number])
        elif is_free[Z:].any() and abs(across[number, Z] - point[Z]) > spread[Z, Z] ** 0.5:
            both = [point, np.where(is_free, across[number], point)]
            places = [p for p in both if bounds[0] - _SLACK <= p[Z] <= bounds[1] + _SLACK] or both
            by_bounds += [sensor.id] * (len(places) == 1)
        # Beyond this, the fit is too far from linear for its covariance to say anything.
        if np.trace(spread) > _VAGUEST[axes] ** 2 * layout.var(axis=0).sum() and (
            len(places) < 2 or axes == 3
        ):
            continue
        half = (places[-1] - places[0]) / 2
        found = sensor.id, places[0] + half, spread + np.outer(half, half)
        # Two Gaussians have two peaks only if they are more than two deviations apart.
        is_mirrored = bool(half @ np.linalg.pinv(spread) @ half > 1)
        positions[sensor.id] = (
            Position.of(*found, "mirror", places) if is_mirrored else Position.of(*found)
        )
    return positions, by_bounds


def images_in_walk(batch: Batch, axes: int) -> tuple[Array, Array, Array]:
    """Reflect each sensor in the part of the walk that it read, taking so many of its axes.

    Return the images, by how many nats each fits worse, and whether that part is thin.
    """
    table, readings, count = batch.table, batch.readings, len(batch.table.sensors)
    mirrors = mirrors_through(reading_positions(batch)[:, :axes], table.sensor, count)
    images = readings.sensor_places(batch.unknowns)[:, : batch.axes]
    offsets = mirrors.offsets(images[:, :axes], np.arange(count))
    images[:, :axes] += offsets
    places, worse = readings.places.copy(), np.zeros(count)
    for sign, shift in ((-1, 0), (1, offsets)):
        readings.places[:, :axes] = places[:, :axes] + shift
        for family in readings.families:
            residuals = readings.residuals(family, batch.states, batch.unknowns)[0]
            costs = reweighted_residuals(residuals, family.noise)[0] * readings.shares[family.rows]
            worse += sign * np.bincount(table.sensor[family.rows], costs, count)
    readings.places = places
    return images, worse, mirrors.is_thin


def _fitting_images(batch: Batch, axes: int) -> Array:
    """Return each sensor's mirror image in the walk if that fits as well, or else its place."""
    images, worse, is_thin = images_in_walk(batch, axes)
    # A fitted path follows the noise of the side that it was fitted to, by up to a nat a reading.
    readings = np.bincount(batch.table.sensor, minlength=len(images))
    fits = worse < _DECISIVE * batch.redundancy + is_thin * readings
    places = batch.readings.sensor_places(batch.unknowns)[:, : batch.axes]
    return np.where(fits[:, None], images, places)


def _are_apart(point: Array, image: Array, spread: Array) -> bool:
    return bool(np.sum((image - point) ** 2) > _APART**2 * np.trace(spread))
