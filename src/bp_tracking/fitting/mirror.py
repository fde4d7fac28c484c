"""Finds the parts of a fitted path whose mirror image fits the readings as well.

Sensors that lie on a line, or in three dimensions on a plane, cannot tell its two sides apart, and
a least-squares fit simply picks one. The side is still known where the path comes from a better
place without nearing the mirror, or where the image would be beyond the bounds on height.
"""

from typing import NamedTuple

import numpy as np

from bp_tracking.fitting.batch import Batch
from bp_tracking.fitting.factors.robust import reweighted_residuals
from bp_tracking.fitting.knots import Z
from bp_tracking.fitting.readings import Array

USUAL_HEIGHT = 1.0  # metres; of two images that fit alike, the one nearer to this is the likelier
_NO_WIDTH = 0.05  # metres across a line of sensors, below which a path can turn about it
_THIN = 0.15  # the spread of points across their line over that along it
_DECISIVE = 0.5  # nats for each reading, by which a mirror image must fit worse
_WINDOW = 2.0  # seconds
_CLEARANCE = 0.5  # metres beyond three deviations, that keep a path on its side of the line


class Mirrors(NamedTuple):
    """For each group of points, the line or plane that fits it best."""

    centre: Array
    across: Array  # the matrix that projects onto the directions in which the points hardly spread
    is_thin: Array

    def offsets(self, points: Array, groups: Array) -> Array:
        """Return the way from each point to its image in the mirror of its group."""
        return 2 * np.einsum("nij,nj->ni", self.across[groups], self.centre[groups] - points)


def mirrors_through(points: Array, groups: Array, count: int) -> Mirrors:
    """Fit a mirror to each group of points, which are rows of two coordinates or three.

    The image in points that span even less, such as a line in space, is half a turn about them.
    """
    sizes = np.bincount(groups, minlength=count).clip(min=1)
    centre, spread = np.zeros((count, points.shape[1])), np.zeros((count, *2 * points.shape[1:]))
    np.add.at(centre, groups, points / sizes[groups, None])
    offsets = points - centre[groups]
    np.add.at(spread, groups, offsets[:, :, None] * offsets[:, None] / sizes[groups, None, None])
    variances, axes = np.linalg.eigh(spread)
    is_across = variances <= np.maximum(variances[:, :1], _NO_WIDTH**2)
    across = (axes * is_across[:, None]) @ axes.swapaxes(1, 2)
    return Mirrors(centre, across, variances[:, 0] <= _THIN**2 * variances[:, -1] + 1e-9)


def mirror_offsets(batch: Batch, stds: Array) -> Array:
    """Return the way from each knot to its mirror image, or zero if that is ruled out.

    `stds` are the knots' deviations. The batch must hold one target.
    """
    table, knots, readings = batch.table, batch.knots, batch.readings
    seconds = max(_WINDOW, 3 * table.interval)
    ticks, window = np.unique((table.time - table.time[0]) // seconds, return_inverse=True)
    rows, sensors = table.ends
    pairs = np.unique(window[rows] * len(table.sensors) + sensors)
    places = readings.sensor_places(batch.unknowns)[:, : batch.axes]
    mirrors = mirrors_through(places[pairs % len(places)], pairs // len(places), len(ticks))

    worse = np.zeros(len(ticks))
    for family in readings.families:
        own, points = window[family.rows], family.instants.positions(batch.states)
        for sign, where in ((-1, points), (1, points + mirrors.offsets(points, own))):
            residuals = readings.residuals_at(family, where, batch.unknowns)
            costs = reweighted_residuals(residuals, family.noise)[0].sum(axis=0)
            worse += sign * np.bincount(own, costs, len(ticks))
    is_decided = ~mirrors.is_thin | (worse > _DECISIVE * np.bincount(window))

    middles = table.time[0] + (ticks + 0.5) * seconds
    nearest = np.searchsorted((middles[1:] + middles[:-1]) / 2, knots.time)
    offsets, is_known = mirrors.offsets(batch.positions, nearest), is_decided[nearest]
    if batch.axes == 3:
        heights = batch.positions[:, Z] + offsets[:, Z]
        beyond = heights - heights.clip(*batch.vertical.bounds)
        is_known |= abs(beyond) > np.minimum(2 * stds, abs(offsets[:, Z]) / 4)
    # A run of knots that stays clear of the mirror is all on the side of any that is known.
    is_clear = is_known | (np.linalg.norm(offsets, axis=1) / 2 > _CLEARANCE + 3 * stds)
    run = np.cumsum(~is_clear) + knots.stretch
    is_known |= is_clear & np.isin(run, run[is_known])
    return offsets * ~is_known[:, None]


def between_images(points: Array, offsets: Array) -> tuple[Array, Array]:
    """Return one estimate for each point and its image, and their mean square distance from it.

    It is half way between them. Of two that are one above the other, it is the likelier.
    """
    share = np.full(len(points), 0.5)
    if points.shape[1] == 3:
        is_upright = offsets[:, Z] ** 2 > 0.8 * np.sum(offsets**2, axis=1)
        above = points[:, Z] - USUAL_HEIGHT
        share[is_upright] = (abs(above + offsets[:, Z]) < abs(above))[is_upright]
    squares = offsets[:, :, None] * offsets[:, None] * (share**2 + (1 - share) ** 2)[:, None, None]
    return points + share[:, None] * offsets, squares / 2
