"""Walls and racks, and what they hide."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bp_tracking.schema import MAX_COORDINATE, Field, Schema, validator

Point = tuple[float, float]


class FloorPlan(Schema):
    walls: tuple[tuple[Point, ...], ...] = Field(
        default=(), description="Lines through two or more `[x, y]` points"
    )
    racks: tuple[tuple[float, float, float, float], ...] = Field(
        default=(), description="Boxes, each `[x0, y0, x1, y1]`"
    )

    @validator("walls", "racks")
    def _drawable(cls, shapes: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
        if any(len(shape) < 2 for shape in shapes):
            raise ValueError("a wall needs two points or more")
        if any(np.abs(shape).max() > MAX_COORDINATE for shape in shapes):
            raise ValueError(f"coordinates must be below {MAX_COORDINATE:g}")
        return shapes

    def segments(self) -> NDArray[np.float64]:
        """Every straight edge, as [edge, end, x or y]."""
        outlines = [
            ((x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)) for x0, y0, x1, y1 in self.racks
        ]
        edges = [edge for line in (*self.walls, *outlines) for edge in pairwise(line)]
        return np.array(edges, dtype=float).reshape(-1, 2, 2)


def is_blocked(
    segments: NDArray[np.float64], starts: ArrayLike, ends: ArrayLike
) -> NDArray[np.bool_]:
    """For each line of sight from a start to an end, say whether it crosses a segment."""
    start, end = (np.asarray(points, float).reshape(-1, 1, 2) for points in (starts, ends))
    first, second = segments[:, 0], segments[:, 1]
    splits_sight = _side(first, second, start) * _side(first, second, end) < 0
    splits_segment = _side(start, end, first) * _side(start, end, second) <= 0
    return np.asarray((splits_sight & splits_segment).any(axis=1))


def _side(
    origin: NDArray[np.float64], towards: NDArray[np.float64], point: NDArray[np.float64]
) -> NDArray[np.float64]:
    along, out = towards - origin, point - origin
    return along[..., 0] * out[..., 1] - along[..., 1] * out[..., 0]
