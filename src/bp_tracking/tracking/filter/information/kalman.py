"""The extended Kalman filter in information form, in which sensors' evidence simply adds up.

A track's Gaussian is kept in a `ParticleSet`, as a column of its mean and four of its covariance,
so that digests and transfers serve it as they do particles.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from bp_tracking.draws import Draws
from bp_tracking.models import LinearMotion, MotionModel, Observation, View
from bp_tracking.schema import MAX_COORDINATE
from bp_tracking.tracking.filter.birth import contradictions, fresh_states
from bp_tracking.tracking.filter.estimate import Estimate
from bp_tracking.tracking.filter.evidence import Evidence, Terms
from bp_tracking.tracking.filter.information.terms import is_proper, moments_of, pack, terms_of
from bp_tracking.tracking.filter.likelihood import LocalLikelihood
from bp_tracking.tracking.filter.particle_filter import Filter, Posterior
from bp_tracking.tracking.filter.particles import ParticleSet, Tracks
from bp_tracking.tracking.settings import Settings

_GATE = 3.5  # deviations of a nonlinear reading's innovation
_LOST = 12  # net contradictions, after which a track starts again
_BIRTH_PARTICLES = 1000


def as_track(
    mean: Terms, covariance: Terms, last_seen: int, support: int = 0, contradiction_score: int = 0
) -> ParticleSet:
    # Rounding to single precision must not make a thin ellipse improper.
    covariance = (covariance + covariance.T) / 2 + 3e-7 * np.diag(np.diag(covariance))
    states = np.column_stack([mean * (0, 0, 1, 1), covariance]).astype(np.float32)
    return ParticleSet(
        (float(mean[0]), float(mean[1])), states, last_seen, support, contradiction_score
    )


def moments(track: ParticleSet) -> tuple[Terms, Terms]:
    states = track.states.astype(float)
    return states[:, 0] + (*track.origin, 0, 0), states[:, 1:]


def _is_covariance(matrix: Terms) -> bool:
    return np.allclose(matrix, matrix.T, rtol=1e-4, atol=0) and np.linalg.eigvalsh(matrix)[0] > 0


class LocalInformation(LocalLikelihood):
    """One sensor's readings, linearised about the track that it has."""

    def _evidence(
        self, track: ParticleSet | None, target: str, readings: Sequence[Observation], slot: int
    ) -> Evidence:
        place, total = self.sensor.placement, None
        mean, covariance = moments(track) if track else (np.array([place.x, place.y, 0, 0]), None)
        for reading in readings:
            model = self.sensor.measurement(reading.kind, reading.target)
            age = self._settings.age(reading.time, slot) + model.delay
            back = np.hstack([np.eye(2), -age * np.eye(2)])
            dx, dy = (back @ mean - (place.x, place.y))[:, None]
            variance = place.position_std**2 + self._motion.drift_variance(age)
            rise = self.sensor.height_difference(target)
            view = View(dx, dy, rise, place.yaw, variance, place.x, place.y)
            linear = model.linearised(reading.values, view) if track or model.is_linear else None
            if linear is None:
                continue
            slopes = linear.slopes @ back
            if not model.is_linear and covariance is not None:
                expected = np.diag(slopes @ covariance @ slopes.T) + linear.variance
                if (linear.errors**2 > _GATE**2 * expected).any():
                    continue
            terms = pack(slopes.T @ (linear.errors + slopes @ mean), slopes.T @ slopes)
            total = terms / linear.variance + (0 if total is None else total)
        return Evidence(terms=total)


class KalmanFilter(Filter):
    def __init__(self, motion: MotionModel, settings: Settings) -> None:
        # DMAP estimates a parameter: the position of something that stands still.
        still = LinearMotion(acceleration=0, speed=1e-3)
        super().__init__(still if settings.method == "dmap" else motion, settings)

    @property
    def shape(self) -> tuple[int, int]:
        return 4, 5

    def is_sound(self, track: ParticleSet) -> bool:
        return track.states.shape == self.shape and _is_covariance(moments(track)[1])

    def weigh(
        self, tracks: Tracks, evidence: Mapping[str, Evidence], slot: int
    ) -> dict[str, Posterior]:
        results = {}
        newcomers = sorted(evidence.keys() - tracks.keys())
        for target in sorted([*tracks, *newcomers[: self.settings.max_targets - len(tracks)]]):
            found = evidence.get(target) or Evidence()
            draws = Draws(self.settings.seed, target, slot)
            if (track := self._update(tracks.get(target), found, slot, draws)) is None:
                continue
            mean, covariance = moments(track)
            spread = covariance[(0, 0, 1), (0, 1, 1)].tolist()
            estimate = Estimate(self.settings.end_of(slot), target, *mean.tolist(), *spread)
            results[target] = Posterior(estimate, track, found, np.ones(1, np.int64), 0, draws)
        return results

    def advance(self, results: Mapping[str, Posterior], slot: int, next_slot: int) -> Tracks:
        change, noise = self.motion.linear((next_slot - slot) * self.settings.period)
        tracks = {}
        for target, (_, track, *_) in results.items():
            if next_slot - track.last_seen <= self.settings.forget_slots:
                mean, covariance = moments(track)
                covariance = change @ covariance @ change.T + noise
                record = track.last_seen, track.support * 7 // 8, track.contradiction_score
                tracks[target] = as_track(change @ mean, covariance, *record)
        return tracks

    def _update(
        self, prior: ParticleSet | None, found: Evidence, slot: int, draws: Draws
    ) -> ParticleSet | None:
        terms = terms_of(*moments(prior)) if prior else self._of_any_target()
        terms = terms if found.terms is None else terms + found.terms
        solved = moments_of(terms) if is_proper(terms) else None
        if solved is None or abs(solved[0]).max() > MAX_COORDINATE:
            return prior or self._born(found, slot, draws)
        seen = prior.last_seen if prior and not found.unseen else slot - found.unseen
        seen = slot if found.sightings else seen
        track = as_track(*solved, seen)
        against = sum(contradictions(found.sightings, track, 0, self.motion))
        agreeing = len(found.sightings) - against
        contradiction_score = max(
            0, (prior.contradiction_score if prior else 0) + 2 * against - agreeing
        )
        if contradiction_score >= _LOST and found.sightings:
            return self._born(found, slot, draws)
        return as_track(
            *solved, seen, (prior.support if prior else 0) + 256 * agreeing, contradiction_score
        )

    def _of_any_target(self) -> Terms:
        """Only the usual speed is known."""
        slowness = max(self.motion.reach(1.0), 1e-3) ** -2
        return pack(np.zeros(4), np.diag([0, 0, slowness, slowness]))

    def _born(self, found: Evidence, slot: int, draws: Draws) -> ParticleSet | None:
        """Ranges and bearings cannot be linearised about nothing, so start as particles would."""
        if not found.sightings:
            return None
        origin = found.sightings[0].x, found.sightings[0].y
        points = fresh_states(found.sightings, origin, _BIRTH_PARTICLES, self.motion, draws)[:2]
        covariance = np.eye(4) * max(self.motion.reach(1.0), 1e-3) ** 2
        covariance[:2, :2] = np.cov(points) + 1e-4 * np.eye(2)
        return as_track(
            np.append(points.mean(axis=1, dtype=float) + origin, (0, 0)), covariance, slot
        )
