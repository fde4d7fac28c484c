"""The paper's distributed particle filter (algorithm 2): a consensus rule, then max-consensus."""

from collections.abc import Generator, Mapping

import numpy as np

from bp_tracking.consensus import RULES, Exchange, Peer, Steps, Values, maximum
from bp_tracking.models.fixed_point import STEPS_PER_NAT
from bp_tracking.tracking.evidence import Evidence, Tally, limit_newcomers
from bp_tracking.tracking.fusion.base import Contribution
from bp_tracking.tracking.fusion.stepped import SteppedFusion

_MAX_VALUE, _MAX_DEFICIT = 2**48, 2**31  # loopy belief propagation grows without bound
_FIRST_MAXIMUM_STEP = 2**30


class RuleFusion(SteppedFusion):
    def _run(self, peer: Peer, own: Contribution) -> Steps[Tally]:
        courier = _Courier(own, self.settings.particles, self.settings.max_targets)
        diameter, rule = peer.network.diameter, self.settings.consensus
        # Belief propagation has heard everybody at diameter + 1, and over-counts from then on.
        usual = diameter + 1 if rule == "bp" else max(10, 2 * (diameter + 1))
        iterations = self.settings.iterations or usual

        values = yield from courier.carry(RULES[rule](peer, courier.unpack(own.tally), iterations))
        values = _bounded(values)
        values -= values.max(axis=1, keepdims=True)
        values -= STEPS_PER_NAT * np.log(np.exp(values / STEPS_PER_NAT).sum(axis=1, keepdims=True))
        agreement = maximum(peer, np.rint(values), diameter + 1, _FIRST_MAXIMUM_STEP)
        return courier.pack((yield from courier.carry(agreement)))


class _Courier:
    """Wraps a rule's arrays, one row a target, in tallies that also spread the sightings."""

    def __init__(self, own: Contribution, particles: int, max_targets: int) -> None:
        self._targets = sorted(own.tracks)
        self._particles = particles
        self._max_targets = max_targets
        self._clock = own.tally.clock
        self._pooled = {t: found.pooled(found) for t, found in own.tally.evidence.items()}

    def carry(
        self, steps: Steps[Values]
    ) -> Generator[Exchange[Tally], Mapping[str, Tally], Values]:
        try:
            exchange = next(steps)
            while True:
                tally = None if exchange.send is None else self.pack(exchange.send)
                heard = yield Exchange(exchange.step, tally, exchange.expect)
                for theirs in heard.values():
                    self._pool(theirs)
                exchange = steps.send({name: self.unpack(t) for name, t in heard.items()})
        except StopIteration as finished:
            return finished.value

    def pack(self, values: Values) -> Tally:
        evidence = dict(self._pooled)
        for target, row in zip(self._targets, np.rint(_bounded(values)), strict=True):
            found = evidence.get(target, Evidence())
            evidence[target] = Evidence(found.contributors, found.sightings, row.astype(np.int64))
        return Tally(self._clock, limit_newcomers(evidence, self._max_targets))

    def unpack(self, tally: Tally) -> Values:
        values = np.zeros((len(self._targets), self._particles))
        for row, target in enumerate(self._targets):
            if (found := tally.evidence.get(target)) and found.log_likelihood is not None:
                values[row] = found.log_likelihood
        return values

    def _pool(self, tally: Tally) -> None:
        self._clock = min(self._clock, tally.clock)
        for target, found in tally.evidence.items():
            ours = self._pooled.get(target, Evidence())
            if not found.contributors <= ours.contributors:
                self._pooled[target] = ours.pooled(found)


def _bounded(values: Values) -> Values:
    values = np.clip(np.nan_to_num(values), -_MAX_VALUE, _MAX_VALUE)
    return np.maximum(values, values.max(axis=1, keepdims=True) - _MAX_DEFICIT)
