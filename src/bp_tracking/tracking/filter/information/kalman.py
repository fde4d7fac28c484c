"""The extended Kalman filter in information form, in which sensors' evidence simply adds up.

A track's Gaussian is kept in a `ParticleSet`, as a column of its mean and then its covariance,
so that digests and transfers serve it as they do particles.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bp_tracking.draws import Draws
from bp_tracking.models import LinearMotion, MotionModel
from bp_tracking.models.motion import POSITION_ROWS, VELOCITY_ROWS
from bp_tracking.models.spatial_motion import SpatialMotion
from bp_tracking.schema import MAX_COORDINATE
from bp_tracking.tracking.filter.birth import fresh_states
from bp_tracking.tracking.filter.estimate import Estimate
from bp_tracking.tracking.filter.evidence import Evidence, Terms
from bp_tracking.tracking.filter.gate import Gate
from bp_tracking.tracking.filter.likelihood import LocalLikelihood, Pool
from bp_tracking.tracking.filter.particle_filter import SUPPORT_PER_SIGHTING, Filter
from bp_tracking.tracking.filter.particles import ParticleSet, Tracks
from bp_tracking.tracking.filter.posterior import CONTRADICTED_SCORE, Posterior
from bp_tracking.tracking.filter.quality import TrackQuality
from bp_tracking.tracking.filter.sighting import Sighting, nearest
from bp_tracking.tracking.filter.statement import stated
from bp_tracking.tracking.filter.terms import is_proper, moments_of, pack, terms_of
from bp_tracking.tracking.filter.weighing import AgedReading, view_from
from bp_tracking.tracking.settings import Settings

_GATE = 3.5  # deviations of a nonlinear reading's innovation
_NEWBORN_SCORE, _LOST_SCORE = CONTRADICTED_SCORE + 1, 12  # at the latter, a track starts again
_BIRTH_PARTICLES = 1000
_ANY_HEIGHT = 100.0  # metres


def as_track(mean: Terms, covariance: Terms, last_seen: int, **record: Any) -> ParticleSet:
    """Store a Gaussian as a track. `record` is any of the other fields of a `ParticleSet`."""
    # Rounding to single precision must not make a thin ellipse improper.
    covariance = (covariance + covariance.T) / 2 + 3e-7 * np.diag(np.diag(covariance))
    states = np.column_stack([mean, covariance]).astype(np.float32)
    states[:2, 0] = 0
    return ParticleSet((float(mean[0]), float(mean[1])), states, last_seen, **record)


def moments(track: ParticleSet) -> tuple[Terms, Terms]:
    """Return the mean and covariance that `as_track` stored."""
    states = track.states.astype(float)
    states[:2, 0] += track.origin
    return states[:, 0], states[:, 1:]


def _is_covariance(matrix: Terms) -> bool:
    return np.allclose(matrix, matrix.T, rtol=1e-4, atol=0) and np.linalg.eigvalsh(matrix)[0] > 0


class LocalInformation(LocalLikelihood):
    """One sensor's readings, linearised about the track that it has.

    A reading z with slopes H, noise variance R and weight w adds w H'H / R to the information
    matrix and w H'(z - h(x) + H x) / R to the information vector (Kamal, Farrell and
    Roy-Chowdhury, "Information weighted consensus", 2012).
    """

    def summed(self, tracks: Tracks, pool: Pool) -> dict[str, Evidence]:
        return {
            target: Evidence(
                frozenset(gathered.sensors),
                nearest(gathered.sightings),
                terms=self._terms(tracks.get(target), gathered.readings),
            )
            for target, gathered in pool.items()
        }

    def _terms(self, track: ParticleSet | None, readings: Sequence[AgedReading]) -> Terms | None:
        total, axes = None, self._motion.axes
        mean, covariance = moments(track) if track else (np.zeros(2 * axes), None)
        at, rate = (np.eye(2 * axes)[rows[axes]] for rows in (POSITION_ROWS, VELOCITY_ROWS))
        for stream, values, age, widening, weight in readings:
            model, back = stream.model, at - age * rate
            point, variance = (back @ mean)[:, None], self._motion.drift_variance(age) + widening
            view = view_from(stream.place, (0, 0), point, variance)
            if stream.reference:
                view.reference = view_from(stream.reference, (0, 0), point, 0.0)
            linear = model.linearised(values, view) if track or model.is_linear else None
            if linear is None:
                continue
            slopes = linear.slopes @ back[: linear.slopes.shape[1]]
            if not model.is_linear and covariance is not None:
                expected = np.diag(slopes @ covariance @ slopes.T) + linear.variance
                if (linear.errors**2 > _GATE**2 * expected).any():
                    continue
            terms = pack(slopes.T @ (linear.errors + slopes @ mean), slopes.T @ slopes)
            total = terms / (linear.variance / weight) + (0 if total is None else total)
        return total


class KalmanFilter(Filter):
    """Adds the sensors' information to the prior's, and predicts x = F x, P = F P F' + Q."""

    def __init__(self, motion: MotionModel, settings: Settings) -> None:
        # DMAP estimates a parameter: the position of something that stands still.
        still: MotionModel = LinearMotion(acceleration=0, speed=1e-3)
        if isinstance(motion, SpatialMotion):
            level = motion.vertical.replace(acceleration=1e-4, speed=1e-3)
            still = SpatialMotion(planar=still, vertical=level)
        super().__init__(still if settings.method == "dmap" else motion, settings)

    @property
    def shape(self) -> tuple[int, int]:
        return 2 * self.motion.axes, 2 * self.motion.axes + 1

    def is_sound(self, track: ParticleSet) -> bool:
        is_alike = (track.states.shape, track.quality.axes) == (self.shape, self.motion.axes)
        return is_alike and _is_covariance(moments(track)[1])

    def weigh(
        self,
        tracks: Tracks,
        evidence: Mapping[str, Evidence],
        slot: int,
        ended: Mapping[str, Estimate] | None = None,
    ) -> dict[str, Posterior]:
        results = {}
        newcomers = sorted(evidence.keys() - tracks.keys())
        for target in sorted([*tracks, *newcomers[: self.settings.max_targets - len(tracks)]]):
            found = evidence.get(target) or Evidence()
            draws = Draws(self.settings.seed, target, slot)
            prior = tracks.get(target)
            track = self._update(prior, found, slot)
            if found.sightings and (track is None or track.contradiction_score >= _LOST_SCORE):
                track = self._born(found.sightings, (ended or {}).get(target), slot, draws)
            if track is not None:
                estimate = _estimate(self.settings.end_of(slot), target, track)
                (estimate,) = stated([self._filtered(estimate, track, 0, slot)], self.motion)
                gate = Gate(track, 0, found.sightings, self.motion)
                results[target] = Posterior(estimate, track, found, None, gate, draws)
        return results

    def advance(self, results: Mapping[str, Posterior], slot: int, next_slot: int) -> Tracks:
        change, noise = self.motion.linear((next_slot - slot) * self.settings.period)
        tracks = {}
        for target, (_, track, *_) in results.items():
            if not self.has_ended(track, next_slot):
                mean, covariance = moments(track)
                tracks[target] = as_track(
                    change @ mean,
                    change @ covariance @ change.T + noise,
                    track.last_seen,
                    support=track.support * 7 // 8,
                    contradiction_score=track.contradiction_score,
                    quality=track.quality,
                )
        return tracks

    def _update(self, prior: ParticleSet | None, found: Evidence, slot: int) -> ParticleSet | None:
        """Return the posterior, or else the prior if the sum is not that of a Gaussian."""
        terms = terms_of(*moments(prior)) if prior else self._of_any_target()
        terms = terms if found.terms is None else terms + found.terms
        solved = moments_of(terms) if is_proper(terms) else None
        if solved is None or abs(solved[0]).max() > MAX_COORDINATE:
            return prior
        seen = prior.last_seen if prior and not found.unseen else slot - found.unseen
        mean, covariance = solved
        if self.motion.axes == 3:
            mean[-2] = np.clip(mean[-2], *self._bounds)
        blank = TrackQuality(axes=self.motion.axes)
        track = as_track(mean, covariance, slot if found.sightings else seen, quality=blank)
        before = prior or replace(track, contradiction_score=_NEWBORN_SCORE)
        quality = before.quality
        if found.sightings:
            elapsed = (slot - before.last_seen) * self.settings.period
            estimate = _estimate(0.0, "", track)
            quality = self._side_checked(quality.with_sightings(found.sightings, elapsed), estimate)
            quality = quality.with_residuals(elapsed, estimate)
        track = replace(track, quality=quality)
        against = len(Gate(track, 0, found.sightings, self.motion).contradicting)
        agreeing = len(found.sightings) - against
        return replace(
            track,
            support=before.support + SUPPORT_PER_SIGHTING * agreeing,
            contradiction_score=max(0, before.contradiction_score + 2 * against - agreeing),
        )

    def _of_any_target(self) -> Terms:
        """Return the prior of a target of which only the usual speed is known."""
        # Without a height among the readings, a fix of x and y would never start a track.
        information = np.zeros(self.shape[0])
        information[4:] = _ANY_HEIGHT**-2
        information[VELOCITY_ROWS[self.motion.axes]] = max(self.motion.reach(1.0), 1e-3) ** -2
        return pack(np.zeros(self.shape[0]), np.diag(information))

    def _born(
        self, sightings: Sequence[Sighting], last: Estimate | None, slot: int, draws: Draws
    ) -> ParticleSet:
        """Ranges and bearings cannot be linearised about nothing, so start as particles would."""
        origin = sightings[0].x, sightings[0].y
        lines, quality = self._birth_lines(sightings, last, slot)
        axes = self.motion.axes
        at = np.arange(2 * axes)[POSITION_ROWS[axes]]
        points = fresh_states(lines, origin, _BIRTH_PARTICLES, self.motion, draws)
        points = points[POSITION_ROWS[axes]]
        if quality.side_odds is not None and (mirror := quality.mirror):
            # Between two mirror images the rings have no slope to follow, so it keeps one.
            is_ahead = mirror.offsets(origin, points) > 0
            share = is_ahead.mean() + 0.45 * mirror.usual_side(*self._bounds)
            points = points[:, is_ahead == (share > 0.5)]
        mean = np.zeros(2 * axes)
        mean[at] = points.mean(axis=1, dtype=float) + (*origin, 0)[:axes]
        covariance = np.eye(2 * axes) * max(self.motion.reach(1.0), 1e-3) ** 2
        covariance[np.ix_(at, at)] = np.cov(points) + 1e-4 * np.eye(axes)
        return as_track(mean, covariance, slot, contradiction_score=_NEWBORN_SCORE, quality=quality)

    def _side_checked(self, quality: TrackQuality, estimate: Estimate) -> TrackQuality:
        """One Gaussian holds one side of a mirror, so once near it only bounds can say which."""
        if (mirror := quality.mirror) is None:
            return quality.without_mirror()
        point, normal = estimate.in_space()[0], np.array(mirror.normal[: quality.axes])
        if mirror.offset(point) ** 2 < 4 * normal @ estimate.covariance @ normal:
            return quality._replace(side_odds=0.0)
        is_possible = self._bounds[0] <= mirror.image_height(point) <= self._bounds[1]
        return quality if is_possible else quality._replace(side_odds=None)


def _estimate(time: float, target: str, track: ParticleSet) -> Estimate:
    mean, covariance = moments(track)
    at, rate = POSITION_ROWS[len(mean) // 2], VELOCITY_ROWS[len(mean) // 2]
    return Estimate.of(time, target, mean[at], mean[rate], covariance[at][:, at])
