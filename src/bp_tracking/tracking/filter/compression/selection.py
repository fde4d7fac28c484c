"""Set-membership, after Farahmand, Roumeliotis and Giannakis (2011).

Each sensor boxes the particles that its own readings allow. Max-consensus intersects the boxes,
and only a few particles inside are then weighed.
"""

import numpy as np
from numpy.typing import NDArray

from bp_tracking.models.fixed_point import STEPS_PER_NAT, Floats
from bp_tracking.models.motion import States

_ALLOWED = 4.5 * STEPS_PER_NAT  # below the best, as three deviations are
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread most evenly


def own_box(states: States, log_likelihood: Floats) -> Floats:
    """Return x0, y0, -x1, -y1, of which an intersection has the maximum."""
    allowed = states[:2, log_likelihood >= log_likelihood.max() - _ALLOWED].astype(float)
    return np.append(allowed.min(axis=1), -allowed.max(axis=1))


def chosen(states: States, box: Floats, count: int) -> NDArray[np.intp]:
    """Pick `count` particles from those in the box, or from all if the boxes do not meet.

    They are taken in one fixed order, so that targets with a joint state keep much the same ones.
    """
    inside = np.flatnonzero((np.vstack([states[:2], -states[:2]]) >= box[:, None]).all(axis=0))
    if not len(inside):
        inside = np.arange(states.shape[1])
    return np.resize(inside[np.argsort(inside * _GOLDEN % 1)], count)
