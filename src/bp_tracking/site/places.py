"""Zones and doorways: the places at which a track makes events."""

import numpy as np
from numpy.typing import NDArray

from bp_tracking.schema import Field, Identifier, Schema, root_validator
from bp_tracking.site.floor_plan import Point


class Zone(Schema):
    """An area, such as a shelf, that targets enter and leave."""

    id: Identifier = Field(description="Such as a shelf's name")
    box: tuple[float, float, float, float] | None = Field(
        default=None, description="x0, y0, x1, y1"
    )
    outline: tuple[Point, ...] = Field(default=(), description="Or its corners, in order")
    dwell: float = Field(
        default=0.5, ge=0, description="Seconds for which entering or leaving must be clear"
    )

    @root_validator(skip_on_failure=True)
    def _one_shape(cls, values: dict[str, tuple[float, ...]]) -> dict[str, tuple[float, ...]]:
        if bool(values["box"]) == bool(values["outline"]) or len(values["outline"]) in (1, 2):
            raise ValueError("give either a box, or an outline of three corners or more")
        return values

    def corners(self) -> NDArray[np.float64]:
        """Return the outline's points in order, a row for each."""
        if self.box is None:
            return np.array(self.outline)
        x0, y0, x1, y1 = self.box
        return np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1)])


class Doorway(Schema):
    """A passage in which a target's direction is judged."""

    id: Identifier = Field(description="The doorway's name")
    left: Point = Field(description="The middle of one end of the watched passage")
    right: Point = Field(description="And of the other")
    width: float = Field(default=2.0, gt=0, description="Of the passage, in metres")
    speed: float = Field(default=0.15, gt=0, description="Slower than this, in m/s, is standing")
    window: float = Field(default=2.0, gt=0, description="Seconds over which speed is judged")

    @root_validator(skip_on_failure=True)
    def _has_length(cls, values: dict[str, Point]) -> dict[str, Point]:
        if values["left"] == values["right"]:
            raise ValueError("left and right must be different points")
        return values

    def corners(self) -> NDArray[np.float64]:
        """Return the four corners of the watched rectangle, in order."""
        left, right = np.array([self.left, self.right])
        side = (right - left)[::-1] * (1, -1) * self.width / 2 / np.hypot(*(right - left))
        return np.array([left + side, right + side, right - side, left - side])
