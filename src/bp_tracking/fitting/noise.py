"""Learns the readings' noise from a fit's residuals: how wide it is, and how long errors last."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bp_tracking.fitting.batch import Batch
from bp_tracking.fitting.factors.readings import Family
from bp_tracking.fitting.mixture import fit_noise
from bp_tracking.fitting.readings import Array, robust_std
from bp_tracking.tracking.filter.correlation import reading_weight

_MAX_LEVERAGE = 0.8
_MAX_RESIDUALS = 4000  # for fitting the mixture
_NOISY = 2.0  # times the scatter of the usual sensor
_MIN_OWN_READINGS = 200  # of a sensor, to tell its own noise
_DIED_OUT = 0.02  # a correlation
_FEW_LAGS, _LOOKED_AT = 3, 10.0  # one that ends within so few is sought over so many seconds
_MORE_THAN_CHANCE = 0.1  # the sum of its correlations, less _DIED_OUT each
_FINEST = 0.02  # the narrowest noise that is believed, as a share of that of unknown hardware


class Correlation(NamedTuple):
    """How successive errors of one sensor and target resemble each other."""

    share: float  # of the variance, that lasts from one reading to the next
    seconds: float  # over which that part falls to 1/e
    redundancy: float  # readings that are worth one independent reading


def learn_noise(batch: Batch, family: Family, leverages: Array) -> Correlation:
    """Refit the family's noise, and return the correlation of its errors.

    A fitted path takes up part of each error: the reading's leverage h. Residuals are therefore
    divided by sqrt(1 - h), which gives them the variance of the errors themselves.
    """
    readings = batch.readings
    residuals = readings.residuals(family, batch.states, batch.unknowns)
    errors = residuals / np.sqrt(1 - np.minimum(leverages, _MAX_LEVERAGE))
    correlation = correlation_of(batch, family, residuals[0])
    if family.model.with_residual_noise(family.noise) is not family.model:
        counted = readings.shares[family.rows].cumsum()
        picks = counted.searchsorted(np.linspace(0, counted[-1], _MAX_RESIDUALS, endpoint=False))
        sample = errors[:, np.unique(picks)].ravel()
        independent = counted[-1] / correlation.redundancy
        finest = _FINEST * type(family.model)().residual_noise().bulk()[1]
        family.noise = fit_noise(sample, independent=independent, min_std=finest)
    return correlation


def families_by_noise(batch: Batch) -> list[Family]:
    """Return the families, with one of its own for each sensor that scatters far more than most."""
    readings, families = batch.readings, []
    for family in readings.families:
        residuals = readings.residuals(family, batch.states, batch.unknowns)[0]
        sensor, shares = batch.table.sensor[family.rows], readings.shares[family.rows]
        scatters = {
            n: _scatter(residuals[sensor == n], shares[sensor == n])
            for n in np.flatnonzero(np.bincount(sensor, shares) >= _MIN_OWN_READINGS)
        }
        usual = np.median([*scatters.values()]) if len(scatters) > batch.axes + 1 else np.inf
        noisy = [n for n, scatter in scatters.items() if scatter > _NOISY * usual]
        noisy *= not family.model.needs_reference  # the noise of a difference is not its holder's
        families += [
            family.part(~np.isin(sensor, noisy)),
            *(family.part(sensor == n) for n in noisy),
        ]
    return families


def _scatter(residuals: Array, shares: Array) -> float:
    """Return the width of the range that holds the middle two thirds of the residuals."""
    order = np.argsort(residuals)
    ends = np.interp([0.16, 0.84], shares[order].cumsum() / shares.sum(), residuals[order])
    return float(np.ptp(ends))


def discount_lasting_errors(batch: Batch, correlations: Iterable[tuple[float, float]]) -> None:
    """Weigh each family's readings as the filter does, given its lasting share and its seconds.

    A path would otherwise take errors that last for some tenths of a second for manoeuvres.
    """
    for family, (share, seconds) in zip(batch.readings.families, correlations, strict=True):
        interval = batch.table.where(family.rows).interval
        batch.readings.shares[family.rows] *= reading_weight(interval, share, seconds)


def hidden_share(batch: Batch) -> float:
    """Return how much of the lasting errors a path takes up, for each part that it leaves.

    Each of its axes takes up the error of one of the sensors in sight.
    """
    models = {family.model.kind: family.model for family in batch.readings.families}.values()
    errors = sum(batch.table.sensors_in_sight - model.needs_reference for model in models)
    return batch.axes / max(errors - batch.axes, 1)


def correlation_of(batch: Batch, family: Family, residuals: Array) -> Correlation:
    """Measure the autocorrelation along each sensor's readings of each target.

    The redundancy is its integral up to where it dies out, 1 + 2 sum of rho(k).
    """
    table, limit = batch.table, 3 * robust_std(residuals)
    errors = (residuals - np.median(residuals)).clip(-limit, limit)
    shares = batch.readings.shares[family.rows]
    errors = (errors - np.average(errors, weights=shares)) * shares
    channel = table.channel[family.rows]
    order = np.argsort(channel, kind="stable")
    series = np.split(errors[order], np.flatnonzero(np.diff(channel[order])) + 1)
    products = np.zeros(max(map(len, series)) + 1)
    for own in series:
        size = 1 << (2 * len(own)).bit_length()
        products[: len(own)] += np.fft.irfft(abs(np.fft.rfft(own, size)) ** 2)[: len(own)]
    correlation = products[1:] / max(products[0], 1e-12)
    lasting = correlation[: np.argmax(correlation < _DIED_OUT)]
    share = float(lasting[0]) if len(lasting) else 0.0
    # By following the noise, a path takes off the first few lags, and can hide a small share.
    gains = np.cumsum(correlation[: round(_LOOKED_AT / table.interval) + 1] - _DIED_OUT)
    if len(lasting) < _FEW_LAGS and gains.max() > _MORE_THAN_CHANCE + lasting.sum():
        lasting = correlation[: gains.argmax() + 1]
        share = min(2 * float(lasting.mean()), float(lasting.sum()), 1.0)
    if not len(lasting):
        return Correlation(0.0, table.interval, 1.0)
    integral = float(lasting.sum())
    thinned = products[0] / float(errors**2 @ (1 / shares))  # where readings count in part
    return Correlation(
        share, table.interval * integral / share, max(1, (1 + 2 * integral) * thinned)
    )
