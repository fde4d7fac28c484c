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
    """Keeps neighbours' evidence until its step, and this sensor's own for those who ask again."""

    def __init__(self) -> None:
        self._heard: dict[str, dict[tuple[int, int], Message]] = {}
        self._sent: dict[int, SentMessages] = {}

    def store(self, message: Message) -> None:
        """Keep a neighbour's message, in place of any earlier one of the same slot and step."""
        heard = self._heard.setdefault(message.sender, {})
        heard[message.slot, message.step] = message
        if len(heard) > KEPT_PER_NEIGHBOUR:
            del heard[max(heard)]  # the one needed last; it can be asked for again

    def find(self, slot: int, digest: int, sender: str, step: int) -> Message | None:
        """Return a neighbour's message of a step, unless it is about other particles."""
        message = heard.get((slot, step)) if (heard := self._heard.get(sender)) else None
        return message if message and message.digest == digest else None

    def discard_before(self, slot: int, step: int = 0) -> None:
        """Forget what was heard about earlier slots and steps."""
        for heard in filter(None, self._heard.values()):
            for key in [key for key in heard if key < (slot, step)]:
                del heard[key]

    def start_sending(self, slot: int, digest: int) -> SentMessages:
        """Begin an empty record of what this sensor sends in a slot."""
        sent = self._sent[slot] = SentMessages(digest)
        if len(self._sent) > KEPT_SLOTS:
            del self._sent[min(self._sent)]
        return sent

    def sent(self, slot: int) -> SentMessages | None:
        """Return what this sensor sent in a slot, if that is still kept."""
        return self._sent.get(slot)
