"""What locating a whole network gives."""

from dataclasses import dataclass

from bp_tracking.localization.link_model import LinkModel
from bp_tracking.localization.network import Position


@dataclass(frozen=True)
class Localization:
    """The positions that a method found, the link model that it used, and its traffic."""

    positions: list[Position]  # of every node or, in every frame, of every moving one
    model: LinkModel  # as it was learned or assumed
    scalars: int  # numbers broadcast by all nodes together; none for a central method
    smoothed: tuple[Position, ...] = ()  # moving nodes again, each frame with the next one's help
