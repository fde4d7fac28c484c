"""Calibration of the range and RSS models. Each returns the model and each sensor's own keys."""

import numpy as np

from bp_tracking.models.calibration.mixture import fit_noise
from bp_tracking.models.calibration.regression import Fit, Term, fit_line, robust_std
from bp_tracking.models.calibration.samples import Samples
from bp_tracking.models.noise import Noise
from bp_tracking.models.range import RangeModel
from bp_tracking.models.rss import NEAR_FIELD, RssModel

Overrides = dict[str, dict[str, float]]


def fit_range(samples: Samples) -> tuple[RangeModel, Overrides]:
    fit = fit_line(
        samples,
        [
            Term(np.ones(len(samples)), mean=0.0, std=100.0),
            Term(samples.distance, mean=1.0, std=0.05),
            # A stamp that trails the measurement makes a receding target read short.
            Term(-samples.receding, mean=0.0, std=0.1),
        ],
    )
    bias, scale, delay = fit.coefficients
    model = RangeModel(scale=scale, bias=bias, delay=delay, noise=_noise(fit, min_std=0.01))
    return model, _overrides(fit, "bias", bias)


def fit_rss(samples: Samples) -> tuple[RssModel, Overrides]:
    loss = -10 * np.log10(np.maximum(samples.distance, NEAR_FIELD))
    fit = fit_line(
        samples, [Term(np.ones(len(samples)), mean=-59.0, std=100.0), Term(loss, mean=2.0, std=1.0)]
    )
    power, exponent = fit.coefficients
    model = RssModel(power=power, exponent=max(exponent, 0.5), noise=_noise(fit, min_std=1.0))
    return model, _overrides(fit, "power", power)


def _noise(fit: Fit, min_std: float) -> Noise:
    """Widen the mixture: the filter takes readings as independent, and these are not."""
    noise = fit_noise(fit.residuals, redundancy=fit.redundancy, min_std=min_std)
    # A square root would suit a filter that averages for ever; a moving target allows far less.
    widening = fit.redundancy**0.3
    widened = [c.replace(std=c.std * widening) for c in noise.components]
    return noise.replace(components=widened)


def _overrides(fit: Fit, key: str, shared: float) -> Overrides:
    negligible = 0.02 * robust_std(fit.residuals)
    return {
        sensor: {key: shared + offset}
        for sensor, offset in fit.offsets.items()
        if abs(offset) > negligible
    }
