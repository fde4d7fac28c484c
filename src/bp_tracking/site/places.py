"""Zones and doorways: the places at which a track makes events."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bp_tracking.models.vertical_motion import VerticalMotion
from bp_tracking.schema import Field, Identifier, Schema, root_validator, under_key
from bp_tracking.site.floor_plan import Point


class VerticalExtent(Schema):
    """What zones and doorways share: they may reach only from one height to another."""

    lowest: float | None = Field(default=None, description="Its floor's height; if absent, none")
    highest: float | None = Field(default=None, description="Its top's height; if absent, none")

    @root_validator(skip_on_failure=True)
    def _leave_room(cls, values: dict[str, Any]) -> dict[str, Any]:
        with under_key():
            VerticalMotion(lowest=values["lowest"], highest=values["highest"])
        return values

    @property
    def bounds(self) -> tuple[float, float]:
        """The lowest and the highest, which are infinite where they are not given."""
        lowest = -math.inf if self.lowest is None else self.lowest
        return lowest, math.inf if self.highest is None else self.highest

    @property
    def has_heights(self) -> bool:
        """Whether a target can pass above or below it."""
        return self.lowest is not None or self.highest is not None


class Zone(VerticalExtent):
    """An area, such as a shelf, that targets enter and leave."""

    id: Identifier = Field(description="Such as a shelf's name")
    box: tuple[float, float, float, float] | None = Field(
        default=None, description="A rectangle, as x0, y0, x1, y1"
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


class Doorway(VerticalExtent):
    """A passage in which a target's direction is judged."""

    id: Identifier = Field(description="The doorway's name")
    left: Point = Field(description="The middle of one end of the watched passage")
    right: Point = Field(description="The middle of its other end")
    width: float = Field(default=2.0, gt=0, description="The width of the passage, in metres")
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
