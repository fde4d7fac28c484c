"""Spreads each slot's bulletins over a few hops, in as many steps.

In step 0 a sensor sends its own bulletin. In each later step it sends those that were new to it in
the step before. So every sensor hears of all within `hops`, and of nobody farther away.
"""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from bp_tracking.tracking.filter.particles import ParticleSet, Tracks
from bp_tracking.tracking.protocol.links import Links
from bp_tracking.tracking.protocol.mailbox import KEPT_SLOTS
from bp_tracking.tracking.protocol.nearby.bulletin import Bulletin, Relay

_DEADLINE = 2.5  # timeouts; a neighbour may itself be waiting for a dead one
_SLOTS_AHEAD = 2  # a message from further ahead is asked for again when its slot comes


@dataclass
class Heard:
    """All that reached a sensor in one slot."""

    bulletins: dict[str, Bulletin] = field(default_factory=dict)  # by sensor, its own included
    routes: dict[str, str] = field(default_factory=dict)  # the first hop to each other sensor
    checkpoints: dict[str, Tracks] = field(default_factory=dict)  # by neighbour


class BulletinExchange:
    """One sensor's part in that. It waits for its working neighbours, and asks again if need be."""

    def __init__(
        self,
        name: str,
        links: Links,
        roster: Collection[str],
        hops: int,
        timeout: float,
        fingerprint: int,
        counters: Counter[str],
    ) -> None:
        self._name, self._links, self._roster, self._hops = name, links, roster, hops
        self._deadline = _DEADLINE * timeout
        self.fingerprint = fingerprint
        self._counters = counters
        self._sequence = 0
        self._told_unheard: tuple[str, ...] | None = None
        self._outbox: list[dict[str, Any]] = []
        self._asked: set[tuple[int, int]] = set()
        self._began_at = -math.inf
        self._slot = self._step = 0
        self._heard: Heard | None = None
        self.retries_at: float | None = None
        self._inbox: dict[tuple[int, int], dict[str, Relay]] = {}  # by slot and step, and sender
        self._sent: dict[int, list[tuple[Bulletin, ...]]] = {}  # by slot and step

    @property
    def is_open(self) -> bool:
        """Whether a slot is being worked on."""
        return self._heard is not None

    def enter(self, slot: int) -> None:
        """Get ready for a slot, and forget what is of no more use."""
        self._slot, self._step, self._heard, self.retries_at = slot, 0, None, None
        self._inbox = {k: v for k, v in self._inbox.items() if 0 <= k[0] - slot <= _SLOTS_AHEAD}
        self._sent = {k: v for k, v in self._sent.items() if 0 < slot - k <= KEPT_SLOTS}

    def hear(self, relay: Relay) -> None:
        """Keep a neighbour's message for its step, and note if it asks for one of ours."""
        self._links.hear(relay)
        key = relay.slot, relay.step
        if self._name in relay.awaiting:
            self._asked.add(key)
        is_wanted = (self._slot, self._step) <= key and relay.slot <= self._slot + _SLOTS_AHEAD
        if is_wanted and relay.bulletins is not None:
            self._inbox.setdefault(key, {}).setdefault(relay.sender, relay)

    def open(self, own: Bulletin, checkpoints: dict[str, ParticleSet], uptime: float) -> None:
        """Begin the slot by sending this sensor's bulletin."""
        self._links.open_slot()
        self._heard = Heard({own.sensor: own})
        self._begin_step((own,), uptime, checkpoints=checkpoints)

    def advance(self, uptime: float) -> Heard | None:
        """Go as far as the messages allow, and return what was heard once that is complete."""
        assert self._heard is not None
        while not self._must_wait(uptime):
            news = self._merge(self._heard, self._inbox.pop((self._slot, self._step), {}))
            self._step += 1
            if self._step == self._hops:
                return self._heard
            self._begin_step(news, uptime)
        return None

    def outgoing(self, clock: int) -> list[Relay]:
        """Return the messages to send now. Answers come last, when there may be more to say."""
        for slot, step in sorted(self._asked):
            self._answer(slot, step)
        if not self._outbox and self._told_unheard != self._links.unheard:
            self._send()
        if not self._outbox:
            return []
        relays = [self._stamped(fields, clock) for fields in self._outbox * self._links.copies]
        self._asked, self._outbox, self._told_unheard = set(), [], self._links.unheard
        return relays

    def _begin_step(self, bulletins: tuple[Bulletin, ...], uptime: float, **more: Any) -> None:
        self._sent.setdefault(self._slot, []).append(bulletins)
        self._send(bulletins=bulletins, **more)
        self._began_at, self.retries_at = uptime, uptime + self._links.wait_before_asking(())

    def _missing(self) -> list[str]:
        arrived = self._inbox.get((self._slot, self._step), ())
        return [name for name in self._links.working if name not in arrived]

    def _must_wait(self, uptime: float) -> bool:
        missing = self._missing()
        if not missing or self.retries_at is None or uptime < self.retries_at:
            return bool(missing)
        if uptime - self._began_at > self._deadline:
            self._counters["missed_deadlines"] += 1
            return False
        self._links.ask(missing)
        if missing := self._missing():
            self._counters["requests"] += 1
            self._send(awaiting=tuple(missing))
            self.retries_at = uptime + self._links.wait_before_asking(missing)
        return bool(missing)

    def _merge(self, heard: Heard, relays: dict[str, Relay]) -> tuple[Bulletin, ...]:
        """Add one step's messages to what was heard, and return the bulletins that are new."""
        known, news = heard.bulletins, []
        for sender in sorted(relays):
            for bulletin in relays[sender].bulletins or ():
                if bulletin.sensor not in known and bulletin.sensor in self._roster:
                    known[bulletin.sensor], heard.routes[bulletin.sensor] = bulletin, sender
                    news.append(bulletin)
            if checkpoints := relays[sender].checkpoints:
                heard.checkpoints[sender] = checkpoints
        return tuple(news)

    def _answer(self, slot: int, step: int) -> None:
        """Say a step again, but without its checkpoints, whose size may be why it was lost."""
        if step < len(sent := self._sent.get(slot, ())):
            self._send(slot=slot, step=step, bulletins=sent[step])
        elif slot < self._slot:
            self._send(slot=slot, step=step, bulletins=())
        elif not self._outbox:
            self._send()  # alive, but not there yet

    def _send(self, **fields: Any) -> None:
        self._outbox.append({"slot": self._slot, "step": self._step, **fields})

    def _stamped(self, fields: dict[str, Any], clock: int) -> Relay:
        self._sequence = (self._sequence + 1) % 2**32
        return Relay(
            sender=self._name,
            settings=self.fingerprint,
            sequence=self._sequence,
            clock=clock,
            unheard=self._links.unheard,
            **fields,
        )
