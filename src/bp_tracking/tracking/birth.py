"""Starting a track, and noticing that one is lost, from sightings alone."""

import math
from collections.abc import Sequence

import numpy as np

from bp_tracking.draws import Draws
from bp_tracking.models import MotionModel
from bp_tracking.models.fixed_point import to_fixed_point
from bp_tracking.models.motion import States
from bp_tracking.tracking.evidence import Sighting
from bp_tracking.tracking.particles import ParticleSet, resample, weights_of

_CANDIDATES_AT_BIRTH, _CANDIDATES_IN_DOUBT = 8192, 2048
_GATE = 4.0  # standard deviations
# A ring's likelihood away from its crest. Blocked paths read long, so inside is the likelier.
_INSIDE, _OUTSIDE = 0.05, 0.005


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
        sighting._replace(spread=math.hypot(sighting.spread, motion.reach(sighting.age - age)))
        for sighting in sightings
    ]
    effort = _CANDIDATES_IN_DOUBT if came_from else _CANDIDATES_AT_BIRTH
    states = motion.start(_draw_positions(rings, origin, count, effort, draws), draws)
    if came_from and (seconds := came_from[1] - age) > 0:
        earlier = came_from[0][:, draws.bits(len(states[0, ::2])) % np.int64(came_from[0].shape[1])]
        travel = states[:2, ::2] - earlier
        states[2:4, ::2] += travel / seconds * (np.hypot(*travel) < _GATE * motion.reach(seconds))
    return motion.predict(states, age, draws) if age > 1e-3 else states


def contradictions(
    sightings: Sequence[Sighting], particles: ParticleSet, best: int, motion: MotionModel
) -> list[bool]:
    """Say of each ring whether it misses the best particle.

    The mean would not do: a cloud that is lost spreads until every ring crosses it somewhere.
    """
    x, y, vx, vy = particles.states[:4, best].tolist()
    x, y = x + particles.origin[0], y + particles.origin[1]
    return [
        (math.hypot(x - vx * age - ring_x, y - vy * age - ring_y) - radius) ** 2
        > _GATE**2 * (spread * spread + motion.drift_variance(age))
        for radius, spread, ring_x, ring_y, age in sightings
    ]


def _draw_positions(
    rings: Sequence[Sighting], origin: tuple[float, float], count: int, effort: int, draws: Draws
) -> States:
    """Sample a flat prior times the rings. Candidates come from all, as any may be an outlier."""
    rows = [(ring.radius, ring.spread, ring.x - origin[0], ring.y - origin[1]) for ring in rings]
    radius, spread, x, y = np.array(rows, np.float32).T[:, :, None]
    each = max(effort, count) // len(rings)
    angle = np.arange(each, dtype=np.float32) + draws.uniform(len(rings))[:, None]
    angle *= 2 * math.pi / each
    distance = radius + spread * draws.normal(len(rings), each)
    candidates = np.stack([x + distance * np.cos(angle), y + distance * np.sin(angle)])
    candidates = candidates.reshape(2, -1)

    distance = np.sqrt((candidates[0] - x) ** 2 + (candidates[1] - y) ** 2 + 1e-10)
    crest = _bell((distance - radius) / spread)
    # A small ring also reaches a point from its far side, through a negative distance.
    density = crest + _bell((distance + radius) / spread) if (radius < 4 * spread).any() else crest
    proposal = (density / (spread * distance)).sum(axis=0)
    crest += _OUTSIDE + np.float32(_INSIDE - _OUTSIDE) * (distance < radius)
    weights = weights_of(to_fixed_point(np.log(crest.prod(axis=0)) - np.log(proposal)))
    return resample(candidates, weights, count, draws)


def _bell(deviations: States) -> States:
    return np.exp(-0.5 * np.minimum(deviations * deviations, 60))
