"""Log-likelihoods as integers, whose sum is the same in any order and on any processor."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
FixedPoint = NDArray[np.int64]

STEPS_PER_NAT = 64
_LIMIT = 1e4 * STEPS_PER_NAT  # one reading's say, so that a sum of thousands fits in 32 bits


def to_fixed_point(log_likelihood: Floats) -> FixedPoint:
    """Round log-likelihoods to steps of 1/64 nat, within limits that no sum can overflow."""
    scaled = log_likelihood * STEPS_PER_NAT
    np.fmax(scaled, -_LIMIT, out=scaled)  # this also turns a NaN into the lowest weight
    np.fmin(scaled, _LIMIT, out=scaled)
    return np.rint(scaled, out=scaled).astype(np.int64)
