"""Starting a track, and noticing that one is lost, from sightings alone."""

import math
from collections.abc import Sequence

import numpy as np

from bp_tracking.draws import Draws
from bp_tracking.models.fixed_point import to_fixed_point
from bp_tracking.models.motion import States
from bp_tracking.tracking.evidence import Sighting
from bp_tracking.tracking.particles import Estimate, resample, weights_of

_CANDIDATES_PER_PARTICLE = 8
_MIN_CANDIDATES, _MAX_CANDIDATES = 1536, 8192
_GATE = 4.0  # standard deviations
# A ring's likelihood away from its crest. Blocked paths read long, so inside is the likelier.
_INSIDE, _OUTSIDE = 0.05, 0.005


def draw_positions(
    sightings: Sequence[Sighting], origin: tuple[float, float], count: int, draws: Draws
) -> States:
    """Draw positions, relative to `origin`, from a flat prior times the rings' likelihoods.

    Candidates come from all the rings in turn, since any one may be an outlier.
    """
    radius, spread, x, y = np.array(sightings).T[:, :, None]
    x, y = x - origin[0], y - origin[1]
    wanted = min(_CANDIDATES_PER_PARTICLE * count, _MAX_CANDIDATES)
    each = max(_MIN_CANDIDATES, wanted, count) // len(sightings)
    angle = (np.arange(each) + draws.uniform(len(sightings))[:, None]) * (2 * np.pi / each)
    distance = np.abs(radius + spread * draws.normal(len(sightings), each))
    candidates = np.stack([x + distance * np.cos(angle), y + distance * np.sin(angle)])
    candidates = candidates.reshape(2, -1)

    distance = np.hypot(candidates[0] - x, candidates[1] - y)
    crest = np.exp(-0.5 * ((distance - radius) / spread) ** 2)
    mirrored = np.exp(-0.5 * ((distance + radius) / spread) ** 2)
    proposal = ((crest + mirrored) / (spread * np.maximum(distance, 1e-6))).sum(axis=0)
    floor = np.where(distance < radius, _INSIDE, _OUTSIDE)
    log_weights = np.log(crest + floor).sum(axis=0) - np.log(proposal)
    weights = weights_of(to_fixed_point(log_weights))
    return resample(candidates.astype(np.float32), weights, count, draws)


def contradicts(sighting: Sighting, estimate: Estimate) -> bool:
    """Say whether the ring passes the estimate by more than both their errors allow."""
    dx, dy = estimate.x - sighting.x, estimate.y - sighting.y
    distance = max(math.hypot(dx, dy), 1e-9)
    along = dx * dx * estimate.var_x + 2 * dx * dy * estimate.cov_xy + dy * dy * estimate.var_y
    variance = sighting.spread**2 + along / distance**2
    return (distance - sighting.radius) ** 2 > _GATE**2 * variance
