"""A holder's care for its tracks: it claims them, keeps a standby informed, and hands them on."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from bp_tracking.tracking.filter.estimate import Estimate
from bp_tracking.tracking.filter.particles import ParticleSet, Tracks
from bp_tracking.tracking.protocol.nearby.bulletin import Bulletins, TrackClaim
from bp_tracking.tracking.protocol.nearby.election import Holder, successor_of
from bp_tracking.tracking.protocol.nearby.exchange import Heard
from bp_tracking.tracking.protocol.transfer import to_send

CHECKPOINT_EVERY = 8  # slots
_CHECKPOINT_LIFE = 3 * CHECKPOINT_EVERY  # so that two in a row may be lost
_HAND_OVER_TAKES = 3  # slots, after which it is tried again
_MAX_HAND_OVERS = 8  # in one slot


@dataclass
class _Record:
    """What a holder has done about one track. The numbers are slots."""

    standby: str = ""
    checkpoint_due: int = 0
    hand_over_allowed: int = 0
    is_inherited: bool = False  # and not yet reported here


class Custody:
    """Makes a sensor's claims and checkpoints. `capacity` is the most tracks that one may hold."""

    def __init__(self, name: str, capacity: int) -> None:
        self._name, self._capacity = name, capacity
        self._records: dict[str, _Record] = {}
        self._estimates: dict[str, Estimate] = {}
        self._heard = Heard()

    def note(self, heard: Heard, estimates: Iterable[Estimate], inherited: Collection[str]) -> None:
        """Take in the outcome of a slot, with the targets that were handed to this sensor."""
        self._heard, self._estimates = heard, {each.target: each for each in estimates}
        self._records = {t: self._records.get(t) or _Record() for t in self._estimates}
        for target, record in self._records.items():
            record.is_inherited = target in inherited

    def claim(
        self, slot: int, tracks: Tracks, working: Collection[str]
    ) -> tuple[dict[str, TrackClaim], dict[str, ParticleSet]]:
        """Return a claim to each track, and the checkpoints that are due.

        A routine checkpoint is thinned. A hand-over has all the particles, if they fit a message.
        """
        claims, routine, handed = {}, dict[str, ParticleSet](), dict[str, ParticleSet]()
        for target in sorted(tracks, key=lambda target: self._records[target].checkpoint_due):
            record, particles = self._records[target], tracks[target]
            successor = successor_of(
                self._name, self._estimates[target], self._heard, working, self._capacity
            )
            may_move = not record.is_inherited and slot >= record.hand_over_allowed
            is_due = slot >= record.checkpoint_due or record.standby not in working
            if successor and successor.is_due and may_move and len(handed) < _MAX_HAND_OVERS:
                handed[target], record.hand_over_allowed = particles, slot + _HAND_OVER_TAKES
            elif successor and is_due and len(routine) <= 1 + len(tracks) // CHECKPOINT_EVERY:
                routine[target] = particles
            if successor and (target in handed or target in routine):
                record.standby, record.checkpoint_due = successor.neighbour, slot + CHECKPOINT_EVERY
            # Old and new holder have the same support, and the new one must win.
            strength = 2 * particles.support + 1 if record.is_inherited else particles.support
            claims[target] = TrackClaim(strength, record.standby, target in handed)
        return claims, to_send(routine, max_bytes=0) | to_send(handed)


@dataclass
class Checkpoint:
    """A track's particles for `slot`, and the bulletins of each slot that has closed since.

    The particles hold no reading of those slots, so catching up counts none twice.
    """

    slot: int
    particles: ParticleSet
    since: list[Bulletins] = field(default_factory=list)


class Standby:
    """Keeps the checkpoints of the tracks whose holders name this sensor, and filters nothing."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._checkpoints: dict[str, Checkpoint] = {}

    def to_take_over(
        self, slot: int, heard: Heard, holders: dict[str, Holder]
    ) -> dict[str, Checkpoint]:
        """Return the tracks that are handed to this sensor, or that nobody claims any more."""
        for sender, checkpoints in heard.checkpoints.items():
            for target, particles in checkpoints.items():
                if target in holders and holders[target].sensor == sender:
                    self._checkpoints[target] = Checkpoint(slot, particles)
        kept, taken = {}, {}
        for target, checkpoint in self._checkpoints.items():
            claim = holders[target].claim if target in holders else None
            is_current = checkpoint.slot + len(checkpoint.since) == slot  # no slot was skipped
            if not is_current or (claim and claim.standby != self._name):
                continue
            if claim is None or claim.is_handing_over:
                taken[target] = checkpoint
            elif len(checkpoint.since) < _CHECKPOINT_LIFE:
                checkpoint.since.append(heard.bulletins)
                kept[target] = checkpoint
        self._checkpoints = kept
        return taken
