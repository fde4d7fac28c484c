"""Bounding boxes (thesis 3.3.4): a node lies within a link's length of each neighbour's bounds.

Bounds are the farthest that a node can lie in each of 16 directions. Four of them make the thesis's
box, and all of them together follow the anchors' discs more closely.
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
    """Return the bounds before any link is used: an anchor's position, or else the whole area."""
    if node.point:
        return _DIRECTIONS @ node.point + 3.5 * node.position_std
    x0, y0, x1, y1 = area
    return (_DIRECTIONS @ [[x0, x1, x0, x1], [y0, y0, y1, y1]]).max(axis=1)


def tightened(own: Array, theirs: Array, farthest: Array) -> Array:
    """Intersect a node's bounds with each neighbour's, grown by the farthest that it can be.

    `theirs` has a row for each neighbour. If nothing would be left, a link has read far too short,
    and the bounds stay as they were.
    """
    offers = theirs + farthest[:, None]
    bounds = np.minimum(own, offers.min(axis=0, initial=np.inf))
    return own if (bounds + np.roll(bounds, SIDES // 2)).min() <= 0 else bounds


def as_area(bounds: Array) -> Area:
    """Return the rectangle x0, y0, x1, y1 round the bounds."""
    east, north, west, south = bounds[:: SIDES // 4].tolist()
    return -west, -south, east, north


def distance_outside(bounds: Array, points: Points) -> Array:
    """Return how far outside the bounds each point is, which is zero for those inside."""
    return (_DIRECTIONS @ points - bounds[:, None]).max(axis=0, initial=0)


def log_indicator(bounds: Array, points: Points) -> Array:
    """Return zero for points inside the bounds, and the logarithm of next to nothing outside."""
    return (distance_outside(bounds, points) > 0) * -1e3


def sample_uniform(area: Area, count: int, generator: np.random.Generator) -> Points:
    """Draw points uniformly from a rectangle."""
    x0, y0, x1, y1 = area
    return generator.random((2, count)) * [[x1 - x0], [y1 - y0]] + [[x0], [y0]]


def uniform_density(area: Area, points: Points) -> Array:
    """Return the density of `sample_uniform` at each point."""
    x0, y0, x1, y1 = area
    x, y = points
    return ((x >= x0) & (x <= x1) & (y >= y0) & (y <= y1)) / ((x1 - x0) * (y1 - y0))
