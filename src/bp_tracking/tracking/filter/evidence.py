"""What sensors learn from their readings, and how that is added up."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from bp_tracking.models import Observation
from bp_tracking.models.fixed_point import FixedPoint
from bp_tracking.tracking.filter.sighting import Sighting, nearest

MAX_TERM = 1e20
Terms = NDArray[Any]


class Evidence(NamedTuple):
    """What a set of sensors learned about one target in one slot."""

    contributors: frozenset[str] = frozenset()
    sightings: tuple[Sighting, ...] = ()
    log_likelihood: FixedPoint | None = None  # for each particle, up to a constant
    terms: Terms | None = None  # what adds up in place of that: compressed, or a Kalman filter's
    unseen: int = 0  # slots since anybody saw the target, where sensors may not all know; or 0

    def pooled(self, other: "Evidence") -> "Evidence":
        """Join contributors and sightings, which unlike likelihoods may safely be repeated."""
        sightings = nearest([*self.sightings, *other.sightings])
        unseen = min(self.unseen or other.unseen, other.unseen or self.unseen)
        return Evidence(self.contributors | other.contributors, sightings, unseen=unseen)


@dataclass(frozen=True, eq=False)
class SlotEvidence:
    """The evidence of a set of sensors for all targets, and the slowest of their clocks."""

    clock: int
    evidence: Mapping[str, Evidence] = field(default_factory=dict)
    readings: Mapping[str, tuple[Observation, ...]] = field(default_factory=dict)  # flooding


def add_up(parts: Iterable[Mapping[str, Evidence]], max_newcomers: int) -> dict[str, Evidence]:
    """Sum evidence by target, leaving out any part that would count a sensor twice.

    Sensors' errors are independent of each other, so log p(all readings | particle) is the sum of
    each sensor's log-likelihood (Savic, Wymeersch and Zazo, 2013, section II).
    """
    by_target: dict[str, list[Evidence]] = {}
    for part in filter(None, parts):
        for target, evidence in part.items():
            by_target.setdefault(target, []).append(evidence)
    total = {target: _sum(found) for target, found in by_target.items()}
    return limit_newcomers(total, max_newcomers) if len(total) > max_newcomers else total


def _sum(parts: list[Evidence]) -> Evidence:
    if len(parts) == 1:
        return parts[0]
    counted: set[str] = set()
    sightings: list[Sighting] = []
    total = information = None
    for contributors, seen, log_likelihood, more, _ in parts:
        if counted.isdisjoint(contributors):
            counted |= contributors
            sightings += seen
            if log_likelihood is not None:
                total = log_likelihood if total is None else total + log_likelihood
            if more is not None:
                information = more if information is None else information + more
    return Evidence(frozenset(counted), nearest(sightings), total, information)


def limit_newcomers(evidence: dict[str, Evidence], limit: int) -> dict[str, Evidence]:
    """Of the targets that have no particles yet, keep the first few by id."""
    newcomers = sorted(
        t for t, found in evidence.items() if found.log_likelihood is None and found.terms is None
    )
    for target in newcomers[limit:]:
        del evidence[target]
    return evidence
