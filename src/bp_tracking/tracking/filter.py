"""The particle filter that every method shares; they differ only in how evidence is summed."""

from collections.abc import Mapping

import numpy as np

from bp_tracking.draws import Draws
from bp_tracking.models import MotionModel
from bp_tracking.tracking.birth import contradicts, draw_positions
from bp_tracking.tracking.evidence import Evidence
from bp_tracking.tracking.particles import Estimate, ParticleSet, Tracks, resample, weights_of
from bp_tracking.tracking.settings import Settings

# A contradicting sighting adds two to a track's doubt and an agreeing one takes one off, so doubt
# grows while more than a third contradict. In between, the track is partly started afresh.
_SOME_DOUBT = 5
_NEWBORN_DOUBT = 14
_LOST = 16
_RECENTRE_BEYOND = 256.0  # metres from the origin, where single precision resolves 30 micrometres


class Filter:
    """A pure function from one slot's particles and evidence to estimates and the next's."""

    def __init__(self, motion: MotionModel, settings: Settings) -> None:
        self.motion = motion
        self.settings = settings

    def advance(
        self, tracks: Tracks, evidence: Mapping[str, Evidence], slot: int, next_slot: int
    ) -> tuple[list[Estimate], dict[str, ParticleSet]]:
        """Weigh, estimate, resample and predict every target, starting and ending tracks."""
        settings = self.settings
        newcomers = sorted(t for t in evidence if t not in tracks and evidence[t].sightings)
        admitted = newcomers[: settings.max_targets - len(tracks)]
        estimates, predicted = [], {}
        for target in sorted([*tracks, *admitted]):
            draws = Draws(settings.seed, target, slot)
            found = evidence.get(target, Evidence())
            particles = tracks.get(target) or self._start(found, slot, draws)
            estimate, particles = self._update(particles, found, target, slot, draws)
            estimates.append(estimate)
            if next_slot - particles.last_seen <= settings.forget_slots:
                predicted[target] = self._predict(particles, next_slot - slot, draws)
        return estimates, predicted

    def _start(self, evidence: Evidence, slot: int, draws: Draws) -> ParticleSet:
        origin = (evidence.sightings[0].x, evidence.sightings[0].y)
        positions = draw_positions(evidence.sightings, origin, self.settings.particles, draws)
        return ParticleSet(origin, self.motion.start(positions, draws), slot, doubt=_NEWBORN_DOUBT)

    def _update(
        self, particles: ParticleSet, evidence: Evidence, target: str, slot: int, draws: Draws
    ) -> tuple[Estimate, ParticleSet]:
        count, sightings = self.settings.particles, evidence.sightings
        if evidence.log_likelihood is None:
            weights = np.ones(count, np.int64)
        else:
            weights = weights_of(evidence.log_likelihood)
        estimate = particles.estimate(self.settings.end_of(slot), target, weights)

        against = sum(contradicts(sighting, estimate) for sighting in sightings)
        agreeing = len(sightings) - against
        doubt = min(max(0, particles.doubt + 2 * against - agreeing), _LOST)
        fresh = self._fresh_particles(doubt) if against and particles.last_seen < slot else 0
        states = resample(particles.states, weights, count - fresh, draws)
        if fresh:
            positions = draw_positions(sightings, particles.origin, fresh, draws)
            states = np.hstack([states, self.motion.start(positions, draws)])
        return estimate, ParticleSet(
            particles.origin,
            states,
            last_seen=slot if sightings else particles.last_seen,
            support=particles.support * 7 // 8 + 256 * agreeing,
            doubt=_NEWBORN_DOUBT if fresh == count else doubt,
        )

    def _fresh_particles(self, doubt: int) -> int:
        """Few at first: after a false alarm the next slot's evidence weeds them out."""
        if doubt < _SOME_DOUBT:
            return 0
        return self.settings.particles >> max(0, (_LOST - doubt + 1) // 2)

    def _predict(self, particles: ParticleSet, slots: int, draws: Draws) -> ParticleSet:
        states = self.motion.predict(particles.states, slots * self.settings.period, draws)
        states = np.asarray(states, np.float32)
        x, y = particles.origin
        shift = [float(round(value)) for value in states[:2, 0].tolist()]
        if max(map(abs, shift)) > _RECENTRE_BEYOND:
            states[:2] -= np.array(shift, np.float32)[:, None]
            x, y = x + shift[0], y + shift[1]
        return ParticleSet((x, y), states, particles.last_seen, particles.support, particles.doubt)
