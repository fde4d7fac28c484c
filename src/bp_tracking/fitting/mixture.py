"""Fitting `Noise` to residuals by expectation-maximisation."""

import math

import numpy as np

from bp_tracking.fitting.readings import Array, robust_std
from bp_tracking.models.noise import Component, Noise

_MAX_COMPONENTS = 3
_MIN_OUTLIERS = 0.005  # a calibration without outliers does not promise a run without them


def fit_noise(residuals: Array, *, independent: float, min_std: float) -> Noise:
    """Fit mixtures of up to three components, and choose by the Bayesian information criterion.

    `independent` is the number of independent errors that the residuals are worth.
    """
    centre, std = float(np.median(residuals)), max(robust_std(residuals), min_std)
    span = max(50.0, 20 * std)
    tail = residuals[abs(residuals - centre) > 2.5 * std]
    far = float(np.median(tail)) if len(tail) else centre
    starts = [(centre, std), (far, 2 * std), (centre, 4 * std)]
    independent = max(independent, 3)

    def criterion(noise: Noise) -> float:
        fit = float(noise.log_density(residuals).mean()) * independent
        return 3 * len(noise.components) * math.log(independent) - 2 * fit

    candidates = [
        _maximise(residuals, starts[:count], span, max(min_std, std / 2))
        for count in range(1, _MAX_COMPONENTS + 1)
    ]
    return _centred(min(candidates, key=criterion))


def _centred(noise: Noise) -> Noise:
    """Move the peak to zero and widen by as much, so that the noise hides no offset."""
    main = max(noise.components, key=lambda component: component.weight / component.std)
    errors = main.mean + main.std * np.linspace(-1, 1, 41)
    peak = float(errors[noise.log_density(errors).argmax()])
    moved = [c.replace(mean=c.mean - peak, std=math.hypot(c.std, peak)) for c in noise.components]
    return noise.replace(components=moved)


def _maximise(
    residuals: Array, starts: list[tuple[float, float]], span: float, min_std: float
) -> Noise:
    means, stds = np.array(starts).T[:, :, None]
    weights = np.array([0.9] + [0.04] * (len(starts) - 1))[:, None]
    outliers = 0.02
    for _ in range(40):
        shares = weights / (stds * math.sqrt(2 * math.pi))
        shares = shares * np.exp(-0.5 * ((residuals - means) / stds) ** 2)
        shares /= shares.sum(axis=0) + outliers / span
        counts = shares.sum(axis=1, keepdims=True) + 1e-9
        means = (shares * residuals).sum(axis=1, keepdims=True) / counts
        variances = (shares * (residuals - means) ** 2).sum(axis=1, keepdims=True) / counts
        stds = np.sqrt(variances).clip(min_std, span / 4)
        weights = counts / len(residuals)
        outliers = float(np.clip(1 - weights.sum(), _MIN_OUTLIERS, 0.5))
    rows = np.hstack([weights / weights.sum(), means, stds]).tolist()
    components = [Component(weight=w, mean=m, std=s) for w, m, s in sorted(rows, reverse=True)]
    return Noise(components=tuple(components), outliers=outliers, outlier_span=span)
