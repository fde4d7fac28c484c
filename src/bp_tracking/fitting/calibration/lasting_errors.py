"""The noise that a calibrated model states: the residuals', and the errors that they cannot show.

A tracker needs to know which errors last, and which of those all sensors have in common. A common
error, such as a tag's own delay, cancels among sensors that surround the tag and goes straight into
the distance from a cluster of them. Each sensor's own error does the opposite.
"""

import math
from typing import NamedTuple

import numpy as np

from bp_tracking.fitting.batch import Batch
from bp_tracking.fitting.calibration.fit import CalibrationFit
from bp_tracking.fitting.factors.readings import Family
from bp_tracking.fitting.knots import Z
from bp_tracking.fitting.noise import Correlation, hidden_share
from bp_tracking.fitting.readings import NO_REFERENCE, Array, ReadingTable, robust_std
from bp_tracking.models import Noise

_DRAWS = 16  # of the unknowns, to see how much their uncertainty moves the readings
_OUT_OF_SAMPLE = 2.0  # a fit takes up much of a common error, so that of a later walk is larger
_ABSORBED = 0.16  # of the usual spread of sensors' offsets: 4 cm for ranges
_UNSEEN_NOISE = 0.5  # of that of unknown hardware; the tracker notices if it is more
_UNSEEN_SHARE = 0.2  # of the noise expected where the walk did not go, that is taken to last
# Metres. With no truth, offsets can stand in for a change of height, which then goes unnoticed.
_MIN_HEIGHT_STD, _MAX_HEIGHT_STD = 0.3, 1.0
_IF_ERRORS_LAST = 0.2  # metres more, since such a change leaves lasting residuals
_MAX_BY_HEIGHT = 0.9
_MIN_ROUNDS = 30
_STEP = 1e-3  # metres, for slopes
_STEADY = 30.0  # seconds for which the error of an offset or a scale stays much the same


class _Variances(NamedTuple):
    """The part of an error that the sensors of one round share, and the rest."""

    common: float
    own: float


class _Rounds:
    """A family's readings in groups of one target and one moment, with one from each sensor."""

    def __init__(self, table: ReadingTable, rows: Array) -> None:
        moments = ((table.time[rows] - table.time[0]) / (2 * table.interval)).astype(np.int64)
        keys = moments * len(table.targets) + table.target[rows]
        channels = keys * (table.channel.max() + 1) + table.channel[rows]
        self._kept = np.unique(channels, return_index=True)[1]
        self.has_references = bool((table.reference[rows] != NO_REFERENCE).any())
        _, self._starts, self.sizes = np.unique(
            keys[self._kept], return_index=True, return_counts=True
        )

    def products(self, columns: Array) -> Array:
        """Return A A' for each round, where A is its part of rows that have a value a reading."""
        kept = columns[:, self._kept].T
        return np.add.reduceat(kept[:, :, None] * kept[:, None], self._starts)

    def split(self, errors: Array) -> _Variances:
        """Split the mean square of rows of errors, by the mean product of two sensors' errors.

        Nothing that all sensors share is left in their differences.
        """
        kept = errors[:, self._kept]
        products = (np.add.reduceat(kept, self._starts, axis=1) ** 2).sum() - (kept**2).sum()
        total, pairs = float(np.mean(kept**2)), max(int(self.sizes @ (self.sizes - 1)), 1)
        product = 0.0 if self.has_references else float(products) / (pairs * len(kept))
        common = min(max(product, 0.0), total)
        return _Variances(common, total - common)


def noise_in_use(fit: CalibrationFit, family: Family, correlation: Correlation) -> Noise:
    """Return the family's noise with its lasting errors, of which some are not in the residuals.

    With no truth, the path takes up some of the sensors' lasting errors. Offsets and scales are
    known only so well, whether they were learned or left alone. And where the walk did not go, the
    noise may still be what was expected before it.
    """
    batch, noise, before = fit.batch, family.noise, family.model.residual_noise()
    residuals = batch.readings.residuals(family, batch.states, batch.unknowns)[0]
    limit, variance = 3 * robust_std(residuals), noise.bulk()[1] ** 2
    residuals = (residuals - np.median(residuals)).clip(-limit, limit)
    rounds = _Rounds(batch.table, family.rows)
    if batch.axes == 3:  # for a filter in the plane
        targets = range(len(batch.table.targets))
        stds = [batch.states[batch.knots.target == n, Z].std() for n in targets]
        height_std, by_height = float(max(stds)) * fit.has_heights(), 0.0
    else:
        height_std, by_height = _height_error(batch, family, rounds, residuals)
    if not fit.truth and any(sensor.z is not None for sensor in batch.table.sensors):
        height_std = max(height_std, _MIN_HEIGHT_STD + _IF_ERRORS_LAST * correlation.share)
    variance_left = (1 - by_height) * variance
    seen = rounds.split(residuals[None])
    common = correlation.share * variance_left * seen.common / (seen.common + seen.own + 1e-18)
    lasting = correlation.share * variance_left - common
    hidden = 0.0 if fit.truth else lasting * hidden_share(batch)
    unsure = rounds.split(_plausible_changes(fit, family))
    unseen = (_UNSEEN_NOISE * (1 - fit.coverage.share) ** 2 * before.bulk()[1]) ** 2

    # Errors that last depend on place and direction, and the offsets took up this walk's mean.
    absorbed = correlation.share * (_ABSORBED * family.model.offset_spread) ** 2

    shared = (_design_effect(batch, family, rounds, residuals) - 1) * variance
    extra = hidden + unsure.own + absorbed + unseen + shared
    brief, steady = lasting + hidden, unsure.own + absorbed + _UNSEEN_SHARE * unseen
    seconds = (brief * correlation.seconds + steady * _STEADY) / max(brief + steady, 1e-18)
    return noise.replace(
        components=[c.replace(std=math.sqrt(c.std**2 + extra)) for c in noise.components],
        correlated_share=min((brief + steady) / (variance + extra), 1.0),
        correlation_time=max(seconds, correlation.seconds),
        common_std=math.sqrt(_OUT_OF_SAMPLE * common + unsure.common),
        height_std=min(height_std, _MAX_HEIGHT_STD),
    )


def _plausible_changes(fit: CalibrationFit, family: Family) -> Array:
    """Return how the residuals change with draws from the unknowns' posterior, a row for each."""
    batch, unknowns = fit.batch, fit.batch.unknowns
    variances, axes = np.linalg.eigh(fit.all_free_covariance)
    draws = np.random.default_rng(0).normal(size=(_DRAWS, len(variances)))
    fitted, step = unknowns.values, 0.01  # small, so that no draw leaves a key's allowed range
    rows = []
    for change in (np.zeros(len(fitted)), *(draws * np.sqrt(variances.clip(min=0)) @ axes.T)):
        unknowns.values = fitted + step * change
        rows.append(batch.readings.residuals(family, batch.states, unknowns)[0])
    unknowns.values = fitted
    return (np.array(rows[1:]) - rows[0]) / step


def _design_effect(batch: Batch, family: Family, rounds: _Rounds, residuals: Array) -> float:
    """Return the factor by which differences that share an anchor's error are worth less.

    In a round with slopes H, the residuals r move the position by (H'H)^-1 H'r. If they were
    independent, its covariance would be (H'H)^-1 times their variance. That is compared along
    each axis and as a whole, and the worst counts.
    """
    axes, is_full = batch.axes, rounds.sizes > batch.axes
    if not rounds.has_references or is_full.sum() < _MIN_ROUNDS:
        return 1.0
    products = rounds.products(np.vstack([_slopes(batch, family), residuals]))[is_full]
    dilution = np.linalg.inv(products[:, :axes, :axes] + 1e-9 * np.eye(axes))
    pulls = products[:, :axes, axes]
    moves = np.einsum("nij,nj->ni", dilution, pulls)
    by_axis = np.mean(moves**2 / dilution.diagonal(axis1=1, axis2=2), axis=0)
    worst = max(*by_axis, np.mean(moves * pulls))
    return max(float(worst / (np.mean(residuals**2) + 1e-18)), 1.0)


def _slopes(batch: Batch, family: Family) -> Array:
    """Return how the residuals change with each coordinate of the target, a row for each."""
    points = family.instants.positions(batch.states)
    here, *moved = (
        batch.readings.residuals_at(family, points + move, batch.unknowns)[0]
        for move in (0, *_STEP * np.eye(batch.axes))
    )
    return (np.array(moved) - here) / _STEP


def _height_error(
    batch: Batch, family: Family, rounds: _Rounds, residuals: Array
) -> tuple[float, float]:
    """Return how far the targets' heights stray, in metres, and the residuals' share from that.

    In a round of n readings, let r be the residuals and u their slopes with height, both less what
    a move on the floor would explain. With variances v of the height and s of the rest,

        E[(u'r)^2] = v |u|^4 + s |u|^2,    E[|r|^2] = v |u|^2 + s (n - 2),

    and these are summed over the rounds and solved (the method of moments).
    """
    readings, points = batch.readings, family.instants.positions(batch.states)
    here = readings.residuals_at(family, points, batch.unknowns)[0]
    heights, readings.heights = readings.heights, readings.heights + _STEP
    above = readings.residuals_at(family, points, batch.unknowns)[0]
    readings.heights = heights

    slopes = np.vstack([_slopes(batch, family), (above - here) / _STEP])
    products = rounds.products(np.vstack([slopes, residuals]))[rounds.sizes > 3]
    floor, across = products[:, :2, :2] + 1e-9 * np.eye(2), products[:, :2, 2:]
    left = products[:, 2:, 2:] - across.swapaxes(1, 2) @ np.linalg.solve(floor, across)
    uu, ur, rr = left[:, 0, 0], left[:, 0, 1], left[:, 1, 1]
    moments = np.array(
        [[uu @ uu, uu.sum()], [uu.sum(), (rounds.sizes[rounds.sizes > 3] - 2).sum()]]
    )
    if np.linalg.det(moments) <= 1e-6 * len(uu) ** 2:
        return 0.0, 0.0
    variance = max(float(np.linalg.solve(moments, [ur @ ur, rr.sum()])[0]), 0.0)
    return math.sqrt(variance), min(variance * uu.sum() / (rr.sum() + 1e-18), _MAX_BY_HEIGHT)
