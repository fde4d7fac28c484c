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

_CANDIDATES_PER_PARTICLE = 8
_MIN_CANDIDATES, _MAX_CANDIDATES = 1536, 8192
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
    states = motion.start(_draw_positions(rings, origin, count, draws), draws)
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
    rings: Sequence[Sighting], origin: tuple[float, float], count: int, draws: Draws
) -> States:
    """Sample a flat prior times the rings. Candidates come from all, as any may be an outlier."""
    radius, spread, x, y, _ = np.array(rings).T[:, :, None]
    x, y = x - origin[0], y - origin[1]
    wanted = min(_CANDIDATES_PER_PARTICLE * count, _MAX_CANDIDATES)
    each = max(_MIN_CANDIDATES, wanted, count) // len(rings)
    angle = (np.arange(each) + draws.uniform(len(rings))[:, None]) * (2 * np.pi / each)
    distance = np.abs(radius + spread * draws.normal(len(rings), each))
    candidates = np.stack([x + distance * np.cos(angle), y + distance * np.sin(angle)])
    candidates = candidates.reshape(2, -1)

    distance = np.sqrt((candidates[0] - x) ** 2 + (candidates[1] - y) ** 2)
    crest, mirrored = (
        np.exp(np.maximum(-0.5 * ((distance - edge) / spread) ** 2, -50))
        for edge in (radius, -radius)
    )
    proposal = ((crest + mirrored) / (spread * np.maximum(distance, 1e-6))).sum(axis=0)
    floor = np.where(distance < radius, _INSIDE, _OUTSIDE)
    weights = weights_of(to_fixed_point(np.log((crest + floor).prod(axis=0) / proposal)))
    return resample(candidates.astype(np.float32), weights, count, draws)
