"""What the user knows of the radios and the place. The rest is learned from the links."""

from typing import Any

from bp_tracking.schema import MAX_COORDINATE, Field, Schema, validator

Area = tuple[float, float, float, float]


class Assumptions(Schema):
    """What is known of a network's links and area. Every value is optional."""

    range_std: float | None = Field(
        default=None, ge=1e-4, le=1e3, description="Metres of range noise, to start learning from"
    )
    radius: float | None = Field(
        default=None, gt=0, le=1e4, description="Metres within which nodes can read each other"
    )
    area: Area | None = Field(default=None, description="x0, y0, x1, y1 that hold every node")
    lowest: float | None = Field(
        default=None, ge=-1e4, le=1e4, description="In three dimensions, no node is below this"
    )
    highest: float | None = Field(default=None, ge=-1e4, le=1e4, description="Or above this height")
    bias: float | None = Field(
        default=None, ge=-1e3, le=1e3, description="Metres by which ranges read long"
    )
    outliers: float | None = Field(
        default=None, ge=0, le=0.9, description="Share of links that read far too long or weak"
    )
    detection: float | None = Field(
        default=None, gt=0, le=1, description="Share of pairs within the radius that have a link"
    )
    power: float | None = Field(default=None, ge=-200, le=100, description="dBm at one metre")
    exponent: float | None = Field(default=None, ge=0.5, le=10, description="Of the path loss")
    rss_std: float | None = Field(
        default=None, ge=0.01, le=100, description="dB of RSS noise, to start learning from"
    )

    @validator("area")
    def _a_box(cls, area: Area | None) -> Area | None:
        if area and not (area[0] < area[2] and area[1] < area[3]):
            raise ValueError("give x0, y0, x1, y1 with x0 < x1 and y0 < y1")
        if area and max(map(abs, area)) > MAX_COORDINATE:
            raise ValueError(f"coordinates must be below {MAX_COORDINATE:g}")
        return area

    @validator("highest")
    def _above_the_lowest(cls, highest: float | None, values: dict[str, Any]) -> float | None:
        if highest is not None and values.get("lowest") is not None and highest <= values["lowest"]:
            raise ValueError("must be above `lowest`")
        return highest
