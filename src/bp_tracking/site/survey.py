"""The `survey` part of a site file: how sensors, or a fleet of robots, locate themselves."""

from typing import Literal

from bp_tracking.localization.assumptions import Assumptions
from bp_tracking.schema import Field, Identifier


class Survey(Assumptions):
    """Which radios locate themselves, and what they assume about their links."""

    anchors: tuple[Identifier, ...] | None = Field(
        default=None, description="Sensors that may use their position; if absent, all with one"
    )
    kind: Literal["range", "rss"] = Field(
        default="range", description="The kind of the links' readings"
    )
    listen: float = Field(
        default=2.0, gt=0, le=3600, description="Seconds of readings that a survey starts from"
    )
    robots: tuple[Identifier, ...] = Field(
        default=(), description="Moving radios that locate themselves, which makes the site a fleet"
    )
    top_speed: float = Field(
        default=5.0, gt=0, le=1e3, description="The top speed of those robots, in m/s"
    )

    def assumptions(self, radius: float | None) -> Assumptions:
        """Return the assumptions alone, with the radio's `radius` unless they have their own."""
        known = {name: getattr(self, name) for name in Assumptions.__fields__}
        return Assumptions(**{**known, "radius": self.radius or radius})
