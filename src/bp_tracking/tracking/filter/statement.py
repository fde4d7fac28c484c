"""How far a track can be trusted: its status, and the covariance that is stated for it.

The particles' own scatter is right only if the model is, if errors are independent and if no mode
has been lost. What is added here allows for each of these.
"""

import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bp_tracking.models import MotionModel
from bp_tracking.models.spatial_motion import height_bounds
from bp_tracking.models.surface import HYPERBOLOID, UPRIGHT
from bp_tracking.tracking.filter.correlation import (
    LastingErrors,
    lasting_covariances,
    lasting_errors,
)
from bp_tracking.tracking.filter.estimate import COASTING, CONFIRMED, TENTATIVE, Estimate, Vertical
from bp_tracking.tracking.filter.misfit import unmodelled_variance
from bp_tracking.tracking.filter.quality import TrackQuality
from bp_tracking.tracking.filter.sighting import Sighting, Vector
from bp_tracking.tracking.filter.symmetry import second_crossing

_COASTING_AFTER = 0.5  # seconds without a reading
_LEAST_STEEPNESS = 0.1
_UNBOUNDED_HEIGHTS = -1.0, 7.0  # metres; where a target is taken to be, if nothing else says
# Where var_x, cov_xy, var_y, var_z, cov_xz and cov_yz stand in a covariance, and back.
_MATRIX = np.array([[0, 1, 4], [1, 2, 5], [4, 5, 3]])
_ROWS, _COLUMNS = np.array([[0, 0, 1, 2, 0, 1], [0, 1, 1, 2, 2, 2]])


class Filtered(NamedTuple):
    """A filter's own estimate, and what else is known of its track."""

    estimate: Estimate
    quality: TrackQuality
    point: Vector  # a likely position, which the mean of two modes is not
    unseen: float  # seconds since the last sighting
    is_contradicted: bool


def stated(tracks: Sequence[Filtered], motion: MotionModel) -> list[Estimate]:
    """Return each estimate with its status, and with all that its covariance leaves out."""
    axes, estimates = motion.axes, [each.estimate for each in tracks]
    lasting = {n: errors for n, each in enumerate(tracks) if (errors := _lasting_errors(each))}
    if lasting:
        own = np.array([_moments(estimates[n]) for n in lasting])
        added = lasting_covariances([*lasting.values()], own[:, _MATRIX[:axes, :axes]])
        own += added[:, _ROWS[: own.shape[1]], _COLUMNS[: own.shape[1]]]
        for n, moments in zip(lasting, own.tolist(), strict=True):
            estimates[n] = _with_moments(estimates[n], moments)
    return [_with_doubts(*pair, motion) for pair in zip(estimates, tracks, strict=True)]


def _lasting_errors(track: Filtered) -> LastingErrors | None:
    _, quality, point, unseen, _ = track
    recent, misfit, axes = quality.recent, quality.misfit, quality.axes
    unmodelled = unmodelled_variance(misfit, len(recent), axes)
    errors = lasting_errors(recent, point, unmodelled, misfit, axes)
    # Only a covariance that has just been updated has counted a part of these errors.
    return errors._replace(counted=0.0) if errors and (unseen or quality.is_ambiguous) else errors


def _moments(estimate: Estimate) -> tuple[float, ...]:
    return estimate[6:] + estimate.vertical[2:] if estimate.vertical else estimate[6:]


def _with_moments(estimate: Estimate, moments: Sequence[float]) -> Estimate:
    changed = Estimate(*estimate[:6], *moments[:3])
    if vertical := estimate.vertical:
        changed.vertical = Vertical(vertical.z, vertical.vz, *moments[3:])
    return changed


def _with_doubts(estimate: Estimate, track: Filtered, motion: MotionModel) -> Estimate:
    """Set the status, and allow for errors that could be in any direction.

    A filter that holds every mode has its mean on the mirror or at the ring's centre, and then
    nothing is added for those.
    """
    _, quality, point, unseen, is_contradicted = track
    if not (recent := quality.recent):
        return estimate.with_status(_status(unseen, is_contradicted))
    (mean, velocity), is_ambiguous = estimate.in_space(), quality.is_ambiguous
    frozen_for = recent[0].frozen_for and min(each.frozen_for for each in recent)
    anywhere, upwards = frozen_for and motion.reach(frozen_for) ** 2, 0.0
    if is_contradicted:
        anywhere += _mean_squared_miss(recent, point, velocity)
    if quality.unfixed_for:
        across_ring = 2 * math.dist(mean, (recent[0].x, recent[0].y, recent[0].z)) ** 2
        anywhere += min(across_ring, (motion.reach(quality.unfixed_for) or math.inf) ** 2)
    elif is_ambiguous and (mirror := quality.mirror):
        across, tilt = 2 * mirror.offset(mean) ** 2, mirror.normal[2] ** 2
        anywhere, upwards = anywhere + across * (1 - tilt), across * (2 * tilt - 1)
    elif recent[0].shape == HYPERBOLOID and (other := second_crossing(recent, mean, quality.axes)):
        lowest, highest = height_bounds(motion)
        if lowest <= other[2] <= highest:
            is_ambiguous, anywhere = True, anywhere + math.dist(mean, other) ** 2 / 2
    if quality.axes == 3 and all(each.shape == UPRIGHT for each in recent):
        is_ambiguous, upwards = True, _unread_height_variance(mean[2], motion)
    if anywhere or upwards:
        added = anywhere, 0.0, anywhere, anywhere + upwards, 0.0, 0.0
        estimate = _with_moments(estimate, [*map(operator.add, _moments(estimate), added)])
    status = COASTING if frozen_for else _status(unseen, is_ambiguous or is_contradicted)
    return estimate if status == CONFIRMED else estimate.with_status(status)


def _unread_height_variance(z: float, motion: MotionModel) -> float:
    """Return the mean squared error of a height that could be anywhere between the bounds."""
    (lowest, highest), (low, high) = height_bounds(motion), _UNBOUNDED_HEIGHTS
    lowest = lowest if lowest > -math.inf else min(low, highest - (high - low))
    highest = highest if highest < math.inf else max(high, lowest + (high - low))
    return (highest - lowest) ** 2 / 12 + (z - (lowest + highest) / 2) ** 2


def _status(unseen: float, is_unsure: bool) -> str:
    return COASTING if unseen > _COASTING_AFTER - 1e-9 else TENTATIVE if is_unsure else CONFIRMED


def _mean_squared_miss(sightings: Sequence[Sighting], point: Vector, velocity: Vector) -> float:
    """Return the mean square of the metres by which the lines pass a point, beyond their width.

    Until a track has proved itself, a line that misses it may be the one that is right.
    """
    total = 0.0
    for each in sightings:
        error, hx, hy, hz = each.residual_at(point, velocity)
        steepness = hx * hx + hy * hy + hz * hz + 1e-12
        if each.shape == HYPERBOLOID:  # far from its foci it is flat, and a wrong one is miles off
            steepness = max(steepness, _LEAST_STEEPNESS)
        total += max(error * error - each.spread * each.spread, 0.0) / steepness
    return total / len(sightings)
