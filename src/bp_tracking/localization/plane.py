"""Mirrors: a line in two dimensions, and a plane in three."""

from typing import NamedTuple

import numpy as np

from bp_tracking.localization.link_model import Array
from bp_tracking.localization.network import Place


class Plane(NamedTuple):
    """A line or a plane, by one of its points and its unit normal."""

    origin: Place
    normal: Place

    @classmethod
    def nearest_to(cls, points: Array, *, is_upright: bool = False) -> "Plane":
        """Fit rows of points by least squares, if `is_upright` only as they are seen from above."""
        origin, normal = points.mean(axis=0), np.zeros(points.shape[1])
        offsets = (points - origin)[:, : 2 if is_upright else None]
        normal[: offsets.shape[1]] = np.linalg.eigh(offsets.T @ offsets)[1][:, 0]
        return cls(tuple(origin.tolist()), tuple(normal.tolist()))

    def heights(self, points: Array) -> Array:
        """Return how far along the normal each row of points is."""
        return (points - self.origin) @ self.normal

    def reflected(self, points: Array) -> Array:
        """Return the mirror image of each row of points."""
        return points - 2 * np.outer(self.heights(points), self.normal)
