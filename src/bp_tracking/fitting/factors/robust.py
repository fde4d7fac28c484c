"""Heavy-tailed noise as weighted least squares."""

import math

import numpy as np

from bp_tracking.fitting.readings import Array
from bp_tracking.models import Noise

_TAIL_WIDTH = 3.0  # of the Cauchy tail, in deviations of the widest component
_MIN_TAIL = 0.01


def reweighted_residuals(residuals: Array, noise: Noise) -> tuple[Array, Array, Array]:
    """Return -log p of each residual, and the residual and weight that least squares should use.

    This is the expectation step for the mixture: with r_k the chance that component k made the
    residual e, the weight is the sum of r_k / std_k^2, and the residual is e less the weighted
    mean of the components. A Cauchy tail stands in for the noise's flat floor, so that a path
    which starts far off is still drawn to its readings.
    """
    total = sum(component.weight for component in noise.components)
    share = max(noise.outliers, _MIN_TAIL)
    width = _TAIL_WIDTH * max(component.std for component in noise.components)
    spread = width**2 + residuals**2
    density = share * width / (math.pi * spread)
    weights = 2 * density / spread
    pull = weights * residuals
    for component in noise.components:
        errors, precision = residuals - component.mean, component.std**-2
        part = np.exp(np.maximum(-0.5 * precision * errors * errors, -200))
        part *= (1 - share) * component.weight / total * math.sqrt(precision / math.tau)
        density += part
        part *= precision
        weights += part
        pull += part * errors
    return -np.log(density), pull / weights, weights / density
