"""One target's particles, and resampling in integers so that every processor agrees."""

import hashlib
import math
import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from bp_tracking.draws import Draws
from bp_tracking.models.fixed_point import STEPS_PER_NAT, FixedPoint
from bp_tracking.models.motion import POSITION_ROWS, VELOCITY_ROWS, States
from bp_tracking.tracking.filter.estimate import Estimate
from bp_tracking.tracking.filter.quality import TrackQuality
from bp_tracking.tracking.filter.sighting import Vector

T = TypeVar("T")

_COLUMNS = 32_000
# exp(-deficit) to 24 bits; the last entries are zero.
_WEIGHTS = np.rint(2**24 * np.exp(-np.arange(18 * STEPS_PER_NAT) / STEPS_PER_NAT)).astype(np.int64)
_ROUGHENING = 6.0  # times that loss, since copies of one ancestor count as several
_STRAY = 2.0  # times the root-mean-square distance from the mean


@dataclass(eq=False)  # never changed, but a frozen one takes three times as long to make
class ParticleSet:
    """A track: equally weighted particles, predicted to the end of a slot, and their record.

    x and y are relative to `origin`, so single precision serves survey coordinates too.
    `last_seen` is a slot. `support` is a fading count of the sightings that agreed, and decides
    whose particles are kept. `contradiction_score` rises with the sightings that did not.
    """

    origin: tuple[float, float]
    states: States
    last_seen: int
    support: int = 0
    contradiction_score: int = 0
    quality: TrackQuality = field(default_factory=TrackQuality)
    distinct: int | None = None  # after a transfer, the first so many may be repeated throughout

    @cached_property
    def digest(self) -> bytes:
        """A hash of all that must be equal for two sensors to add their weights."""
        header = struct.pack(
            "<ddqII", *self.origin, self.last_seen, self.support, self.contradiction_score
        )
        hashed = hashlib.sha1(header, usedforsecurity=False)
        numbers = self.quality.numbers()
        hashed.update(struct.pack(f"<{len(numbers)}d", *numbers))
        hashed.update(np.ascontiguousarray(self.states, "<f4").data)
        return hashed.digest()

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """The box around the particles, in the site's frame: x0, y0, x1, y1."""
        low, high = self.states[:2].min(axis=1).tolist(), self.states[:2].max(axis=1).tolist()
        x, y = self.origin
        return x + low[0], y + low[1], x + high[0], y + high[1]

    @property
    def positions(self) -> States:
        """The rows x and y, and in three dimensions z."""
        return self.states[POSITION_ROWS[self.quality.axes]]

    @property
    def velocities(self) -> States:
        """The rates of `positions`."""
        return self.states[VELOCITY_ROWS[self.quality.axes]]

    def in_space(self, index: int) -> tuple[Vector, Vector]:
        """Return one particle's position in the site's frame, and its velocity. Each has a z."""
        state, (x, y) = self.states[:, index].tolist(), self.origin
        z, vz = state[-2:] if self.quality.axes == 3 else (0.0, 0.0)
        return (x + state[0], y + state[1], z), (state[2], state[3], vz)

    def typical(self) -> int:
        """Return the index of the particle nearest to the median, which strays do not move."""
        offsets = self.positions - np.median(self.positions, axis=1, keepdims=True)
        return int(np.abs(offsets).sum(axis=0).argmin())

    def likeliest_near(self, estimate: Estimate, weights: NDArray[np.int64], best: int) -> int:
        """Return `best` or, if that is a stray, the heaviest particle within the bulk.

        A stray can fit one slot's readings best while nearly all of the weight is elsewhere.
        """
        (x, y), variance = self.origin, estimate.var_x + estimate.var_y
        dx, dy = (
            x + self.states.item(0, best) - estimate.x,
            y + self.states.item(1, best) - estimate.y,
        )
        dz = self.states.item(-2, best) - estimate.z if estimate.vertical else 0.0
        variance += estimate.var_z if estimate.vertical else 0.0
        if dx * dx + dy * dy + dz * dz <= _STRAY**2 * variance:
            return best
        mean = np.subtract(estimate.position, (*self.origin, 0.0)[: self.quality.axes])
        squared = ((self.positions - mean.astype(np.float32)[:, None]) ** 2).sum(axis=0)
        return int((weights * (squared <= variance)).argmax())


Tracks = Mapping[str, ParticleSet]


def digest_of(tracks: Tracks) -> int:
    """Return one 64-bit hash of all tracks, which every message carries."""
    hashed = hashlib.blake2b(digest_size=8)
    for target in sorted(tracks):
        hashed.update(target.encode() + tracks[target].digest)
    return int.from_bytes(hashed.digest(), "little")


def side_by_side(tracks: Sequence[ParticleSet]) -> States:
    """Return the states of several tracks as one array, with the first track's columns first."""
    return tracks[0].states if len(tracks) == 1 else np.concatenate([t.states for t in tracks], 1)


def in_blocks(items: Sequence[T], particles: int) -> Iterator[Sequence[T]]:
    """Cut a list of targets into as many as can be worked on within the processor's cache."""
    size = max(_COLUMNS // particles, 1)
    return (items[first : first + size] for first in range(0, len(items), size))


def weights_of(log_likelihood: FixedPoint) -> NDArray[np.int64]:
    """Return exp(log-likelihood - the largest of its row) as integers, the largest being 2^24."""
    top = np.maximum.reduce(log_likelihood, axis=-1, keepdims=True)
    return _WEIGHTS.take(top - log_likelihood, mode="clip")


def resample(states: States, weights: NDArray[np.int64], count: int, draws: Draws) -> States:
    """Pick `count` particles by their weights."""
    picks = systematic_picks(weights[None], [count], [draws.fraction()], count)
    return states.take(picks, axis=1, mode="wrap")  # the fastest mode


def systematic_picks(
    weights: NDArray[np.int64], counts: Sequence[int], starts: Sequence[float], width: int
) -> NDArray[np.intp]:
    """Return `width` indices into the flattened weights for each of their rows.

    A row's first `count` picks are evenly spaced along its cumulative weights, from its random
    start. Any after those mean nothing.
    """
    cumulative = weights.cumsum(axis=1)
    steps = [count / total for count, total in zip(counts, cumulative[:, -1].tolist(), strict=True)]
    step, start = np.array([steps, starts])[:, :, None]
    picks_so_far = cumulative.astype(float)
    picks_so_far *= step
    picks_so_far += start
    # Particle i ends at pick ends[i]; counting those ends gives each pick its particle.
    ends, size = picks_so_far.astype(np.intp), width * len(weights)
    if len(weights) > 1:
        ends += np.arange(0, size, width)[:, None]
    return np.bincount(ends.ravel(), minlength=size + 1)[:size].cumsum()


def roughen(picked: States, before: States, weights: NDArray[np.int64], draws: Draws) -> None:
    """Give a resampled row back, in place, the variance that resampling loses by chance.

    That is its variance before, over the effective number of particles. Height needs it: readings
    often say little of it, and the few particles that fit in x and y would settle it falsely.
    """
    shares = (weights >> 8).astype(float)  # whole numbers, whose sums are exact
    concentration = float(shares.dot(shares)) / float(shares.sum()) ** 2
    variance = min(_ROUGHENING * concentration, 1.0) * float(before.var())
    picked += draws.normal(1, len(picked))[0] * np.float32(math.sqrt(variance))
