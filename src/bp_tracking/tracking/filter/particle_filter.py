"""The particle filter that every method shares; they differ only in how evidence is summed."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bp_tracking.draws import Draws
from bp_tracking.models import MotionModel
from bp_tracking.models.fixed_point import STEPS_PER_NAT, FixedPoint
from bp_tracking.models.occupancy import Occupancy
from bp_tracking.tracking.filter.birth import contradictions, fresh_states
from bp_tracking.tracking.filter.compression import expand
from bp_tracking.tracking.filter.estimate import Estimate
from bp_tracking.tracking.filter.evidence import Evidence
from bp_tracking.tracking.filter.particles import (
    ParticleSet,
    Tracks,
    resample,
    weights_of,
)
from bp_tracking.tracking.settings import Settings

# A contradicting sighting adds two to the score of a track and an agreeing one takes one off, so it
# grows while more than a third contradict. The higher it is, the more particles are drawn afresh.
_SOME_DOUBT = 5
_NEWBORN_DOUBT = 14
_LOST = 16
_IN_WALL = 6 * STEPS_PER_NAT  # finite, since maps are out of date and tags lie on shelves
_WALL_CHECKS = 8  # along a step
_RECENTRE_BEYOND = 256.0  # metres from the origin, where single precision resolves 30 micrometres


class Posterior(NamedTuple):
    """One target after a slot's evidence. `best` is its likeliest particle, if any was weighed."""

    estimate: Estimate
    particles: ParticleSet
    evidence: Evidence
    weights: FixedPoint
    best: int | None
    draws: Draws


class Filter:
    """Two pure functions, apart so that an estimate can go out before the next slot is prepared."""

    def __init__(self, motion: MotionModel, settings: Settings) -> None:
        self.motion = motion
        self.settings = settings
        self.walls: Occupancy | None = None
        self._forget_slots = settings.forget_slots

    @property
    def shape(self) -> tuple[int, int]:
        """Of a track's states."""
        return self.motion.rows, self.settings.particles

    def is_sound(self, particles: ParticleSet) -> bool:
        """Say whether finite states from a neighbour, perhaps thinned, can be used."""
        rows, count = particles.states.shape
        return (
            rows == self.shape[0]
            and 0 < count <= self.shape[1]
            and self.motion.is_sound(particles.states)
        )

    def weigh(
        self, tracks: Tracks, evidence: Mapping[str, Evidence], slot: int
    ) -> dict[str, Posterior]:
        """Estimate every target, starting tracks for new ones."""
        settings, results = self.settings, {}
        newcomers = sorted(t for t in evidence if t not in tracks and evidence[t].sightings)
        targets = sorted([*tracks, *newcomers[: settings.max_targets - len(tracks)]])
        joint = self._joint(tracks)
        parts = [self._log_likelihood(tracks[target], evidence.get(target)) for target in joint]
        shared = [part for part in parts if part is not None]
        for target in targets:
            draws = Draws(settings.seed, target, slot)
            found = evidence.get(target) or Evidence()
            particles = tracks.get(target) or self._start(found, slot, draws)
            if target in joint:
                log_likelihood = sum(shared[1:], shared[0]) if shared else None
            else:
                log_likelihood = self._log_likelihood(particles, found)
            if log_likelihood is None:
                best, weights = None, np.ones(settings.particles, np.int64)
            else:
                best = int(log_likelihood.argmax())
                weights = weights_of(log_likelihood, best)
            estimate = particles.estimate(settings.end_of(slot), target, weights, best or 0)
            results[target] = Posterior(estimate, particles, found, weights, best, draws)
        return results

    def advance(self, results: Mapping[str, Posterior], slot: int, next_slot: int) -> Tracks:
        """Resample and predict, ending the tracks of targets that have been unseen for long."""
        joint = self._joint(results)
        tracks = {t: self._renew(result, slot, t in joint) for t, result in results.items()}
        if joint:
            tracks |= self._steered({target: tracks[target] for target in joint})
        return {
            target: self._predict(particles, next_slot - slot, results[target].draws)
            for target, particles in tracks.items()
            if next_slot - particles.last_seen <= self._forget_slots
        }

    def _joint(self, tracked: Collection[str]) -> tuple[str, ...]:
        """A joint state is kept as a set for each target, whose columns belong together."""
        coupled = self.motion.coupled
        return coupled if all(target in tracked for target in coupled) else ()

    def _steered(self, tracks: Tracks) -> dict[str, ParticleSet]:
        origin, states = next(iter(tracks.values())).origin, {}
        for target, particles in tracks.items():
            states[target] = particles.states.copy()
            states[target][:2] += np.subtract(particles.origin, origin).astype(np.float32)[:, None]
        self.motion.steer(states)
        return {t: replace(tracks[t], origin=origin, states=states[t]) for t in tracks}

    def _log_likelihood(self, particles: ParticleSet, found: Evidence | None) -> FixedPoint | None:
        if found and found.terms is not None:
            return self._within_walls(particles, expand(found.terms, particles, self.settings))
        return self._within_walls(particles, found.log_likelihood if found else None)

    def _within_walls(self, particles: ParticleSet, found: FixedPoint | None) -> FixedPoint | None:
        """Weigh down the particles whose last step ended in, or went through, a wall."""
        if self.walls is None:
            return found
        ends = particles.states[:2] + np.array(particles.origin)[:, None]
        starts = ends - self.settings.period * particles.states[2:4]
        penalty = self.walls.crosses(starts, ends, most=_WALL_CHECKS) * -_IN_WALL
        return penalty if found is None else penalty + found

    def _start(self, evidence: Evidence, slot: int, draws: Draws) -> ParticleSet:
        sightings = evidence.sightings
        origin = (sightings[0].x, sightings[0].y)
        states = fresh_states(sightings, origin, self.settings.particles, self.motion, draws)
        return ParticleSet(origin, states, slot, 256 * len(sightings), _NEWBORN_DOUBT)

    def _renew(self, result: Posterior, slot: int, is_joint: bool) -> ParticleSet:
        """Resample, and replace some particles if the sightings speak against them."""
        _, particles, evidence, weights, best, draws = result
        if best is None:
            return particles
        count, sightings, origin = self.settings.particles, evidence.sightings, particles.origin
        against = sum(contradictions(sightings, particles, best, self.motion))
        agreeing = len(sightings) - against
        contradiction_score = min(
            max(0, particles.contradiction_score + 2 * against - agreeing), _LOST
        )
        fresh = int(count * _fresh_share(against, agreeing, contradiction_score))
        if is_joint:  # all pick the same columns, and then some of this target's are replaced
            picks = Draws(self.settings.seed, "\n".join(self.motion.coupled), slot)
            states = resample(particles.states, weights, count, picks)
        else:
            states = resample(particles.states, weights, count - fresh, draws)
        if fresh:
            period = self.settings.period
            before = (particles.states[:2] - period * particles.states[2:4], period)
            born = fresh_states(sightings, origin, fresh, self.motion, draws, before)
            if is_joint:
                states[:, np.arange(fresh) * count // fresh] = born
            else:
                states = np.hstack([states, born])
        return ParticleSet(
            origin,
            states,
            last_seen=slot if sightings else particles.last_seen,
            support=particles.support + 256 * agreeing,
            contradiction_score=_NEWBORN_DOUBT - _SOME_DOUBT
            if fresh == count
            else contradiction_score,
        )

    def _predict(self, particles: ParticleSet, slots: int, draws: Draws) -> ParticleSet:
        states = self.motion.predict(particles.states, slots * self.settings.period, draws)
        states = np.asarray(states, np.float32)
        x, y = particles.origin
        first_x, first_y = states[:2, 0].tolist()
        if max(abs(first_x), abs(first_y)) > _RECENTRE_BEYOND:
            shift = np.rint(states[:2, :1])
            states[:2] -= shift
            x, y = x + shift[0].item(), y + shift[1].item()
        support = particles.support * 7 // 8
        return ParticleSet(
            (x, y), states, particles.last_seen, support, particles.contradiction_score
        )


def _fresh_share(against: int, agreeing: int, contradiction_score: int) -> float:
    """Small at first: after a false alarm, the next slot's evidence weeds the newcomers out."""
    # Two rings always cross somewhere, so one against one does not say which is wrong.
    if not against or (against == agreeing == 1 and contradiction_score < _LOST):
        return 0.0
    share = (
        0.5 ** ((_LOST - contradiction_score + 1) // 2)
        if contradiction_score >= _SOME_DOUBT
        else 0.0
    )
    return max(share, 0.25) if against >= max(2, agreeing) else share
