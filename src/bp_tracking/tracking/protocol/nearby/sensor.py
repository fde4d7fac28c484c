"""One sensor's side of the protocol that docs/many-targets.md describes."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from bp_tracking.models import MotionModel, Observation, SensorModel
from bp_tracking.tracking.filter.evidence import SlotEvidence
from bp_tracking.tracking.filter.particle_filter import Posterior
from bp_tracking.tracking.filter.particles import ParticleSet, Tracks
from bp_tracking.tracking.protocol.links import Links
from bp_tracking.tracking.protocol.message import SensorMessage, fingerprint, particles_are_sound
from bp_tracking.tracking.protocol.nearby.bulletin import Bulletin, Relay, SensorPlace
from bp_tracking.tracking.protocol.nearby.custody import Checkpoint, Custody, Standby
from bp_tracking.tracking.protocol.nearby.election import holders_of, wins_bid
from bp_tracking.tracking.protocol.nearby.exchange import BulletinExchange, Heard
from bp_tracking.tracking.protocol.nearby.readers import Readers
from bp_tracking.tracking.protocol.tracker import Output, Report, Tracker
from bp_tracking.tracking.protocol.transfer import as_received
from bp_tracking.tracking.settings import Settings


class NearbySensor(Tracker):
    """Filters and reports only the targets that it holds.

    `roster` has the models of the sensors whose readings can come here, its own included, and of
    their references. `settings.hops` must be set.
    """

    def __init__(
        self,
        name: str,
        neighbours: Iterable[str],
        roster: Mapping[str, SensorModel],
        motion: MotionModel,
        settings: Settings,
        *,
        site: str = "",
    ) -> None:
        assert settings.hops
        super().__init__(name, [replace(roster[name], peers=roster)], motion, settings)
        self.links = Links(name, neighbours, settings.patience)
        self._observer = self._observers[name]
        self._exchange = BulletinExchange(
            name,
            self.links,
            roster,
            settings.hops,
            settings.patience,
            fingerprint(settings, motion, site),
            self.counters,
        )
        self._readers = Readers(roster, motion, settings, self.counters)
        self._custody = Custody(name, settings.max_held)
        self._standby = Standby(name)
        self._held_nearby: set[str] = set()  # the targets that had a holder in the last slot
        self._arrived: list[Relay] = []
        self._max_lag, self._max_held = settings.max_lag, settings.max_held

    @property
    def suspects(self) -> list[str]:
        """The sensors around here whose readings keep contradicting the others'."""
        return self._readers.suspects

    def receive(self, message: SensorMessage) -> None:
        is_ours = message.sender in self.links and message.settings == self._exchange.fingerprint
        if not (is_ours and isinstance(message, Relay)):
            self.counters["dropped_foreign"] += 1
        elif not self._is_acceptable(message):
            self.counters["dropped_malformed"] += 1
        else:
            self._arrived.append(message)

    def step(self, now: float, uptime: float) -> Output:
        clock, exchange, output = self._tick(now), self._exchange, Output()
        arrived, self._arrived = self._arrived, []
        for relay in arrived:
            if relay.is_timely(clock, self._max_lag):
                exchange.hear(relay)
            else:
                self.counters["dropped_clock"] += 1
        while self.slot <= clock:
            if not exchange.is_open:
                exchange.open(*self._announce(), uptime)
            if (heard := exchange.advance(uptime)) is None:
                break
            output.reports.append(self._close(heard, clock, now))
        output.messages += exchange.outgoing(clock)
        self.retries_at = exchange.retries_at
        return output

    def _is_acceptable(self, relay: Relay) -> bool:
        """Check sizes. A reading is checked when it is used, and a checkpoint when it is."""
        most = self._max_held
        return (
            relay.step < (self.settings.hops or 0)
            and len(relay.checkpoints) <= most
            and all(len(bulletin.claims) <= most for bulletin in relay.bulletins or ())
        )

    def _announce(self) -> tuple[Bulletin, dict[str, ParticleSet]]:
        """Return this sensor's bulletin of the slot, and the checkpoints that go with it."""
        observer, slot, known = self._observer, self.slot, self._held_nearby
        room = self.settings.max_targets - len(self.tracks)
        readings: dict[str, list[Observation]] = {}
        for reading in observer.buffer.take(slot, known, room):
            readings.setdefault(reading.target, []).append(reading)
        bids = {target: math.inf for target in readings if target not in known}
        if bids:
            observer.read([reading for target in bids for reading in readings[target]])
            for target, found in observer.evidence(slot, {}).items():
                bids[target] = min((each.radius for each in found.sightings), default=math.inf)
        claims, checkpoints = self._custody.claim(slot, self.tracks, self.links.working)
        place = SensorPlace.of(observer.buffer.sensor.placement)
        by_target = {target: tuple(own) for target, own in readings.items()}
        return Bulletin(self.name, place, by_target, claims, bids), checkpoints

    def _close(self, heard: Heard, clock: int, now: float) -> Report:
        """Settle which targets are this sensor's, and filter them."""
        bulletins, holders = heard.bulletins, holders_of(heard.bulletins)
        tracks = {t: each for t, each in self.tracks.items() if holders[t].sensor == self.name}
        inherited = set()
        for target, checkpoint in self._standby.to_take_over(self.slot, heard, holders).items():
            has_room = len(tracks) < self._max_held
            if has_room and (particles := self._caught_up(target, checkpoint)):
                tracks[target] = particles
                self.counters["hand_overs" if target in holders else "take_overs"] += 1
                inherited |= {target} & holders.keys()
        newcomers = [
            target
            for target in bulletins[self.name].bids
            if not (target in holders or target in tracks)
            and wins_bid(self.name, target, bulletins)
        ][: max(self.settings.max_targets - len(tracks), 0)]
        self._tracks, self._held_nearby = tracks, {*holders, *tracks, *newcomers}

        evidence = self._readers.evidence(self.slot, tracks, newcomers, bulletins)
        report = self._conclude(SlotEvidence(clock, evidence), now)
        self._custody.note(heard, report.estimates, inherited)
        # The old holder reports until it hears the new one's claim, which is in the next slot.
        return replace(
            report,
            estimates=tuple(each for each in report.estimates if each.target not in inherited),
            contributors={t: who for t, who in report.contributors.items() if t not in inherited},
            neighbours=self.links.working,
        )

    def _caught_up(self, target: str, checkpoint: Checkpoint) -> ParticleSet | None:
        """Filter a checkpoint up to the present slot. Return None if its track ends on the way."""
        if not particles_are_sound(checkpoint.particles, self._filter, checkpoint.slot):
            self.counters["dropped_malformed"] += 1
            return None
        tracks: Tracks = as_received({target: checkpoint.particles}, self.settings.particles)
        for slot, bulletins in enumerate(checkpoint.since, checkpoint.slot):
            evidence = self._readers.evidence(slot, tracks, (), bulletins)
            tracks = self._filter.advance(
                self._filter.weigh(tracks, evidence, slot), slot, slot + 1
            )
        return tracks.get(target)

    def _review(self, results: Mapping[str, Posterior]) -> None:
        self._readers.review(self.slot, results)

    def _enter(self, slot: int, tracks: Tracks | Callable[[], Tracks]) -> None:
        super()._enter(slot, tracks)
        self._exchange.enter(slot)

    def _restart(self, slot: int) -> None:
        self._standby, self._held_nearby = Standby(self.name), set()
        super()._restart(slot)
