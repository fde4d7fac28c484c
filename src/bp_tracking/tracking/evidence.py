"""What sensors add up.

Log-likelihoods are fixed-point integers, so a sum is the same in any order, on any processor.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bp_tracking.models import Observation
from bp_tracking.models.noise import Floats

STEPS_PER_NAT = 64
MAX_SIGHTINGS = 6
_MAX_NATS = 1e4  # one sensor's say, so that a sum over thousands still fits in 32 bits

FixedPoint = NDArray[np.int64]


def to_fixed_point(log_likelihood: Floats) -> FixedPoint:
    scaled = log_likelihood * STEPS_PER_NAT
    # fmax also turns the NaN of a faulty model into the lowest weight.
    np.fmax(scaled, -_MAX_NATS * STEPS_PER_NAT, out=scaled)
    np.fmin(scaled, _MAX_NATS * STEPS_PER_NAT, out=scaled)
    return np.rint(scaled, out=scaled).astype(np.int64)


class Sighting(NamedTuple):
    """A reading reduced to a ring on the floor. Sorting puts the most telling first."""

    radius: float
    spread: float
    x: float
    y: float


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a set of sensors learned about one target in one slot."""

    contributors: frozenset[str] = frozenset()
    sightings: tuple[Sighting, ...] = ()
    log_likelihood: FixedPoint | None = None  # for each particle, up to a constant

    def plus(self, other: "Evidence") -> "Evidence":
        """Add the evidence of other sensors."""
        if self.log_likelihood is None or other.log_likelihood is None:
            total = other.log_likelihood if self.log_likelihood is None else self.log_likelihood
        else:
            total = self.log_likelihood + other.log_likelihood
        return self.joined(other, total)

    def joined(self, other: "Evidence", log_likelihood: FixedPoint | None) -> "Evidence":
        """Pool contributors and sightings, which unlike likelihoods may safely be repeated."""
        sightings = sorted({*self.sightings, *other.sightings})[:MAX_SIGHTINGS]
        return Evidence(self.contributors | other.contributors, tuple(sightings), log_likelihood)


@dataclass(frozen=True, eq=False)
class Tally:
    """The evidence of a set of sensors for all targets, and the slowest of their clocks."""

    clock: int
    evidence: Mapping[str, Evidence] = field(default_factory=dict)
    readings: Mapping[str, tuple[Observation, ...]] = field(default_factory=dict)  # flooding


def add_up(parts: Iterable[Mapping[str, Evidence]], max_newcomers: int) -> dict[str, Evidence]:
    """Sum evidence by target, leaving out any part that would count a sensor twice."""
    total: dict[str, Evidence] = {}
    for part in parts:
        for target, evidence in part.items():
            if target not in total:
                total[target] = evidence
            elif total[target].contributors.isdisjoint(evidence.contributors):
                total[target] = total[target].plus(evidence)
    return limit_newcomers(total, max_newcomers)


def limit_newcomers(evidence: dict[str, Evidence], limit: int) -> dict[str, Evidence]:
    """Of the targets that have no particles yet, keep the first few by id."""
    newcomers = sorted(t for t, found in evidence.items() if found.log_likelihood is None)
    for target in newcomers[limit:]:
        del evidence[target]
    return evidence
