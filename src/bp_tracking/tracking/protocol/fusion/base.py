"""The interface between a sensor and its method of fusion."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

from bp_tracking.models import Observation
from bp_tracking.tracking.filter.evidence import SlotEvidence
from bp_tracking.tracking.filter.particles import Tracks
from bp_tracking.tracking.protocol.links import Links
from bp_tracking.tracking.protocol.message import Message
from bp_tracking.tracking.settings import Settings

# Finds a neighbour's message of a step, if it is about this slot and these very particles.
Inbox = Callable[[str, int], Message | None]


class Contribution(NamedTuple):
    """What a sensor brings to a slot."""

    slot: int
    tracks: Tracks
    readings: Sequence[Observation]
    tally: SlotEvidence


class Statement(NamedTuple):
    """What a sensor has to say in one step. It is repeated to any neighbour that asks."""

    step: int
    tally: SlotEvidence
    broadcast: bool = True


class Fusion(ABC):
    """Keeps a view of the network across slots, and runs one slot's exchange at a time."""

    shares_tracks = True  # so sensors exchange evidence only while their tracks are the same

    def __init__(self, sensor: str, settings: Settings) -> None:
        self.sensor = sensor
        self.settings = settings
        self.step = 0
        self.awaiting: set[str] = set()
        self.total: SlotEvidence | None = None

    @property
    def parent(self) -> str | None:
        """The sensor above this one in the spanning tree, if the method has one."""
        return None

    @property
    @abstractmethod
    def deadline(self) -> float:
        """Seconds to wait in this step for neighbours that are alive but do not deliver."""

    def accepts(self, tally: SlotEvidence, slot: int) -> bool:
        """Check the parts of an arriving tally that only this method understands."""
        return not tally.readings

    @abstractmethod
    def hear(self, message: Message) -> None:
        """Take note of what a message says about the network."""

    @abstractmethod
    def follow(self, links: Links) -> bool:
        """Update the view of the network. Return True if it changed, which restarts the slot."""

    @property
    def has_news(self) -> bool:
        """Say whether a neighbour's view is out of date."""
        return False

    @abstractmethod
    def header(self) -> dict[str, Any]:
        """Return the fields of the next message that carry the view."""

    @abstractmethod
    def begin(self, own: Contribution) -> None:
        """Start a slot's exchange, or start it again."""

    @abstractmethod
    def advance(self, inbox: Inbox, links: Links, excused: Collection[str]) -> list[Statement]:
        """Go as far as the inbox allows, setting `total` or `awaiting`."""

    def answer(self, sent: Mapping[int, SlotEvidence], step: int) -> int:
        """Choose the step to repeat to a neighbour that waits in `step`."""
        return step
