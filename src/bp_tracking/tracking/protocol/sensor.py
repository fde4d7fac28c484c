"""One sensor's side of the protocol that docs/protocol.md describes."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from bp_tracking.models import MotionModel, SensorModel
from bp_tracking.tracking.filter.evidence import Evidence, SlotEvidence
from bp_tracking.tracking.filter.particles import Tracks, digest_of
from bp_tracking.tracking.protocol.fusion import choose_fusion
from bp_tracking.tracking.protocol.fusion.base import Contribution
from bp_tracking.tracking.protocol.links import Links
from bp_tracking.tracking.protocol.mailbox import Mailbox, SentMessages
from bp_tracking.tracking.protocol.message import (
    Message,
    SensorMessage,
    fingerprint,
    is_sound,
    is_well_formed,
)
from bp_tracking.tracking.protocol.tracker import Output, Tracker
from bp_tracking.tracking.protocol.transfer import as_received, reconcile, to_send
from bp_tracking.tracking.settings import Settings


@dataclass
class _Round:
    """The exchange about one slot and one set of particles."""

    own: Contribution
    sent: SentMessages
    progress_at: float
    excused: set[str] = field(default_factory=set)  # neighbours no longer waited for


class Sensor(Tracker):
    """Knows its own model and its neighbours' names; `roster` is needed for flooding only."""

    def __init__(
        self,
        model: SensorModel,
        neighbours: Iterable[str],
        motion: MotionModel,
        settings: Settings,
        *,
        site: str = "",
        roster: Mapping[str, SensorModel] | None = None,
    ) -> None:
        super().__init__(model.placement.id, [model], motion, settings)
        self.links = Links(self.name, neighbours, settings.patience)
        self._observer = self._observers[self.name]
        self._fusion = choose_fusion(self.name, self.links.working, settings, motion, roster or {})
        self._fingerprint = fingerprint(settings, motion, site)
        self._mailbox = Mailbox()
        self._arrived: list[Message] = []
        self._output = Output()
        self._round: _Round | None = None
        self._sequence = 0
        self._max_lag = settings.max_lag
        self._asked_at = -math.inf
        self._known_digest: int | None = None
        self._shared_digest: int | None = None
        self._told_unheard: tuple[str, ...] | None = None
        self._is_open = self._has_concluded = self._has_spoken = self._must_share = False

    def receive(self, message: SensorMessage) -> None:
        is_ours = message.sender in self.links and message.settings == self._fingerprint
        if not (is_ours and isinstance(message, Message)):
            self.counters["dropped_foreign"] += 1
        elif not self._once("message", message, self._is_acceptable, message):
            self.counters["dropped_malformed"] += 1
        else:
            self._arrived.append(message)

    def step(self, now: float, uptime: float) -> Output:
        clock = self._tick(now)
        arrived = [message for message in self._arrived if self._is_timely(message, clock)]
        self._arrived = []
        for message in arrived:
            self._hear(message)
        if self._must_share:
            self._share_particles()
        if self.retries_at is not None and uptime >= self.retries_at:
            self._ask_again(uptime)
        while total := self._work_on_slot(clock, uptime):
            self._close(total, now)
        # Answers come last, when there may be more to say.
        if asking := [*filter(self._needs_answer, arrived)]:
            for slot, step in sorted({(message.slot, message.step) for message in asking}):
                self._answer(slot, step)
        if self._fusion.has_news or self._told_unheard != self.links.unheard:
            self._send()
        output, self._output = self._output, Output()
        return output

    # Listening

    def _is_acceptable(self, message: Message) -> bool:
        return is_well_formed(message, self._filter) and (
            (tally := message.tally) is None
            or self._once("tally", (tally, message.slot), self._is_sound, tally, message.slot)
        )

    def _is_sound(self, tally: SlotEvidence, slot: int) -> bool:
        return is_sound(tally, self.settings) and self._fusion.accepts(tally, slot)

    def _is_timely(self, message: Message, clock: int) -> bool:
        if not (timely := message.is_timely(clock, self._max_lag)):
            self.counters["dropped_clock"] += 1
        return timely

    def _hear(self, message: Message) -> None:
        if self.links.hear(message):
            self._fusion.hear(message)
        behind = self.slot - message.slot
        fresh = not (self._has_concluded or (self._is_open and self._observer.readings))
        if fresh and not message.finished and 0 < behind <= self._max_lag:
            self._enter(message.slot, {})  # a newcomer starts where the others are
        if message.tally and message.slot >= self.slot:
            self._mailbox.store(message)
        if message.slot != self.slot:
            return
        if message.finished:
            in_vain = message.tally is None and message.step == self._fusion.step
            if self._round and (in_vain or message.digest != self._digest):
                self._round.excused.add(message.sender)
        elif message.digest != self._digest and message.sender in self.links.working:
            self._resynchronise(message)

    def _resynchronise(self, message: Message) -> None:
        """Take over a neighbour's better particles. The result is offered once, or when asked."""
        if not self._fusion.shares_tracks:
            return
        if message.particles is not None:
            self.counters["resynchronisations"] += self._adopt(message.particles)
        self._must_share |= self._shared_digest != self._digest or bool(message.awaiting)

    def _adopt(self, sent: Tracks) -> bool:
        theirs = as_received(sent, self._filter.shape[1])
        tracks = reconcile(self.tracks, theirs, self.settings.max_targets)
        if digest_of(tracks) == self._digest:
            return False
        self._tracks, self._known_digest, self._round = tracks, None, None
        return True

    def _needs_answer(self, message: Message) -> bool:
        far_behind = message.slot < self.slot - 1 and not message.finished
        return self.name in message.awaiting or (far_behind and message.tally is not None)

    def _answer(self, slot: int, step: int) -> None:
        sent = self._mailbox.sent(slot) or SentMessages(0)
        step = self._fusion.answer(sent.steps, step)
        if slot < self.slot:
            tally = sent.steps.get(step)
            self._send(slot=slot, digest=sent.digest, finished=True, step=step, tally=tally)
        elif slot == self.slot and self._round and step in sent.steps:
            self._send(step=step, tally=sent.steps[step])
        else:
            self._send()

    # Working through slots

    def _work_on_slot(self, clock: int, uptime: float) -> SlotEvidence | None:
        """Advance the exchange as far as it goes, and return the slot's total if it is known."""
        fusion = self._fusion
        if self.slot <= clock and not self._is_open:
            self._is_open = True
            self._observer.open(self.slot, self.tracks)
            self.links.open_slot()
        view_changed = fusion.follow(self.links)
        spoken = self._sequence
        if self.slot <= clock:
            if self._round is None or view_changed:
                self._round = self._begin(clock, uptime)
            if clock - self.slot > 2 * self._max_lag and self.tracks:
                self._round.excused.update(self.links.working)
            self._exchange(self._round, uptime)
        if view_changed and self._sequence == spoken:
            self._send()
        return fusion.total if self._round else None

    def _begin(self, clock: int, uptime: float) -> _Round:
        tally = SlotEvidence(clock, self._observer.evidence(self.slot, self.tracks))
        own = Contribution(self.slot, self.tracks, self._observer.readings, tally)
        self._fusion.begin(own)
        self.retries_at = self.retries_at or uptime + self.links.wait_before_asking(())
        return _Round(own, self._mailbox.start_sending(self.slot, self._digest), uptime)

    def _exchange(self, round_: _Round, uptime: float) -> None:
        inbox = partial(self._mailbox.find, self.slot, self._digest)
        fusion, step = self._fusion, self._fusion.step
        statements = fusion.advance(inbox, self.links, round_.excused)
        for statement in statements:
            round_.sent.steps[statement.step] = statement.tally
            if statement.broadcast:
                finished = fusion.total is not None and statement is statements[-1]
                self._send(step=statement.step, tally=statement.tally, finished=finished)
        if fusion.step != step:
            round_.progress_at = uptime
            self.retries_at = uptime + self.links.wait_before_asking(fusion.awaiting)
            self._mailbox.discard_before(self.slot, fusion.step)

    def _ask_again(self, uptime: float) -> None:
        self.retries_at = uptime + self.links.interval
        if self._round is None:
            return
        if uptime - self._round.progress_at > self._fusion.deadline:
            self.counters["missed_deadlines"] += 1
            self._round.excused |= self._fusion.awaiting
            self._round.progress_at = uptime
        # Asking the quiet ones too finds every dead neighbour in one wait.
        asked = (self._fusion.awaiting | self.links.quiet).intersection(self.links.working)
        if uptime < self._asked_at + self.links.wait_before_asking(asked):
            return
        self._asked_at = uptime - 1e-9
        self.links.ask(asked)
        self.counters["requests"] += 1
        self._send(step=self._fusion.step, awaiting=tuple(sorted(asked)))

    def _close(self, total: SlotEvidence, now: float) -> None:
        if not self._has_spoken:
            self._send(finished=True)  # so that a neighbour that comes back finds this sensor
        for target in self._round.own.tally.evidence if self._round else ():
            if self.name not in total.evidence.get(target, Evidence()).contributors:
                self.counters["left_out"] += 1
        self._has_concluded = True
        report = replace(
            self._conclude(total, now), parent=self._fusion.parent, neighbours=self.links.working
        )
        self._output.reports.append(report)

    def _enter(self, slot: int, tracks: Tracks | Callable[[], Tracks]) -> None:
        super()._enter(slot, tracks)
        self.retries_at = self._round = self._known_digest = self._shared_digest = None
        self._is_open = self._has_spoken = False
        self._mailbox.discard_before(slot)

    @property
    def _digest(self) -> int:
        if self._known_digest is None:
            self._known_digest = digest_of(self.tracks) if self._fusion.shares_tracks else 0
        return self._known_digest

    def _restart(self, slot: int) -> None:
        self._mailbox, self._has_concluded = Mailbox(), False
        super()._restart(slot)

    # Speaking

    def _share_particles(self) -> None:
        sent = to_send(self.tracks)
        self._adopt(sent)  # if they had to be thinned
        self._must_share, self._shared_digest = False, self._digest
        self._send(particles=sent)

    def _send(self, **fields: Any) -> None:
        self._told_unheard, self._has_spoken = self.links.unheard, True
        fields = {"slot": self.slot, "digest": self._digest, **self._fusion.header(), **fields}
        for _ in range(self.links.copies):
            self._sequence = (self._sequence + 1) % 2**32
            message = Message(
                sender=self.name,
                settings=self._fingerprint,
                sequence=self._sequence,
                clock=self._clock or 0,
                unheard=self.links.unheard,
                **fields,
            )
            self._output.messages.append(message)
