"""Bounding boxes (thesis 3.3.4): a node lies within a link's length of each neighbour's bounds.

Bounds are the farthest that a node can lie in each of 16 directions, or of 34 in three dimensions.
Four of them make the thesis's box, and all of them together follow the anchors' discs more closely.
"""

import numpy as np

from bp_tracking.localization.link_model import Array
from bp_tracking.localization.mixture import Points
from bp_tracking.localization.network import Node

Box = tuple[float, ...]  # the least of each axis, and then the most

SIDES = 16
_ANGLES = np.arange(SIDES) * 2 * np.pi / SIDES
_LEVEL = np.array([np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES]).T.round(15)
_UPPER = np.vstack([_LEVEL[: SIDES // 2], (0, 0, 1), (_LEVEL[::2] + np.eye(3)[2]) / 2**0.5])
# By the dimensions. Each direction is half of the list away from its opposite.
DIRECTIONS = {2: _LEVEL[:, :2].copy(), 3: np.vstack([_UPPER, -_UPPER])}
_BY_SIDES = {len(directions): directions for directions in DIRECTIONS.values()}
_OUTERMOST = {
    sides: np.append(directions.argmin(axis=0), directions.argmax(axis=0))
    for sides, directions in _BY_SIDES.items()
}
_GIVEN_HEIGHT_MARGIN = 1e-3  # so that the bounds are not empty


def first_bounds(node: Node, room: Box) -> Array:
    """Return the bounds before any link is used: an anchor's position, or else the whole room."""
    directions = DIRECTIONS[len(room) // 2]
    if place := node.place(len(room) // 2):
        return directions @ place + 3.5 * node.position_std
    low, high = corners_for(node, room)
    return np.maximum(directions * low, directions * high).sum(axis=1)


def corners_for(node: Node, room: Box) -> Array:
    """Return the lowest and the highest corner of a room. A given height overrules its limits."""
    corners = np.reshape(np.array(room, float), (2, -1))
    if node.z is not None and len(room) == 6:
        corners[:, 2] = node.z - _GIVEN_HEIGHT_MARGIN, node.z + _GIVEN_HEIGHT_MARGIN
    return corners


def tightened(own: Array, theirs: Array, farthest: Array) -> Array:
    """Intersect a node's bounds with each neighbour's, grown by the farthest that it can be.

    `theirs` has a row for each neighbour. If nothing would be left, a link has read far too short,
    and the bounds stay as they were.
    """
    offers = theirs + farthest[:, None]
    bounds = np.minimum(own, offers.min(axis=0, initial=np.inf))
    return own if (bounds + np.roll(bounds, len(bounds) // 2)).min() <= 0 else bounds


def as_area(bounds: Array) -> Box:
    """Return the box round the bounds."""
    outermost = bounds[_OUTERMOST[len(bounds)]].tolist()
    axes = len(outermost) // 2
    return *(-bound for bound in outermost[:axes]), *outermost[axes:]


def distance_outside(bounds: Array, points: Points) -> Array:
    """Return how far outside the bounds each point is, which is zero for those inside."""
    return (_BY_SIDES[len(bounds)] @ points - bounds[:, None]).max(axis=0, initial=0)


def log_indicator(bounds: Array, points: Points) -> Array:
    """Return zero for points inside the bounds, and the logarithm of next to nothing outside."""
    return (distance_outside(bounds, points) > 0) * -1e3


def sample_uniform(area: Box, count: int, generator: np.random.Generator) -> Points:
    """Draw points uniformly from a box."""
    low, high = np.array(area).reshape(2, -1, 1)
    return generator.random((len(low), count)) * (high - low) + low


def uniform_density(area: Box, points: Points) -> Array:
    """Return the density of `sample_uniform` at each point."""
    low, high = np.array(area).reshape(2, -1, 1)
    return np.logical_and.reduce((points >= low) & (points <= high)) / np.multiply.reduce(
        high - low
    )
