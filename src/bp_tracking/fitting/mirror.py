"""Finds the parts of a fitted path whose mirror image fits the readings as well.

Sensors that lie on a line cannot tell its two sides apart, and a least-squares fit simply picks
one. The side is still known where the path comes from a better place without nearing the line.
"""

from typing import NamedTuple

import numpy as np

from bp_tracking.fitting.batch import Batch
from bp_tracking.fitting.factors.robust import reweighted_residuals
from bp_tracking.fitting.knots import POSITION
from bp_tracking.fitting.readings import Array

_THIN = 0.15  # the spread of points across their line over that along it
_DECISIVE = 0.5  # nats for each reading, by which a mirror image must fit worse
_WINDOW = 2.0  # seconds
_CLEARANCE = 0.5  # metres beyond three deviations, that keep a path on its side of the line


class FittedLine(NamedTuple):
    """The line that fits some points best, as x + iy. Fields may be arrays of many lines."""

    centre: Array
    doubled: Array  # the unit vector at twice the line's angle
    is_thin: Array

    def reflected(self, points: Array) -> Array:
        """Return the mirror images of points."""
        offsets = points - self.centre
        return self.centre + np.where(self.doubled == 0, -offsets, self.doubled * offsets.conj())


def lines_through(points: Array, groups: Array, count: int) -> FittedLine:
    """Fit a line to each group of points. For a single place, `doubled` is zero."""

    def means(values: Array) -> Array:
        sums = np.bincount(groups, values.real, count) + 1j * np.bincount(
            groups, values.imag, count
        )
        return sums / np.bincount(groups, minlength=count).clip(min=1)

    centre = means(points)
    offsets = points - centre[groups]
    # These are the sum and the difference of the variances along and across the line.
    total, square = means(abs(offsets) ** 2).real, means(offsets**2)
    doubled = np.where(total > 1e-6, np.exp(1j * np.angle(square)), 0)
    return FittedLine(
        centre, doubled, total - abs(square) <= _THIN**2 * (total + abs(square)) + 1e-9
    )


def mirror_offsets(batch: Batch, stds: Array) -> Array:
    """Return, as x + iy, the way from each knot to its mirror image, or zero if that is ruled out.

    `stds` are the knots' deviations. The batch must hold one target.
    """
    table, knots, readings = batch.table, batch.knots, batch.readings
    seconds = max(_WINDOW, 3 * table.interval)
    ticks, window = np.unique((table.time - table.time[0]) // seconds, return_inverse=True)
    pairs = np.unique(window * len(table.sensors) + table.sensor)
    places = readings.sensor_places(batch.unknowns)[:, POSITION] @ [1, 1j]
    lines = lines_through(places[pairs % len(places)], pairs // len(places), len(ticks))

    worse = np.zeros(len(ticks))
    for family in readings.families:
        own, points = window[family.rows], family.instants.positions(batch.states)
        images = FittedLine(*(each[own] for each in lines)).reflected(points @ [1, 1j])
        for sign, where in ((-1, points), (1, np.stack([images.real, images.imag], axis=1))):
            residuals = readings.residuals_at(family, where, batch.unknowns)
            costs = reweighted_residuals(residuals, family.noise)[0].sum(axis=0)
            worse += sign * np.bincount(own, costs, len(ticks))
    is_decided = ~lines.is_thin | (worse > _DECISIVE * np.bincount(window))

    middles = table.time[0] + (ticks + 0.5) * seconds
    nearest = np.searchsorted((middles[1:] + middles[:-1]) / 2, knots.time)
    points = batch.states[:, POSITION] @ [1, 1j]
    offsets = FittedLine(*(each[nearest] for each in lines)).reflected(points) - points
    is_known = is_decided[nearest]
    # A run of knots that stays clear of the line is all on the side of any of them that is known.
    is_clear = is_known | (abs(offsets) / 2 > _CLEARANCE + 3 * stds)
    run = np.cumsum(~is_clear) + knots.stretch
    is_known |= is_clear & np.isin(run, run[is_known])
    return np.where(is_known, 0, offsets)
