"""What a sensor tells the sensors around it in each slot, and the message that carries that."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from bp_tracking.models import Observation, Placement
from bp_tracking.tracking.filter.particles import Tracks
from bp_tracking.tracking.protocol.message import SensorMessage


class TrackClaim(NamedTuple):
    """A sensor's statement that it has a target's particles for this slot."""

    strength: int  # the strongest claim wins
    standby: str = ""  # the neighbour that keeps a checkpoint
    is_handing_over: bool = False  # the standby is asked to take the track


class SensorPlace(NamedTuple):
    """Where a sensor is. It travels because a survey can move it."""

    x: float
    y: float
    std: float
    z: float | None

    @classmethod
    def of(cls, placement: Placement) -> "SensorPlace":
        """Return the part of a placement that a survey can change."""
        return cls(placement.x, placement.y, placement.position_std, placement.z)


@dataclass(frozen=True, eq=False)
class Bulletin:
    """One sensor's readings and claims of one slot, each by target. It is passed on unchanged.

    `bids` are for the targets that it reads and believes that nobody holds. The lowest bid starts
    the track, and an infinite one says that this sensor cannot.
    """

    sensor: str
    place: SensorPlace
    readings: Mapping[str, tuple[Observation, ...]] = field(default_factory=dict)
    claims: Mapping[str, TrackClaim] = field(default_factory=dict)
    bids: Mapping[str, float] = field(default_factory=dict)


Bulletins = Mapping[str, Bulletin]  # by sensor


@dataclass(frozen=True, eq=False, kw_only=True)
class Relay(SensorMessage):
    """The fields of Relay.msg, which describes them. Hearing one twice does no harm."""

    bulletins: tuple[Bulletin, ...] | None = None
    checkpoints: Tracks = field(default_factory=dict)
