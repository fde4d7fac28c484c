"""Where a node can be at all (thesis 3.3.4): within so many metres of each neighbour's bounds.

Bounds are the farthest that a node can lie in each of 16 directions. Four of them make the
thesis's box; all of them follow the anchors' discs more closely.
"""

import numpy as np

from bp_tracking.localization.assumptions import Area
from bp_tracking.localization.link_model import Array
from bp_tracking.localization.mixture import Points
from bp_tracking.localization.network import Node

SIDES = 16
_ANGLES = np.arange(SIDES) * 2 * np.pi / SIDES
_DIRECTIONS = np.array([np.cos(_ANGLES), np.sin(_ANGLES)]).T.round(15)


def first_bounds(node: Node, area: Area) -> Array:
    if node.point:
        return _DIRECTIONS @ node.point + 3.5 * node.position_std
    x0, y0, x1, y1 = area
    return (_DIRECTIONS @ [[x0, x1, x0, x1], [y0, y0, y1, y1]]).max(axis=1)


def tightened(own: Array, theirs: Array, farthest: Array) -> Array:
    """`theirs` has a row for each neighbour. One that reads far too short is passed over."""
    offers = theirs + farthest[:, None]
    bounds = np.minimum(own, offers.min(axis=0, initial=np.inf))
    return own if (bounds + np.roll(bounds, SIDES // 2)).min() <= 0 else bounds


def as_area(bounds: Array) -> Area:
    east, north, west, south = bounds[:: SIDES // 4].tolist()
    return -west, -south, east, north


def overshoot(bounds: Array, points: Points) -> Array:
    """How far outside each point is."""
    return (_DIRECTIONS @ points - bounds[:, None]).max(axis=0, initial=0)


def scatter(area: Area, count: int, generator: np.random.Generator) -> Points:
    x0, y0, x1, y1 = area
    return generator.random((2, count)) * [[x1 - x0], [y1 - y0]] + [[x0], [y0]]


def evenly(area: Area, points: Points) -> Array:
    """The density of `scatter`."""
    x0, y0, x1, y1 = area
    x, y = points
    return ((x >= x0) & (x <= x1) & (y >= y0) & (y <= y1)) / ((x1 - x0) * (y1 - y0))
