"""A sensor's memory of what was sent, in both directions. Both are bounded."""

from dataclasses import dataclass, field

from bp_tracking.tracking.filter.evidence import SlotEvidence
from bp_tracking.tracking.protocol.message import Message

KEPT_PER_NEIGHBOUR = 64
KEPT_SLOTS = 8


@dataclass
class SentMessages:
    """A sensor's own statements in one slot, by step."""

    digest: int
    steps: dict[int, SlotEvidence] = field(default_factory=dict)


class Mailbox:
    def __init__(self) -> None:
        self._heard: dict[str, dict[tuple[int, int], Message]] = {}
        self._sent: dict[int, SentMessages] = {}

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

    def start_sending(self, slot: int, digest: int) -> SentMessages:
        sent = self._sent[slot] = SentMessages(digest)
        if len(self._sent) > KEPT_SLOTS:
            del self._sent[min(self._sent)]
        return sent

    def sent(self, slot: int) -> SentMessages | None:
        return self._sent.get(slot)
