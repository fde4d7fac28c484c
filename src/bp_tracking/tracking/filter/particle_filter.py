"""The particle filter that every method shares; they differ only in how evidence is summed.

It is the bootstrap filter of Savic, Wymeersch and Zazo (2013), section II: predict the particles
with the motion model, weigh each by exp(sum of the sensors' log-likelihoods), take the weighted
mean, and resample. docs/filter.md explains what is added to start tracks and to recover them.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bp_tracking.draws import Draws
from bp_tracking.models import MotionModel
from bp_tracking.models.fixed_point import STEPS_PER_NAT, FixedPoint
from bp_tracking.models.occupancy import Occupancy
from bp_tracking.models.spatial_motion import height_bounds
from bp_tracking.tracking.filter.birth import fresh_states, reachable_from
from bp_tracking.tracking.filter.compression import expand
from bp_tracking.tracking.filter.estimate import Estimate
from bp_tracking.tracking.filter.evidence import Evidence
from bp_tracking.tracking.filter.gate import Gate
from bp_tracking.tracking.filter.particles import ParticleSet, Tracks, resample, roughen, weights_of
from bp_tracking.tracking.filter.quality import MAX_RECENT, TrackQuality
from bp_tracking.tracking.filter.sighting import Sighting
from bp_tracking.tracking.filter.symmetry import Mirror, with_mirror_images
from bp_tracking.tracking.settings import Settings

# A contradicting sighting adds two to a track's score and an agreeing one takes one off, so the
# score grows while more than a third contradict. The higher it is, the more particles are redrawn.
CONTRADICTED_SCORE = 5  # from which the track is tentative
_NEWBORN_SCORE = 14
_RETURNING_SCORE, _RECONFIRM_AFTER = 12, 2.0  # of a track that has coasted for so many seconds
_LOST_SCORE = 16
SUPPORT_PER_SIGHTING = 256
_OUTVOTED = 3  # a sighting against so many others is the one that is wrong
_BORROW_WITHIN = 1.0  # seconds; earlier slots' sightings of this age help to redraw particles
_SLOW_INTERVAL = 3.0  # seconds between readings, from which a target may be standing still
_STOPPED_EVERY = 8  # one particle in so many is then stopped, after each reading
_IN_WALL = 6 * STEPS_PER_NAT  # finite, since maps are out of date and tags lie on shelves
_OUT_OF_BOUNDS = 100 * STEPS_PER_NAT
_WALL_CHECKS = 8  # along a step
_RECENTRE_BEYOND = 256.0  # metres from the origin, where single precision resolves 30 micrometres


class Posterior(NamedTuple):
    """One target after a slot's evidence.

    `weights` is None if nothing was weighed, and `gate` if there was no sighting.
    """

    estimate: Estimate
    particles: ParticleSet
    evidence: Evidence
    weights: FixedPoint | None
    gate: Gate | None
    draws: Draws
    starts_again: bool = False  # the particles are all to be drawn from the sightings


class Filter:
    """Two pure functions, apart so that an estimate can go out before the next slot is prepared."""

    def __init__(self, motion: MotionModel, settings: Settings) -> None:
        if motion.axes != settings.dimensions:
            raise ValueError("the motion model has other dimensions than the settings")
        self.motion = motion
        self.settings = settings
        self.walls: Occupancy | None = None
        self._forget_slots = settings.forget_slots
        self._bounds = height_bounds(motion)
        # So many sightings fix a position with no help from what was known before.
        self._enough = motion.axes + 1

    @property
    def shape(self) -> tuple[int, int]:
        """Return the rows and columns of a track's states."""
        return self.motion.rows, self.settings.particles

    def is_sound(self, particles: ParticleSet) -> bool:
        """Say whether finite states from a neighbour, perhaps thinned, can be used."""
        rows, count = particles.states.shape
        return (
            (rows, particles.quality.axes) == (self.shape[0], self.motion.axes)
            and 0 < count <= self.shape[1]
            and self.motion.is_sound(particles.states)
        )

    def has_ended(self, track: ParticleSet, slot: int) -> bool:
        """Say whether a target has been unseen for too long, allowing for a slow beacon."""
        unseen = slot - track.last_seen
        return (
            unseen > self._forget_slots and unseen * self.settings.period > track.quality.patience
        )

    def weigh(
        self,
        tracks: Tracks,
        evidence: Mapping[str, Evidence],
        slot: int,
        ended: Mapping[str, Estimate] | None = None,
    ) -> dict[str, Posterior]:
        """Estimate every target, starting tracks for new ones.

        `ended` has the last estimates of former tracks, near which their targets are looked for.
        """
        settings, results = self.settings, {}
        newcomers = sorted(t for t in evidence if t not in tracks and evidence[t].sightings)
        targets = sorted([*tracks, *newcomers[: settings.max_targets - len(tracks)]])
        joint = self._joint(tracks)
        parts = [self._log_likelihood(tracks[target], evidence.get(target)) for target in joint]
        shared = [part for part in parts if part is not None]
        for target in targets:
            draws = Draws(settings.seed, target, slot)
            found = evidence.get(target) or Evidence()
            particles = tracks.get(target) or self._start(
                found.sightings, (ended or {}).get(target), slot, draws
            )
            if target in joint:
                log_likelihood = sum(shared[1:], shared[0]) if shared else None
            else:
                log_likelihood = self._log_likelihood(particles, found)
            results[target] = self._posterior(target, particles, found, log_likelihood, slot, draws)
        return results

    def advance(self, results: Mapping[str, Posterior], slot: int, next_slot: int) -> Tracks:
        """Resample and predict, ending the tracks of targets that have been unseen for long."""
        joint = self._joint(results)
        tracks = {t: self._renew(result, slot, t in joint) for t, result in results.items()}
        if joint:
            tracks |= self._steered({target: tracks[target] for target in joint})
        return {
            target: self._predict(
                particles, next_slot - slot, results[target].draws, target in joint
            )
            for target, particles in tracks.items()
            if not self.has_ended(particles, next_slot)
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
        """Weigh down the particles whose last step ended in, or went through, a wall.

        Prediction keeps particles within the bounds on height, but not their mirror images.
        """
        if particles.quality.side_odds is not None and np.isfinite(self._bounds).any():
            z, (lowest, highest) = particles.states[-2], np.array(self._bounds, np.float32)
            found = ((z < lowest) | (z > highest)) * -_OUT_OF_BOUNDS + (
                0 if found is None else found
            )
        if self.walls is None:
            return found
        ends = particles.states[:2] + np.array(particles.origin)[:, None]
        starts = ends - self.settings.period * particles.states[2:4]
        penalty = self.walls.crosses(starts, ends, most=_WALL_CHECKS) * -_IN_WALL
        return penalty if found is None else penalty + found

    def _birth_lines(
        self, sightings: Sequence[Sighting], last: Estimate | None, slot: int
    ) -> tuple[list[Sighting], TrackQuality]:
        """Return what to draw a new track from, and its quality.

        Where the sightings are too few to fix it, that includes where it could have got to.
        """
        near = last and reachable_from(last, self.settings.end_of(slot), self.motion)
        if near and len(sightings) < self._enough:
            lines = [*sightings, near._replace(age=sightings[0].age)]
            return lines, TrackQuality(axes=self.motion.axes).with_sightings(sightings, 0.0)
        return list(sightings), TrackQuality.unknown(self.motion.axes).with_sightings(
            sightings, 0.0
        )

    def _start(
        self, sightings: Sequence[Sighting], last: Estimate | None, slot: int, draws: Draws
    ) -> ParticleSet:
        origin = (sightings[0].x, sightings[0].y)
        lines, quality = self._birth_lines(sightings, last, slot)
        states = fresh_states(lines, origin, self.settings.particles, self.motion, draws)
        support = SUPPORT_PER_SIGHTING * len(sightings)
        return ParticleSet(origin, states, slot, support, _NEWBORN_SCORE, quality)

    def _posterior(
        self,
        target: str,
        particles: ParticleSet,
        found: Evidence,
        log_likelihood: FixedPoint | None,
        slot: int,
        draws: Draws,
    ) -> Posterior:
        """Weigh the particles, check the result against the sightings, and state it."""
        sightings, time = found.sightings, self.settings.end_of(slot)
        if log_likelihood is None:
            estimate = particles.estimate(time, target, np.ones(self.shape[1], np.int64), 0)
            gate = (
                Gate(particles, particles.typical(), sightings, self.motion) if sightings else None
            )
            estimate = self._stated(estimate, particles, 0, slot)
            return Posterior(estimate, particles, found, None, gate, draws)
        best = int(log_likelihood.argmax())
        weights = weights_of(log_likelihood, best)
        if not sightings:
            estimate = particles.estimate(time, target, weights, best)
            estimate = self._stated(estimate, particles, best, slot)
            return Posterior(estimate, particles, found, weights, None, draws)

        elapsed = (slot - particles.last_seen) * self.settings.period
        quality, score = particles.quality, particles.contradiction_score
        if elapsed > _RECONFIRM_AFTER and elapsed > quality.patience:
            score = max(score, _RETURNING_SCORE)
        quality = quality.with_sightings(sightings, elapsed)
        # Particles that were spread over a whole surface are too sparse where the next ones cross.
        starts_again = (
            particles.quality.unfixed_for > _RECONFIRM_AFTER
            and not quality.unfixed_for
            and any(each.shape for each in quality.recent)
        )
        if mirror := quality.mirror:
            usual = mirror.usual_side(*self._bounds)
            quality, weights = _choose_side(particles, mirror, usual, quality, weights, elapsed)
            best = int(weights.argmax())
        else:
            quality = quality.without_mirror()
        estimate = particles.estimate(time, target, weights, best)
        best = particles.likeliest_near(estimate, weights, best)
        gate = Gate(particles, best, sightings, self.motion)
        agreeing = len(sightings) - len(gate.contradicting)
        particles = ParticleSet(
            particles.origin,
            particles.states,
            slot,
            particles.support + SUPPORT_PER_SIGHTING * agreeing,
            min(max(0, score + 2 * len(gate.contradicting) - agreeing), _LOST_SCORE),
            quality.with_residuals(elapsed, estimate),
        )
        estimate = self._stated(estimate, particles, best, slot)
        return Posterior(estimate, particles, found, weights, gate, draws, starts_again)

    def _stated(self, estimate: Estimate, track: ParticleSet, best: int, slot: int) -> Estimate:
        """Give an estimate its status and its whole covariance. `best` is a likely particle."""
        point = track.point(best) if track.quality.is_ambiguous else estimate.in_space()[0]
        unseen = (slot - track.last_seen) * self.settings.period
        is_contradicted = track.contradiction_score >= CONTRADICTED_SCORE
        return track.quality.stated(estimate, point, unseen, is_contradicted, self.motion)

    def _renew(self, result: Posterior, slot: int, is_joint: bool) -> ParticleSet:
        """Resample, and replace some particles if the sightings speak against them."""
        _, particles, evidence, weights, gate, draws, starts_again = result
        if weights is None:
            return particles
        against = len(gate.contradicting) if gate else 0
        count, sightings, origin = self.settings.particles, evidence.sightings, particles.origin
        score, quality = particles.contradiction_score, particles.quality
        share = 1 if starts_again else _fresh_share(against, len(sightings) - against, score)
        fresh = int(count * share)
        if is_joint:  # all pick the same columns, and then some of this target's are replaced
            picks = Draws(self.settings.seed, "\n".join(self.motion.coupled), slot)
            states = resample(particles.states, weights, count, picks)
        else:
            states = resample(particles.states, weights, count - fresh, draws)
        if self.motion.axes == 3 and quality.side_odds is None and fresh < count:
            roughen(states[-2], particles.states[-2], weights, draws)
        if fresh:
            period = self.settings.period
            before = (particles.positions - period * particles.velocities, period)
            lines = list(sightings)
            # Differences and angles are weaker than rings, so all the recent ones help.
            if len(lines) < (enough := MAX_RECENT if lines[0].shape else self._enough):
                earlier = quality.recent[len(lines) : enough]
                lines += [each for each in earlier if each.interval and each.age < _BORROW_WITHIN]
            born = fresh_states(
                lines, origin, fresh, self.motion, draws, None if starts_again else before
            )
            if is_joint:
                states[:, np.arange(fresh) * count // fresh] = born
            else:
                states = np.hstack([states, born])
        if sightings and quality.interval >= _SLOW_INTERVAL:
            self.motion.stop(states[:, ::_STOPPED_EVERY])
        score = _NEWBORN_SCORE - CONTRADICTED_SCORE if fresh == count else score
        return ParticleSet(origin, states, particles.last_seen, particles.support, score, quality)

    def _predict(
        self, particles: ParticleSet, slots: int, draws: Draws, is_joint: bool
    ) -> ParticleSet:
        states = self.motion.predict(particles.states, slots * self.settings.period, draws)
        states, quality = np.asarray(states, np.float32), particles.quality
        if quality.side_odds is not None and not is_joint and (mirror := quality.mirror):
            states = with_mirror_images(states, particles.origin, mirror, self.motion)
        x, y = particles.origin
        first_x, first_y = states[:2, 0].tolist()
        if max(abs(first_x), abs(first_y)) > _RECENTRE_BEYOND:
            shift = np.rint(states[:2, :1])
            states[:2] -= shift
            x, y = x + shift[0].item(), y + shift[1].item()
        support, score = particles.support * 7 // 8, particles.contradiction_score
        return ParticleSet((x, y), states, particles.last_seen, support, score, quality)


def _choose_side(
    particles: ParticleSet,
    mirror: Mirror,
    usual: int,
    quality: TrackQuality,
    weights: FixedPoint,
    elapsed: float,
) -> tuple[TrackQuality, FixedPoint]:
    """Compare the weights on the two sides of a mirror, and drop a side that is ruled out.

    While neither is, the `usual` side stands for both, unless the evidence is against it.
    """
    is_ahead = mirror.offsets(particles.origin, particles.positions) > 0
    ahead = int(weights.dot(is_ahead))
    behind = int(weights.sum()) - ahead
    quality, side = quality.with_sides((ahead + 1) / (behind + 1), elapsed)
    if not side and quality.side_odds is not None and usual * quality.side_odds > -1:
        side = usual if (ahead if usual > 0 else behind) else 0
    return quality, weights * (is_ahead == (side > 0)) if side else weights


def _fresh_share(against: int, agreeing: int, score: int) -> float:
    """Return the share of particles to redraw from the sightings.

    It is small at first: after a false alarm, the next slot's evidence weeds the newcomers out.
    """
    # Two rings always cross somewhere, so one against one does not say which is wrong.
    if against == agreeing == 1 and score < _LOST_SCORE:
        return 0.0
    if not against or agreeing >= _OUTVOTED * against:  # then the fault is a sensor's
        return 0.0
    share = 0.5 ** ((_LOST_SCORE - score + 1) // 2) if score >= CONTRADICTED_SCORE else 0.0
    return max(share, 0.25) if against >= max(2, agreeing) else share
