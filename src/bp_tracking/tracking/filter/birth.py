"""Draws particles from sightings alone, to start a track or to recover one."""

import math
from collections.abc import Sequence

import numpy as np

from bp_tracking.draws import Draws
from bp_tracking.models import MotionModel
from bp_tracking.models.fixed_point import to_fixed_point
from bp_tracking.models.measurement import wrapped
from bp_tracking.models.motion import VELOCITY_ROWS, States
from bp_tracking.models.spatial_motion import height_bounds
from bp_tracking.models.surface import UPRIGHT
from bp_tracking.tracking.filter.annealing import annealed_positions
from bp_tracking.tracking.filter.estimate import Estimate
from bp_tracking.tracking.filter.gate import GATE
from bp_tracking.tracking.filter.particles import resample, weights_of
from bp_tracking.tracking.filter.sighting import Sighting

_CANDIDATES_AT_BIRTH, _CANDIDATES_IN_RECOVERY = 8192, 2048
_KEEPS_COURSE = 5.0  # seconds for which a target that is not seen is expected to go straight on
# A ring's likelihood away from its crest. Blocked paths read long, so inside is the likelier.
_INSIDE, _OUTSIDE = 0.05, 0.005
_BESIDE = 2e-4  # a ray's; low, as so much more of the floor lies along one than where two cross


def fresh_states(
    sightings: Sequence[Sighting],
    origin: tuple[float, float],
    count: int,
    motion: MotionModel,
    draws: Draws,
    came_from: tuple[States, float] | None = None,
) -> States:
    """Draw states at the end of the slot that explain the sightings.

    `came_from` gives a lost track's positions some seconds earlier. Half of the new particles take
    their velocity from there, if it is believable: the track may have been right until just now.
    """
    age = sum(sighting.age for sighting in sightings) / len(sightings)
    rings = [
        each
        if each.is_ray
        else each._replace(spread=math.hypot(each.spread, motion.reach(each.age - age)))
        for each in sightings
    ]
    effort = _CANDIDATES_IN_RECOVERY if came_from else _CANDIDATES_AT_BIRTH
    if motion.axes == 2 and all(each.shape == UPRIGHT for each in rings):
        positions = _draw_positions(rings, origin, count, effort, draws)
    else:
        bounds = height_bounds(motion) if motion.axes == 3 else None
        positions = annealed_positions(rings, origin, bounds, count, effort // 4, draws)
    states = motion.start(positions, draws)
    if came_from and (seconds := came_from[1] - age) > 0:
        earlier = came_from[0][:, draws.bits(len(states[0, ::2])) % np.int64(came_from[0].shape[1])]
        travel = positions[:, ::2] - earlier
        is_believable = np.linalg.norm(travel, axis=0) < GATE * motion.reach(seconds)
        states[VELOCITY_ROWS[motion.axes], ::2] += travel / seconds * is_believable
    return motion.predict(states, age, draws) if age > 1e-3 else states


def reachable_from(last: Estimate, time: float, motion: MotionModel) -> Sighting | None:
    """Return the disc that a target could have got to since its last estimate, as a sighting.

    Return None if the motion model does not say how far a target can move.
    """
    seconds = time - last.time
    if seconds <= 0 or not (reach := motion.reach(seconds)):
        return None
    ahead = seconds * _KEEPS_COURSE / (_KEEPS_COURSE + seconds)
    # Twice the variance, since a target that turned back is further off than a Gaussian allows.
    spread = math.sqrt(2 * max(last.var_x, last.var_y) + reach * reach)
    return Sighting(0.0, spread, last.x + ahead * last.vx, last.y + ahead * last.vy, 0.0)


def _draw_positions(
    sightings: Sequence[Sighting],
    origin: tuple[float, float],
    count: int,
    effort: int,
    draws: Draws,
) -> States:
    """Sample a flat prior times the sightings' likelihoods, by importance resampling.

    Candidates are drawn along every line, since any one may be wrong. Each is weighted by the
    product of the likelihoods over the sum of the densities with which it could be drawn.
    """
    each = max(effort, count) // len(sightings)
    rings, rays = [s for s in sightings if not s.is_ray], [s for s in sightings if s.is_ray]
    shapes = [kind(own, origin) for kind, own in ((_Rings, rings), (_Rays, rays)) if own]
    candidates = np.hstack([shape.draw(each, draws) for shape in shapes])
    likelihoods, proposals = zip(*(shape.rate(candidates) for shape in shapes), strict=True)
    log_weights = np.log(math.prod(likelihoods)) - np.log(sum(proposals))
    return resample(candidates, weights_of(to_fixed_point(log_weights)), count, draws)


class _Rings:
    def __init__(self, sightings: Sequence[Sighting], origin: tuple[float, float]) -> None:
        rows = [
            (s.radius, s.spread, s.x - origin[0], s.y - origin[1], s.direction) for s in sightings
        ]
        self.radius, self.spread, self.x, self.y, self.direction = np.array(rows, np.float32).T[
            :, :, None
        ]

    def draw(self, each: int, draws: Draws) -> States:
        evenly = np.arange(each, dtype=np.float32) + draws.uniform(len(self.x))[:, None]
        distance, angle = self._polar(evenly, self.spread * draws.normal(len(self.x), each))
        points = [self.x + distance * np.cos(angle), self.y + distance * np.sin(angle)]
        return np.stack(points).reshape(2, -1)

    def rate(self, points: States) -> tuple[States, States]:
        """Return each point's likelihood, and how densely it was drawn."""
        radius, spread, distance = self.radius, self.spread, self._distance(points)
        crest = _bell((distance - radius) / spread)
        # A small ring also reaches a point from its far side, through a negative distance.
        is_small = (radius < 4 * spread).any()
        density = crest + _bell((distance + radius) / spread) if is_small else crest
        proposal = (density / (spread * distance)).sum(axis=0)
        crest += _OUTSIDE + np.float32(_INSIDE - _OUTSIDE) * (distance < radius)
        return crest.prod(axis=0), proposal

    def _polar(self, evenly: States, errors: States) -> tuple[States, States]:
        return self.radius + errors, evenly * np.float32(math.tau / evenly.shape[1])

    def _distance(self, points: States) -> States:
        return np.sqrt((points[0] - self.x) ** 2 + (points[1] - self.y) ** 2 + 1e-10)


class _Rays(_Rings):
    def rate(self, points: States) -> tuple[States, States]:
        distance = self._distance(points)
        aside = wrapped(np.arctan2(points[1] - self.y, points[0] - self.x) - self.direction)
        crest = _bell(aside / self.spread) * (distance <= 1.001 * self.radius)
        proposal = math.tau * crest / (self.spread * self.radius * distance)
        return (crest + _BESIDE).prod(axis=0), proposal.sum(axis=0) + 1e-30

    def _polar(self, evenly: States, errors: States) -> tuple[States, States]:
        return self.radius * evenly / evenly.shape[1], self.direction + errors


def _bell(deviations: States) -> States:
    return np.exp(-0.5 * np.minimum(deviations * deviations, 60))
