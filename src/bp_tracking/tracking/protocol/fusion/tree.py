"""`bp-tree`: belief propagation on the spanning tree, where it is exact.

Partial sums go up to the root. The total comes down, and may be taken from any neighbour.
"""

from collections.abc import Collection, Mapping
from typing import Any

from bp_tracking.consensus.spanning_tree import TreePosition, next_position
from bp_tracking.tracking.filter.evidence import SlotEvidence, add_up
from bp_tracking.tracking.protocol.fusion.base import Contribution, Fusion, Inbox, Statement
from bp_tracking.tracking.protocol.links import Links
from bp_tracking.tracking.protocol.message import Message
from bp_tracking.tracking.settings import Settings

UP, DOWN = 0, 1


class TreeFusion(Fusion):
    """Adds the children's sums to its own evidence, sends that up, and waits for the total."""

    def __init__(self, sensor: str, settings: Settings) -> None:
        super().__init__(sensor, settings)
        self.position = TreePosition(term=0, root=sensor)
        self._positions: dict[str, TreePosition] = {}
        self._followed: tuple[str, ...] | None = None
        self._sum = SlotEvidence(0)

    @property
    def parent(self) -> str | None:
        return self.position.parent

    @property
    def deadline(self) -> float:
        # Deeper sensors give up sooner, so that their sums still reach a parent that is waiting.
        share = 2 + 2 / (1 + self.position.depth) if self.step == UP else 5
        return share * self.settings.patience

    def accepts(self, tally: SlotEvidence, slot: int) -> bool:
        weights = None if self.settings.terms else self.settings.particles
        return super().accepts(tally, slot) and all(
            (each.terms is None or len(each.terms) == self.settings.terms > 0)
            and (each.log_likelihood is None or len(each.log_likelihood) == weights)
            for each in tally.evidence.values()
        )

    def hear(self, message: Message) -> None:
        if message.tree and self._positions.get(message.sender) != message.tree:
            self._positions[message.sender] = message.tree
            self._followed = None

    def follow(self, links: Links) -> bool:
        if self._followed == links.working:
            return False
        self._followed, before = links.working, self.position
        neighbours = {name: self._positions.get(name) for name in links.working}
        self.position = next_position(self.sensor, before, neighbours)
        return self.position != before

    def header(self) -> dict[str, Any]:
        return {"tree": self.position}

    def begin(self, own: Contribution) -> None:
        self.step, self.total, self._sum = UP, None, own.tally

    def advance(self, inbox: Inbox, links: Links, excused: Collection[str]) -> list[Statement]:
        for neighbour in links.working:
            if (message := inbox(neighbour, DOWN)) and message.tally:
                self.total = message.tally
                # A leaf passes the total on only where others may have missed it, or to show life.
                needed = self.step == UP or links.copies > 1 or bool(self._children(links))
                return [Statement(DOWN, self.total, broadcast=needed)]

        on_top = self.parent is None or self.parent in excused
        if self.step == UP:
            if not self._add_children(inbox, links, excused):
                return []
            if self.parent and not on_top:
                self.step, self.awaiting = DOWN, {self.parent}
                return [Statement(UP, self._sum)]
        if on_top:
            self.total = self._sum
            return [Statement(DOWN, self.total)]
        return []

    def answer(self, sent: Mapping[int, SlotEvidence], step: int) -> int:
        return DOWN if DOWN in sent else step

    def _children(self, links: Links) -> list[str]:
        """The neighbours below this sensor, and those that have yet to join its tree."""
        return [
            name
            for name in links.working
            if (theirs := self._positions.get(name)) is None
            or not theirs.same_tree(self.position)
            or theirs.parent == self.sensor
        ]

    def _add_children(self, inbox: Inbox, links: Links, excused: Collection[str]) -> bool:
        parts, self.awaiting = [self._sum], set()
        for child in self._children(links):
            message = inbox(child, UP)
            if message and message.tally and self._is_for_us(message.tree):
                parts.append(message.tally)
            elif child not in excused:
                self.awaiting.add(child)
        if self.awaiting:
            return False
        evidence = add_up((part.evidence for part in parts), self.settings.max_targets)
        self._sum = SlotEvidence(min(part.clock for part in parts), evidence)
        return True

    def _is_for_us(self, theirs: TreePosition | None) -> bool:
        return (
            theirs is not None and theirs.same_tree(self.position) and theirs.parent == self.sensor
        )
