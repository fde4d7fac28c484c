"""Uniformly reweighted NBP for nodes on a line, as in most of the thesis's section 3.7.2.

Messages are particles and kernels as in the plane (3.9 to 3.11, 3.45), where the angle is now a
sign. On a line their product (3.44) can be evaluated on a fine grid, with no importance sampling.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from bp_tracking.localization.link_model import Array

LENGTH, STD, PARTICLES, ITERATIONS = 20.0, 0.3, 200, 8
CELL = 0.08
GRID = LENGTH / 2 + CELL * (np.arange(512) - 255.5)  # wide enough for kernels not to wrap round
_IS_INSIDE = (GRID > 0) & (GRID < LENGTH)
PLACES = GRID[_IS_INSIDE]
_FLOOR = 1e-6  # of a message's peak, which is what single precision resolves


class Line(NamedTuple):
    """Nodes between 0 and 20 m, and their readings, which are NaN for pairs without a link."""

    truth: Array
    is_anchor: Array
    readings: Array
    radius: float | None  # if it is known, missing links are evidence


def draw_line(
    truth: Array,
    is_anchor: Array,
    is_linked: Array,
    radius: float | None,
    generator: np.random.Generator,
) -> Line:
    """Read the length of each link once, with Gaussian noise."""
    noise = np.triu(generator.normal(0, STD, is_linked.shape), 1)
    readings = np.where(is_linked, abs(truth[:, None] - truth) + noise + noise.T, np.nan)
    np.fill_diagonal(readings, np.nan)
    return Line(truth, is_anchor, readings, radius)


def reweighted_beliefs(line: Line, rho: float, generator: np.random.Generator) -> Array:
    """Return a row of probabilities over `PLACES` for each node that is not an anchor."""
    free, is_linked = np.flatnonzero(~line.is_anchor), np.isfinite(line.readings)
    senders, receivers = np.nonzero(is_linked[np.ix_(free, free)])
    reverse, edges = np.lexsort((senders, receivers)), np.arange(len(senders))[:, None]
    lengths = line.readings[free[senders], free[receivers], None]
    incidence = (receivers == np.arange(len(free))[:, None]).astype(np.float32)
    is_unlinked = (is_linked @ is_linked & ~is_linked & ~np.eye(len(is_linked), dtype=bool))[free]
    is_beyond = abs(PLACES[:, None] - PLACES) > (line.radius or -1)
    everybody = np.eye(len(PLACES))[abs(line.truth[:, None] - PLACES).argmin(axis=1)]
    everybody[free] = 1 / len(PLACES)
    log_anchors, messages = _log_anchor_evidence(line), np.ones((len(senders), len(GRID)))
    for iteration in range(ITERATIONS):
        points = np.array([generator.choice(PLACES, PARTICLES, p=row) for row in everybody[free]])
        signs = generator.choice((-1, 1), (len(senders), PARTICLES))
        if iteration:  # where the beliefs agree on the order of two nodes, only that side is used
            order = np.sign(points[receivers] - points[senders])
            signs = np.where(np.ptp(order, axis=1)[:, None] == 0, order, signs)
        noise = generator.normal(0, STD * rho**0.5, signs.shape)
        told = messages[reverse[:, None], _cells(points[senders])]
        weights = 1 / (told + 0.01 * told.mean(axis=1, keepdims=True))
        messages = _kernel_densities(points[senders] + signs * (lengths + noise), weights, edges)
        log_beliefs = log_anchors + rho * incidence @ np.log(messages[:, _IS_INSIDE])
        log_beliefs += is_unlinked @ np.log(everybody @ is_beyond + _FLOOR)  # 3.13
        everybody[free] = _normalised(log_beliefs)
    return everybody[free]


def exact_beliefs_of_four(line: Line) -> Array:
    """Sum the true marginals of four nodes that all have links with each other."""
    free, own = np.flatnonzero(~line.is_anchor), _normalised(_log_anchor_evidence(line))
    supports = [np.flatnonzero(row > 1e-5 * row.max()) for row in own]

    def pair(one: int, other: int) -> Array:
        distances = abs(PLACES[supports[one], None] - PLACES[supports[other]])
        errors = (distances - line.readings[free[one], free[other]]) / STD
        return np.exp(-0.5 * np.minimum(errors**2, 200)) * own[other, supports[other]]

    beliefs = np.zeros_like(own)
    for a in range(4):
        b, c, d = (n for n in range(4) if n != a)
        bc, bd, cd = pair(b, c) / own[c, supports[c]], pair(b, d), pair(c, d) / own[d, supports[d]]
        ad = pair(a, d) / own[d, supports[d]]
        rest = (((pair(a, c)[:, None] * bc) @ cd) * bd * ad[:, None]).sum(axis=2)
        beliefs[a, supports[a]] = own[a, supports[a]] * (pair(a, b) * rest).sum(axis=1)
    return beliefs / beliefs.sum(axis=1, keepdims=True)


def _log_anchor_evidence(line: Line) -> Array:
    readings = line.readings[np.ix_(~line.is_anchor, line.is_anchor)][..., None]
    errors = (abs(PLACES - line.truth[line.is_anchor, None]) - readings) / STD
    return -0.5 * np.nansum(errors**2, axis=1)


def _normalised(log_beliefs: Array) -> Array:
    beliefs = np.exp(np.maximum(log_beliefs - log_beliefs.max(axis=1, keepdims=True), -80))
    return beliefs / beliefs.sum(axis=1, keepdims=True)


def _cells(points: Array) -> Array:
    return np.rint((points - GRID[0]) / CELL).astype(np.intp).clip(0, len(GRID) - 1)


def _kernel_densities(points: Array, weights: Array, rows: Array) -> Array:
    """Smooth each row of points onto the grid, with the bandwidth of 3.11 and a peak of one."""
    weights = weights / weights.sum(axis=1, keepdims=True)
    means = (weights * points).sum(axis=1, keepdims=True)
    variances = (weights * (points - means) ** 2).sum(axis=1, keepdims=True) / PARTICLES ** (1 / 3)
    cells = (rows * len(GRID) + _cells(points)).ravel()
    counts = np.bincount(cells, weights.ravel(), len(rows) * len(GRID)).reshape(-1, len(GRID))
    frequencies = 2 * np.pi * fft.rfftfreq(len(GRID), CELL)
    kernels = np.exp(np.maximum(-0.5 * (variances + CELL**2) * frequencies**2, -30), dtype="f4")
    densities = fft.irfft(fft.rfft(counts.astype(np.float32)) * kernels)
    return np.maximum(densities / densities.max(axis=1, keepdims=True), _FLOOR)
