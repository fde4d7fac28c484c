"""The particle filter that every method shares; they differ only in how evidence is summed.

It is the bootstrap filter of Savic, Wymeersch and Zazo (2013), section II: predict the particles
with the motion model, weigh each by exp(sum of the sensors' log-likelihoods), take the weighted
mean, and resample. docs/filter.md explains what is added to start tracks and to recover them.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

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
from bp_tracking.tracking.filter.moments import weighted_estimates
from bp_tracking.tracking.filter.particles import ParticleSet, Tracks, in_blocks, weights_of
from bp_tracking.tracking.filter.posterior import CONTRADICTED_SCORE, LOST_SCORE, NEWBORN_SCORE
from bp_tracking.tracking.filter.posterior import Posterior as Posterior
from bp_tracking.tracking.filter.quality import TrackQuality
from bp_tracking.tracking.filter.renewal import Renewal
from bp_tracking.tracking.filter.sighting import Sighting
from bp_tracking.tracking.filter.statement import Filtered, stated
from bp_tracking.tracking.filter.symmetry import Mirror
from bp_tracking.tracking.settings import Settings

_RETURNING_SCORE, _RECONFIRM_AFTER = 12, 2.0  # of a track that has coasted for so many seconds
SUPPORT_PER_SIGHTING = 256
_IN_WALL = 6 * STEPS_PER_NAT  # finite, since maps are out of date and tags lie on shelves
_OUT_OF_BOUNDS = 100 * STEPS_PER_NAT
_WALL_CHECKS = 8  # along a step


class _Weighing(NamedTuple):
    """One target on its way through a slot."""

    target: str
    particles: ParticleSet
    evidence: Evidence
    log_likelihood: FixedPoint | None
    draws: Draws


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
        self._is_bounded = any(map(math.isfinite, self._bounds))
        self._renewal = Renewal(motion, settings)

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
        settings, pending, results = self.settings, [], dict[str, Posterior]()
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
            pending.append(_Weighing(target, particles, found, log_likelihood, draws))
        for block in in_blocks(pending, settings.particles):
            results |= self._posteriors(block, slot)
        return results

    def advance(self, results: Mapping[str, Posterior], slot: int, next_slot: int) -> Tracks:
        """Resample and predict, ending the tracks of targets that have been unseen for long."""
        joint, slots, tracks = self._joint(results), next_slot - slot, dict[str, ParticleSet]()
        if joint:
            tracks |= self._renewal.renewed({t: results[t] for t in joint}, slot, slots, True)
        for block in in_blocks([t for t in results if t not in joint], self.settings.particles):
            tracks |= self._renewal.renewed({t: results[t] for t in block}, slot, slots)
        return {t: tracks[t] for t in results if not self.has_ended(tracks[t], next_slot)}

    def _joint(self, tracked: Collection[str]) -> tuple[str, ...]:
        """A joint state is kept as a set for each target, whose columns belong together."""
        coupled = self.motion.coupled
        return coupled if all(target in tracked for target in coupled) else ()

    def _log_likelihood(self, particles: ParticleSet, found: Evidence | None) -> FixedPoint | None:
        if found and found.terms is not None:
            return self._within_walls(particles, expand(found.terms, particles, self.settings))
        return self._within_walls(particles, found.log_likelihood if found else None)

    def _within_walls(self, particles: ParticleSet, found: FixedPoint | None) -> FixedPoint | None:
        """Weigh down the particles whose last step ended in, or went through, a wall.

        Prediction keeps particles within the bounds on height, but not their mirror images.
        """
        if particles.quality.side_odds is not None and self._is_bounded:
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
        if near and len(sightings) <= self.motion.axes:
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
        return ParticleSet(origin, states, slot, support, NEWBORN_SCORE, quality)

    def _posteriors(self, block: Sequence[_Weighing], slot: int) -> dict[str, Posterior]:
        """Weigh the particles of several targets at once."""
        targets, tracks, _, found, _ = zip(*block, strict=True)
        rows = [np.zeros(self.shape[1], np.int64) if row is None else row for row in found]
        weights = weights_of(rows[0][None] if len(rows) == 1 else np.array(rows))
        qualities = [
            self._sighted(each, own, slot) for each, own in zip(block, weights, strict=True)
        ]
        heaviest = weights.argmax(axis=1).tolist()
        means = weighted_estimates(self.settings.end_of(slot), targets, tracks, weights, heaviest)
        parts = zip(block, qualities, weights, heaviest, means, strict=True)
        checked, rests = zip(*(self._checked(slot, *each) for each in parts), strict=True)
        results = zip(targets, stated(checked, self.motion), rests, strict=True)
        return {target: Posterior(estimate, *rest) for target, estimate, rest in results}

    def _sighted(self, weighing: _Weighing, weights: FixedPoint, slot: int) -> TrackQuality:
        """Return a track's quality with the slot's sightings. This may set weights to zero."""
        _, particles, found, log_likelihood, _ = weighing
        if log_likelihood is None or not found.sightings:
            return particles.quality
        elapsed = (slot - particles.last_seen) * self.settings.period
        quality = particles.quality.with_sightings(found.sightings, elapsed)
        if mirror := quality.mirror:
            usual = mirror.usual_side(*self._bounds)
            return _choose_side(particles, mirror, usual, quality, weights, elapsed)
        return quality.without_mirror()

    def _checked(
        self,
        slot: int,
        weighing: _Weighing,
        quality: TrackQuality,
        weights: FixedPoint,
        best: int,
        estimate: Estimate,
    ) -> tuple[Filtered, tuple[Any, ...]]:
        """Check a weighted mean against the sightings. Also return the rest of its `Posterior`."""
        _, particles, found, log_likelihood, draws = weighing
        sightings, before = found.sightings, particles.quality
        if log_likelihood is None or not sightings:
            gate = (
                Gate(particles, particles.typical(), sightings, self.motion) if sightings else None
            )
            rest = particles, found, None if log_likelihood is None else weights, gate, draws
            return self._filtered(estimate, particles, best, slot), rest

        elapsed = (slot - particles.last_seen) * self.settings.period
        score = particles.contradiction_score
        if elapsed > _RECONFIRM_AFTER and elapsed > before.patience:
            score = max(score, _RETURNING_SCORE)
        # Particles that were spread over a whole surface are too sparse where the next ones cross.
        starts_again = (
            before.unfixed_for > _RECONFIRM_AFTER
            and not quality.unfixed_for
            and any(each.shape for each in quality.recent)
        )
        best = particles.likeliest_near(estimate, weights, best)
        gate = Gate(particles, best, sightings, self.motion)
        agreeing = len(sightings) - len(gate.contradicting)
        particles = ParticleSet(
            particles.origin,
            particles.states,
            slot,
            particles.support + SUPPORT_PER_SIGHTING * agreeing,
            min(max(0, score + 2 * len(gate.contradicting) - agreeing), LOST_SCORE),
            quality.with_residuals(elapsed, estimate),
        )
        filtered = self._filtered(estimate, particles, best, slot)
        return filtered, (particles, found, weights, gate, draws, starts_again)

    def _filtered(self, estimate: Estimate, track: ParticleSet, best: int, slot: int) -> Filtered:
        """Gather what it takes to state an estimate. `best` is a likely particle."""
        point = (track.in_space(best) if track.quality.is_ambiguous else estimate.in_space())[0]
        unseen = (slot - track.last_seen) * self.settings.period
        is_contradicted = track.contradiction_score >= CONTRADICTED_SCORE
        return Filtered(estimate, track.quality, point, unseen, is_contradicted)


def _choose_side(
    particles: ParticleSet,
    mirror: Mirror,
    usual: int,
    quality: TrackQuality,
    weights: FixedPoint,
    elapsed: float,
) -> TrackQuality:
    """Compare the weights on the two sides of a mirror, and zero those of one that is ruled out.

    While neither is, the `usual` side stands for both, unless the evidence is against it.
    """
    is_ahead = mirror.offsets(particles.origin, particles.positions) > 0
    ahead = int(weights.dot(is_ahead))
    behind = int(weights.sum()) - ahead
    quality, side = quality.with_sides((ahead + 1) / (behind + 1), elapsed)
    if not side and quality.side_odds is not None and usual * quality.side_odds > -1:
        side = usual if (ahead if usual > 0 else behind) else 0
    if side:
        weights *= is_ahead == (side > 0)
    return quality
