"""How targets rise and fall, when they are tracked in three dimensions."""

from typing import Any

from bp_tracking.schema import Field, LocatedError, Schema, root_validator


class VerticalMotion(Schema):
    """Constant vertical velocity under white acceleration, between two heights."""

    acceleration: float = Field(
        default=0.25, ge=1e-4, le=1e3, description="Usual change of vz in a second, m/s"
    )
    speed: float = Field(default=0.5, gt=0, le=1e3, description="Deviation of a new target's vz")
    lowest: float | None = Field(
        default=None, ge=-1e4, le=1e4, description="No target is below this height"
    )
    highest: float | None = Field(default=None, ge=-1e4, le=1e4, description="Or above this one")

    @root_validator(skip_on_failure=True)
    def _leave_room(cls, values: dict[str, Any]) -> dict[str, Any]:
        lowest, highest = values["lowest"], values["highest"]
        if lowest is not None and highest is not None and highest <= lowest:
            raise LocatedError(("highest",), "must be above `lowest`")
        return values

    @property
    def bounds(self) -> tuple[float, float]:
        """The lowest and the highest, which are infinite where they are not given."""
        lowest = -float("inf") if self.lowest is None else self.lowest
        return lowest, float("inf") if self.highest is None else self.highest
