"""What is known of a site at one moment, whether it is running or was recorded."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import TypeVar

from bp_tracking.localization.network import Position
from bp_tracking.models import Placement
from bp_tracking.models.truth import TruePosition
from bp_tracking.scene.shapes import Array
from bp_tracking.site import Site
from bp_tracking.tracking import Estimate

Pairs = Sequence[tuple[str, str]]
Timed = TypeVar("Timed", Estimate, TruePosition)


class Condition(Enum):
    """How a sensor is. The values are the words that people see."""

    WELL = "working"
    WARNING = "warning"
    ERROR = "error"
    SILENT = "silent"
    AWAITED = "not heard yet"


@dataclass(frozen=True)
class Snapshot:
    """All that a picture needs beside the site. Trails end with their newest entry."""

    conditions: Mapping[str, Condition] = field(default_factory=dict)  # by sensor
    links: Pairs = ()  # those that work
    tree: Pairs = ()
    trails: Mapping[str, Sequence[Estimate]] = field(default_factory=dict)  # by target
    truth: Mapping[str, Sequence[TruePosition]] = field(default_factory=dict)
    particles: Mapping[str, Array] = field(default_factory=dict)  # rows of 2 or 3 coordinates
    holders: Mapping[str, Collection[str]] = field(default_factory=dict)  # if not all sensors are
    surveyed: Mapping[str, Position] = field(default_factory=dict)  # by radio
    ranging: Pairs = ()  # radios of a fleet that read each other
    occupied: Collection[str] = ()  # zones

    def placements(self, site: Site) -> list[Placement]:
        """Return the sensors, with those that locate themselves where they believe they are."""
        return [
            sensor.moved(found.x, found.y, found.std, found.z)
            if (found := self.surveyed.get(sensor.id))
            else sensor
            for sensor in site.sensors
        ]
