"""Draws positions near the crossing of any surfaces, by sequential Monte Carlo.

Points drawn along each line will do for rings and rays, but in space too few of them fall where
thin surfaces cross. So points start evenly in a box, and the surfaces start blurred by the gaps
between them. The blur is halved again and again; each time the points are resampled by the change
of their likelihood, and take Metropolis steps (Del Moral, Doucet and Jasra, 2006).
"""

import math
from collections.abc import Sequence

import numpy as np

from bp_tracking.draws import Draws
from bp_tracking.models.fixed_point import Floats, to_fixed_point
from bp_tracking.models.motion import States
from bp_tracking.models.surface import HYPERBOLOID, LEVEL, SPHERE
from bp_tracking.tracking.filter.particles import systematic_picks, weights_of
from bp_tracking.tracking.filter.sighting import ON_ARRAYS, Sighting

_ASIDE, _ASIDE_OF_ANGLE = 0.01, 2e-4  # the likelihood away from a crest, since any may be wrong
_ROOM = 3.0  # metres; how far beyond the sensors and the floor a target is first looked for
_STEPS = 2
_MAX_HALVINGS = 12


def annealed_positions(
    sightings: Sequence[Sighting],
    origin: tuple[float, float],
    bounds: tuple[float, float] | None,
    count: int,
    effort: int,
    draws: Draws,
) -> States:
    """Sample a flat prior times the sightings' likelihoods. Heights lie within `bounds`, if any."""
    shift, axes = np.array([*origin, 0.0])[:, None], 3 if bounds else 2
    low, high = (corner[:axes, None] for corner in _box(sightings, bounds))
    points = low + (high - low) * draws.uniform(axes * effort).reshape(axes, effort)
    blur = 1.5 * float(np.prod(high - low) / effort) ** (1 / axes)
    blur = max(blur, float((high - low).max()) / 32)
    finest = min(each.spread * (_ROOM if each.is_ray else 1) for each in sightings)

    misses = _misses(sightings, points)
    before: Floats = np.zeros(effort)
    for halving in range(_MAX_HALVINGS + 1):
        stride = np.minimum(max(blur, finest), (high - low) / 8)
        blur = blur if blur > finest / 2 and halving < _MAX_HALVINGS else 0.0
        fit = _log_likelihood(sightings, misses, blur)
        weights = weights_of(to_fixed_point(fit - before))
        picks = systematic_picks(weights[None], [effort], [draws.fraction()], effort)
        points, misses, before = points[:, picks], misses[..., picks], fit[picks]
        for _ in range(_STEPS):
            moved = points + stride * draws.normal(axes, effort)
            its_misses = _misses(sightings, moved)
            fit = _log_likelihood(sightings, its_misses, blur)
            takes = np.log(draws.uniform(effort)) < fit - before
            if bounds:
                takes &= (bounds[0] <= moved[2]) & (moved[2] <= bounds[1])
            points, before = np.where(takes, moved, points), np.where(takes, fit, before)
            misses = np.where(takes, its_misses, misses)
        if not blur:
            break
        blur /= 2
    return (points - shift[:axes]).astype(np.float32)[:, np.arange(count) * effort // count]


def _misses(sightings: Sequence[Sighting], points: Floats) -> Floats:
    """Return for each sighting the squares of the points' residuals, and of their gradients."""
    misses = np.empty((2, len(sightings), points.shape[1]), np.float32)
    x, y, z = (*points, 0.0)[:3]
    for row, each in enumerate(sightings):
        error, hx, hy, hz = each.residual(x, y, z, ON_ARRAYS)
        misses[0, row], misses[1, row] = error * error, hx * hx + hy * hy + hz * hz
    return misses


def _log_likelihood(sightings: Sequence[Sighting], misses: Floats, blur: float) -> Floats:
    rows = [(s.spread**2, _ASIDE_OF_ANGLE if s.is_ray else _ASIDE) for s in sightings]
    variance, aside = np.array(rows, np.float32).T[:, :, None]
    squared = misses[0] / (variance + np.float32(blur * blur) * misses[1])
    return np.log(np.exp(-0.5 * np.minimum(squared, 60)) + aside).sum(axis=0)


def _box(
    sightings: Sequence[Sighting], bounds: tuple[float, float] | None
) -> tuple[Floats, Floats]:
    """Return the corners of a box that holds the target, unless the two nearest rings are wrong."""
    heights = [0.0, *(each.z for each in sightings)]
    floor, top = min(heights) - 0.2 * _ROOM, max(heights) + _ROOM
    rings = [s for s in sightings if not s.is_ray and s.shape not in (LEVEL, HYPERBOLOID)]
    corners: list[tuple[float, ...]] = []
    for each in sorted(rings)[:2] or [s for s in sightings if s.is_ray]:
        reach = each.radius + (0 if each.is_ray else 3 * each.spread)
        low, high = (each.z - reach, each.z + reach) if each.shape == SPHERE else (floor, top)
        corners += [(each.x - reach, each.y - reach, low), (each.x + reach, each.y + reach, high)]
    if not corners:
        foci = [(s.x, s.y) for s in sightings] + [
            s[14:16] for s in sightings if s.shape == HYPERBOLOID
        ]
        margin = max(math.hypot(*np.ptp(foci, axis=0)) / 2, 2 * _ROOM)
        corners = [(*np.min(foci, axis=0) - margin, floor), (*np.max(foci, axis=0) + margin, top)]
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    if bounds:
        low[2], high[2] = np.clip((low[2], high[2]), *bounds)
        if high[2] - low[2] < 1e-3:  # the bounds lie to one side
            low[2], high[2] = np.clip((low[2] - _ROOM, high[2] + _ROOM), *bounds)
    return low, high
