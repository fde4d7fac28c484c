"""The weighted means and covariances of many targets' particles at once."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bp_tracking.models.motion import POSITION_ROWS, VELOCITY_ROWS
from bp_tracking.tracking.filter.estimate import Estimate, Vertical
from bp_tracking.tracking.filter.particles import ParticleSet, side_by_side

_LUMPY = 0.01  # one over the effective number of particles
_FLOOR = 1e-9  # square metres


def weighted_estimates(
    time: float,
    targets: Sequence[str],
    tracks: Sequence[ParticleSet],
    weights: NDArray[np.int64],
    heaviest: Sequence[int],
) -> list[Estimate]:
    """Return an estimate for each track, given its row of weights and a heavy particle's index.

    Offsets from that particle keep the precision, and plain sums are the same everywhere.
    """
    axes, count = tracks[0].quality.axes, weights.shape[1]
    states = side_by_side(tracks).reshape(-1, *weights.shape)
    positions = states[POSITION_ROWS[axes]]
    centres = positions[:, range(len(tracks)), heaviest]
    offsets = positions - centres[:, :, None]

    # With w the weights, d the offsets and v the velocities: w, w w, w d, w v, d d, w d d'.
    terms = np.empty((2 + 3 * axes + axes * (axes + 1) // 2, *weights.shape), np.float32)
    shares, weighted, row = terms[0], terms[2 : 2 + axes], 2 + 3 * axes
    shares[:] = weights
    np.multiply(shares, shares, out=terms[1])
    np.multiply(offsets, shares, out=weighted)
    np.multiply(states[VELOCITY_ROWS[axes]], shares, out=terms[2 + axes : 2 + 2 * axes])
    np.multiply(offsets, offsets, out=terms[2 + 2 * axes : row])
    for axis in range(axes):
        np.multiply(weighted[: axis + 1], offsets[axis], out=terms[row : row + axis + 1])
        row += axis + 1
    rows = zip(targets, tracks, centres.T.tolist(), np.add.reduce(terms, 2).T.tolist(), strict=True)
    return [_estimate(time, target, t.origin, at, sums, count) for target, t, at, sums in rows]


def _estimate(
    time: float,
    target: str,
    origin: tuple[float, float],
    centre: list[float],
    sums: list[float],
    count: int,
) -> Estimate:
    axes, scale = len(centre), 1 / sums[0]
    x, y, vx, vy = sums[2] * scale, sums[3] * scale, sums[2 + axes] * scale, sums[3 + axes] * scale
    prior, products = sums[2 + 2 * axes : 2 + 3 * axes], sums[2 + 3 * axes :]
    # The scatter of a few effective particles understates the error, so add the prior's.
    lumpiness = scale * scale * sums[1]
    widening = lumpiness * lumpiness / count if lumpiness > _LUMPY else 0.0
    var_x = scale * products[0] - x * x + widening * prior[0] + _FLOOR
    var_y = scale * products[2] - y * y + widening * prior[1] + _FLOOR
    at_x, at_y = x + centre[0] + origin[0], y + centre[1] + origin[1]
    estimate = Estimate(time, target, at_x, at_y, vx, vy, var_x, scale * products[1] - x * y, var_y)
    if axes == 3:
        z = sums[4] * scale
        var_z = scale * products[5] - z * z + widening * prior[2] + _FLOOR
        across = scale * products[3] - x * z, scale * products[4] - y * z
        estimate.vertical = Vertical(z + centre[2], sums[7] * scale, var_z, *across)
    return estimate
