"""How much of a site a walk has seen, which bounds what can be learned from it."""

from typing import NamedTuple

import numpy as np

from bp_tracking.fitting.batch import Batch
from bp_tracking.fitting.knots import POSITION
from bp_tracking.fitting.readings import Array

SMALL_PART = 0.5  # of the site
_CELL = 0.5  # metres within which a target counts as staying in one place
_LONGEST_STAY = 2.0  # seconds in one place that count in full
_FULL_SPREAD = 0.4  # of the sensors' own spread; a walk all over their area has about this much
_ENOUGH_PLACES = 12
_STILL = 0.3  # metres of spread


class Coverage(NamedTuple):
    """`spread` is the root-mean-square distance of the walk from its middle, in metres."""

    spread: float
    share: float  # of the spread that a walk through the whole site would have, up to one
    has_moved: bool
    site_spread: float  # that of the sensors


def reading_positions(batch: Batch) -> Array:
    """Return where each reading's target was."""
    points = np.zeros((len(batch.table), batch.axes))
    for family in batch.readings.families:
        points[family.rows] = family.instants.positions(batch.states)
    return points


def discount_stays(batch: Batch) -> None:
    """Let a long stay in one place count as a short one: its errors are the same throughout."""
    table = batch.table
    cells = _cells(batch)
    keys = table.channel * (cells.max() + 1) + cells
    _, group, counts = np.unique(keys, return_inverse=True, return_counts=True)
    most = max(_LONGEST_STAY / table.interval, 2 * float(np.median(counts)) * (len(counts) > 30), 3)
    batch.readings.shares = np.minimum(1, most / counts[group])


def coverage_of(batch: Batch, uncertainty: float) -> Coverage:
    """Compare the spread of the paths, less that of their error, with the sensors' spread."""
    table, shares = batch.table, batch.readings.shares
    on_floor = reading_positions(batch)[:, POSITION]
    walked = np.cov(on_floor.T, aweights=shares, bias=True)
    places = batch.readings.sensor_places(batch.unknowns)[table.heard, POSITION]
    variances, axes = np.linalg.eigh(np.cov(places.T, bias=True) + 1e-6 * np.eye(2))
    along = (np.diag(axes.T @ walked @ axes) - uncertainty**2 / 2).clip(min=0)
    full = _FULL_SPREAD**2 * variances
    share = float(np.sqrt(np.minimum(along, full).sum() / full.sum()))
    spread = float(np.sqrt(np.trace(walked)))
    points, weights = on_floor @ [1, 1j], np.bincount(table.target, shares)
    sums = np.bincount(table.target, shares * points.real) + 1j * np.bincount(
        table.target, shares * points.imag
    )
    travelled = np.average(abs(points - (sums / weights)[table.target]) ** 2, weights=shares)
    has_moved = bool(travelled > _STILL**2 + 2 * uncertainty**2)
    if not has_moved:  # many tags that stand all over the site serve as well as one that walks
        share *= min(1.0, len(weights) / _ENOUGH_PLACES)
        has_moved = share > SMALL_PART
    return Coverage(spread, share, has_moved, float(np.sqrt(variances.sum())))


def _cells(batch: Batch) -> Array:
    """Number the squares or cubes that were visited, and return each reading's."""
    corners = np.floor(reading_positions(batch) / _CELL)
    return np.unique(corners, axis=0, return_inverse=True)[1].ravel()
