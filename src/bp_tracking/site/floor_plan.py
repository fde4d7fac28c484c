"""Walls and racks, and what they hide."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bp_tracking.localization.network import Point
from bp_tracking.models.occupancy import Occupancy
from bp_tracking.schema import MAX_COORDINATE, Field, PrivateAttr, Schema, validator

__all__ = ["FloorPlan", "Point", "is_blocked"]

_WALL_MOUNT = 0.3  # metres at each end of a line of sight in which a map hides nothing


class FloorPlan(Schema):
    """The obstacles of a site: walls, racks and the cells of a map."""

    walls: tuple[tuple[Point, ...], ...] = Field(
        default=(), description="Lines through two or more `[x, y]` points"
    )
    racks: tuple[tuple[float, float, float, float], ...] = Field(
        default=(), description="Boxes, each `[x0, y0, x1, y1]`"
    )
    grid: Occupancy | None = Field(default=None, description="What a Nav2 `map` is read into")

    _segments: NDArray[np.float64] | None = PrivateAttr(default=None)

    @validator("walls", "racks")
    def _drawable(cls, shapes: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
        if any(len(shape) < 2 for shape in shapes):
            raise ValueError("a wall needs two points or more")
        if any(np.abs(shape).max() > MAX_COORDINATE for shape in shapes):
            raise ValueError(f"coordinates must be below {MAX_COORDINATE:g}")
        return shapes

    def hides(self, starts: ArrayLike, end: ArrayLike) -> NDArray[np.bool_]:
        """For each line of sight from a start to the end, say whether something is in the way."""
        starts = np.asarray(starts, float).reshape(-1, 2)
        segments = self.segments()
        hidden = is_blocked(segments, starts, end) if len(segments) else np.zeros(len(starts), bool)
        if self.grid is None or not len(starts):
            return hidden
        # A sensor is often mounted on a wall, which should not hide everything from it.
        ways = np.asarray(end) - starts
        clear_of_it = (
            np.minimum(_WALL_MOUNT / np.maximum(np.hypot(*ways.T), 1e-9), 0.5)[:, None] * ways
        )
        return hidden | self.grid.crosses((starts + clear_of_it).T, (end - clear_of_it).T)

    def clearance(self, point: Point) -> float:
        """Return the distance to the nearest obstacle."""
        starts, ends = self.segments().swapaxes(0, 1) - point
        along = ends - starts
        shares = (-(starts * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-12)).clip(
            0, 1
        )
        nearest = float(np.hypot(*(starts + shares[:, None] * along).T).min(initial=np.inf))
        if self.grid is None:
            return nearest
        dx, dy = np.mgrid[-1:1:41j, -1:1:41j].reshape(2, -1)  # as far as matters to a robot
        gaps = np.hypot(dx, dy)[self.grid.is_occupied(point[0] + dx, point[1] + dy)]
        return float(gaps.min(initial=min(nearest, 1.0)))

    def segments(self) -> NDArray[np.float64]:
        """Return every straight edge, as [edge, end, x or y]."""
        if self._segments is not None:
            return self._segments
        outlines = [
            ((x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)) for x0, y0, x1, y1 in self.racks
        ]
        edges = [edge for line in (*self.walls, *outlines) for edge in pairwise(line)]
        self._segments = np.array(edges, dtype=float).reshape(-1, 2, 2)
        return self._segments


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
