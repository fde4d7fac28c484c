"""One target's particles, and resampling in integers so that every processor agrees."""

import hashlib
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bp_tracking.draws import Draws
from bp_tracking.models.motion import States
from bp_tracking.tracking.evidence import STEPS_PER_NAT, FixedPoint

# exp(-deficit) to 24 bits; the last entries are zero.
_WEIGHTS = np.rint(2**24 * np.exp(-np.arange(18 * STEPS_PER_NAT) / STEPS_PER_NAT)).astype(np.int64)


class Estimate(NamedTuple):
    """A target's position, velocity and position covariance at a time."""

    time: float
    target: str
    x: float
    y: float
    vx: float
    vy: float
    var_x: float
    cov_xy: float
    var_y: float


@dataclass(frozen=True, eq=False)
class ParticleSet:
    """Equally weighted particles, predicted to the end of a slot.

    Positions are relative to `origin`, so single precision serves survey coordinates too.
    """

    origin: tuple[float, float]
    states: States
    last_seen: int
    support: int = 0
    doubt: int = 0

    @cached_property
    def digest(self) -> bytes:
        header = struct.pack("<ddqII", *self.origin, self.last_seen, self.support, self.doubt)
        hashed = hashlib.sha1(header, usedforsecurity=False)
        hashed.update(np.ascontiguousarray(self.states, "<f4").data)
        return hashed.digest()

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """The box around the particles, in the site's frame: x0, y0, x1, y1."""
        low, high = self.states[:2].min(axis=1).tolist(), self.states[:2].max(axis=1).tolist()
        x, y = self.origin
        return x + low[0], y + low[1], x + high[0], y + high[1]

    def estimate(self, time: float, target: str, weights: NDArray[np.int64]) -> Estimate:
        shares = weights / weights.sum()
        states = self.states[:4].astype(np.float64)
        mean = states @ shares
        offsets = states[:2] - mean[:2, None]
        covariance = (offsets * shares) @ offsets.T
        # With few effective particles, their scatter understates the uncertainty.
        covariance += (
            (shares @ shares) ** 2 * np.diag(np.einsum("ij,ij->i", offsets, offsets)) / len(shares)
        )
        (var_x, cov_xy), (_, var_y) = covariance.tolist()
        x, y, vx, vy = mean.tolist()
        x, y = x + self.origin[0], y + self.origin[1]
        return Estimate(time, target, x, y, vx, vy, var_x + 1e-9, cov_xy, var_y + 1e-9)


Tracks = Mapping[str, ParticleSet]


def digest_of(tracks: Tracks) -> int:
    hashed = hashlib.blake2b(digest_size=8)
    for target in sorted(tracks):
        hashed.update(target.encode() + tracks[target].digest)
    return int.from_bytes(hashed.digest(), "little")


def reconcile(ours: Tracks, theirs: Tracks, limit: int) -> dict[str, ParticleSet]:
    """Keep the better supported particles of each target. Any order of merging ends the same."""
    merged = dict(ours)
    for target, particles in theirs.items():
        merged[target] = max(particles, merged.get(target, particles), key=_rank)
    best = sorted(merged, key=lambda target: (_rank(merged[target]), target), reverse=True)
    return {target: merged[target] for target in sorted(best[:limit])}


def _rank(particles: ParticleSet) -> tuple[int, int, bytes]:
    return particles.support, particles.last_seen, particles.digest


def weights_of(log_likelihood: FixedPoint) -> NDArray[np.int64]:
    return _WEIGHTS.take(log_likelihood.max() - log_likelihood, mode="clip")


def resample(states: States, weights: NDArray[np.int64], count: int, draws: Draws) -> States:
    """Systematic resampling: `count` evenly spaced picks from one random start."""
    cumulative = weights.cumsum()
    picks_so_far = cumulative * (count / cumulative[-1]) + float(draws.uniform(1)[0])
    # Particle i ends at pick picks_so_far[i]; counting those ends gives each pick its particle.
    ends = np.bincount(picks_so_far.astype(np.intp), minlength=count + 1)
    return states.take(ends[:count].cumsum(), axis=1)
