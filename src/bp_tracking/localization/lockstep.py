"""Runs one node's program over links that lose, repeat and reorder packets.

A round ends when every living neighbour's packet of it is in, so the result is that of perfect
links. A node that waits asks again, and gives up on a neighbour that never answers.
"""

import math
from collections.abc import Iterable
from typing import Generic, NamedTuple, TypeVar

from bp_tracking.localization.packet import Packet, Program

T = TypeVar("T")

ASKS = 12  # in one timeout
_KEPT_ROUNDS = 8


class Envelope(NamedTuple):
    """The fields of Survey.msg around the packet. With none, the sender has nothing more to say."""

    sender: str
    epoch: int
    round: int
    packet: Packet | None
    awaiting: tuple[str, ...] = ()
    settings: int = 0
    birth: int = 0


class Lockstep(Generic[T]):
    """Advances one node's program round by round, and keeps its recent packets for repeats."""

    def __init__(
        self, name: str, neighbours: Iterable[str], epoch: int, program: Program[T], timeout: float
    ) -> None:
        self.epoch, self.round = epoch, 0
        self.result: T | None = None
        self.retries_at: float | None = None
        self.unanswered = dict.fromkeys(neighbours, 0)  # by the neighbours still waited for
        self._name, self._program, self._interval = name, program, timeout / ASKS
        self._sent = {0: next(program)}
        self._heard: dict[int, dict[str, Packet]] = {}
        self._due = {0}

    def receive(self, envelope: Envelope) -> None:
        """Store a neighbour's packet, and note whether it asks for one of ours again."""
        sender, _, round_, packet, awaiting, *_ = envelope
        if self._name in awaiting:
            self._due.add(min(round_, self.round))
        if sender not in self.unanswered or round_ >= self.round + _KEPT_ROUNDS:
            return
        self.unanswered[sender] = 0
        if packet is None and round_ <= self.round:
            del self.unanswered[sender]
        elif packet and round_ >= self.round:
            self._heard.setdefault(round_, {})[sender] = packet

    def step(self, uptime: float) -> list[Envelope]:
        """Run every round whose packets are all in, and return the envelopes to broadcast."""
        asking: list[Envelope] = []
        if self.result is None and uptime >= (self.retries_at or math.inf):
            for name in self._missing():
                self.unanswered[name] += 1
            self.unanswered = {name: n for name, n in self.unanswered.items() if n <= ASKS}
            self.retries_at = None
            if awaiting := self._missing():
                asking = [self._envelope(self.round)._replace(awaiting=awaiting)]
        while self.result is None and not self._missing():
            self._advance()
        if self.result is None:
            self.retries_at = self.retries_at or uptime + self._interval
        due, self._due = sorted(self._due), set()
        envelopes = [*map(self._envelope, due), *asking]
        self._sent = {r: p for r, p in self._sent.items() if r > self.round - _KEPT_ROUNDS}
        return envelopes

    def _missing(self) -> tuple[str, ...]:
        heard = self._heard.get(self.round, {})
        return tuple(name for name in self.unanswered if name not in heard)

    def _advance(self) -> None:
        heard = self._heard.pop(self.round, {})
        self.round, self.retries_at = self.round + 1, None
        try:
            self._sent[self.round] = self._program.send(dict(sorted(heard.items())))
            self._due.add(self.round)
        except StopIteration as finished:
            self.result = finished.value

    def _envelope(self, round_: int) -> Envelope:
        return Envelope(self._name, self.epoch, round_, self._sent.get(round_))
