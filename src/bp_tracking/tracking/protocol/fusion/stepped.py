"""Runs a rule of the `consensus` package over real links, on the network that the census finds."""

from abc import abstractmethod
from collections.abc import Collection, Iterable
from typing import Any

from bp_tracking.consensus import Exchange, Peer, Steps
from bp_tracking.consensus.census import Census
from bp_tracking.draws import Draws
from bp_tracking.tracking.filter.evidence import SlotEvidence
from bp_tracking.tracking.protocol.fusion.base import Contribution, Fusion, Inbox, Statement
from bp_tracking.tracking.protocol.links import Links
from bp_tracking.tracking.protocol.message import Message
from bp_tracking.tracking.settings import Settings


class SteppedFusion(Fusion):
    """A step ends when all the neighbours it expects have spoken, so no rule depends on timing."""

    def __init__(self, sensor: str, neighbours: Iterable[str], settings: Settings) -> None:
        super().__init__(sensor, settings)
        self.census = Census(sensor, neighbours)
        self._followed = self.census.digest
        self._share_census = True
        self._offered: tuple[int, int] | None = None
        self._own = Contribution(0, {}, (), SlotEvidence(0))
        self._steps: Steps[SlotEvidence] | None = None
        self._exchange: Exchange[SlotEvidence] | None = None

    @abstractmethod
    def _run(self, peer: Peer, own: Contribution) -> Steps[SlotEvidence]:
        """The method itself."""

    def _iterations(self, peer: Peer) -> int:
        reach = peer.network.diameter + 1
        # Belief propagation has then heard everybody, and over-counts from there on.
        usual = reach if self.settings.consensus == "bp" else max(10, 2 * reach)
        return self.settings.iterations or usual

    @property
    def deadline(self) -> float:
        return 3 * self.settings.patience

    @property
    def has_news(self) -> bool:
        return self._share_census

    def hear(self, message: Message) -> None:
        self.census.merge(message.census)
        if message.census_digest != self.census.digest and self.sensor not in message.unheard:
            # Once a slot unless asked, or two sensors would keep correcting each other's echoes.
            offered = (self.census.digest, self._own.slot)
            self._share_census |= offered != self._offered or bool(message.awaiting)
            self._offered = offered

    def follow(self, links: Links) -> bool:
        self.census.announce(links.working)
        changed, self._followed = self._followed != self.census.digest, self.census.digest
        self._share_census |= changed
        return changed

    def header(self) -> dict[str, Any]:
        entries = self.census.entries if self._share_census else ()
        self._share_census = False
        return {"census_digest": self.census.digest, "census": entries}

    def begin(self, own: Contribution) -> None:
        self.step, self.total, self._own, self._steps, self._exchange = 0, None, own, None, None
        if network := self.census.network:
            draws = Draws(self.settings.seed, "", own.slot)  # no target has an empty id
            self._steps = self._run(Peer(self.sensor, network, draws), own)

    def advance(self, inbox: Inbox, links: Links, excused: Collection[str]) -> list[Statement]:
        if self._steps is None:
            self.awaiting = set(links.working).difference(excused)
            self.total = None if self.awaiting else self._own.tally
            return []
        statements = []
        try:
            while True:
                if self._exchange is None:
                    self._exchange = next(self._steps)
                else:
                    heard = self._heard(inbox, self._exchange)
                    self.awaiting = set(self._exchange.expect).difference(heard, excused)
                    if self.awaiting:
                        break
                    self._exchange = self._steps.send(heard)
                self.step = self._exchange.step
                if self._exchange.send is not None:
                    statements.append(Statement(self.step, self._exchange.send))
        except StopIteration as finished:
            self.total = finished.value
        return statements

    def _heard(self, inbox: Inbox, exchange: Exchange[SlotEvidence]) -> dict[str, SlotEvidence]:
        return {
            name: message.tally
            for name in exchange.expect
            if (message := inbox(name, exchange.step))
            and message.tally
            and message.census_digest == self.census.digest
        }
