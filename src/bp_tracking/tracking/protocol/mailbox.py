"""A sensor's memory of what was said, in both directions. Both are bounded."""

from dataclasses import dataclass, field

from bp_tracking.tracking.filter.evidence import Tally
from bp_tracking.tracking.protocol.message import Message

KEPT_PER_NEIGHBOUR = 64
KEPT_SLOTS = 8


@dataclass
class Said:
    """A sensor's own statements in one slot, by step."""

    digest: int
    steps: dict[int, Tally] = field(default_factory=dict)


class Mailbox:
    def __init__(self) -> None:
        self._heard: dict[str, dict[tuple[int, int], Message]] = {}
        self._said: dict[int, Said] = {}

    def store(self, message: Message) -> None:
        heard = self._heard.setdefault(message.sender, {})
        heard[message.slot, message.step] = message
        if len(heard) > KEPT_PER_NEIGHBOUR:
            del heard[max(heard)]  # the one needed last; it can be asked for again

    def find(self, sender: str, slot: int, step: int, digest: int) -> Message | None:
        """Never returns a message about other particles, whose weights would mean nothing."""
        message = self._heard.get(sender, {}).get((slot, step))
        return message if message and message.digest == digest else None

    def discard_before(self, slot: int, step: int = 0) -> None:
        for heard in self._heard.values():
            for key in [key for key in heard if key < (slot, step)]:
                del heard[key]

    def start_saying(self, slot: int, digest: int) -> Said:
        said = self._said[slot] = Said(digest)
        if len(self._said) > KEPT_SLOTS:
            del self._said[min(self._said)]
        return said

    def said(self, slot: int) -> Said | None:
        return self._said.get(slot)
