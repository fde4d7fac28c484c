"""Carries a rule's arrays, one row a target, as evidence that also spreads the sightings."""

from collections.abc import Generator, Mapping
from typing import TypeVar

import numpy as np

from bp_tracking.consensus import Exchange, Steps, Values
from bp_tracking.tracking.filter.evidence import MAX_TERM, Evidence, SlotEvidence, limit_newcomers
from bp_tracking.tracking.protocol.fusion.base import Contribution
from bp_tracking.tracking.settings import Settings

T = TypeVar("T")
RowExchanges = Generator[Exchange[SlotEvidence], Mapping[str, SlotEvidence], T]

_MAX_VALUE, _MAX_DEFICIT = 2**48, 2**31  # loopy belief propagation grows without bound


class EvidenceRows:
    """Turns a slot's evidence into an array with a row for each target, and back.

    Rows are those of `targets`, which takes in new ones while there are rows to spare. A row that
    is heard must be as long as the one sent in the same step, or else `width`.
    """

    def __init__(
        self, own: Contribution, settings: Settings, width: int, rows: int | None = None
    ) -> None:
        self.targets, self.width = sorted(own.tracks), width
        self._rows = len(self.targets) if rows is None else rows
        self._max_targets = settings.max_targets
        self._clock = own.tally.clock
        self._pooled: dict[str, Evidence] = {}
        self.pool(own.tally.evidence)

    def carry(
        self, steps: Steps[Values], *, as_terms: bool, first_step: int = 0
    ) -> RowExchanges[Values]:
        """Run a rule, with its arrays travelling as evidence, and return its result.

        Rows travel as terms, or else as log-likelihoods, which take a quarter of the bytes.
        """
        try:
            exchange = next(steps)
            while True:
                tally, width = None, self.width
                if exchange.send is not None:
                    tally, width = self.pack(exchange.send, as_terms), exchange.send.shape[1]
                heard = yield Exchange(first_step + exchange.step, tally, exchange.expect)
                for theirs in heard.values():
                    self._clock = min(self._clock, theirs.clock)
                    self.pool(theirs.evidence)
                exchange = steps.send({n: self.unpack(t, width) for n, t in heard.items()})
        except StopIteration as finished:
            return finished.value

    def pack(self, values: Values, as_terms: bool) -> SlotEvidence:
        """Return rows as evidence, with all the contributors and sightings heard of so far."""
        evidence = dict(self._pooled)
        values = np.nan_to_num(values).clip(-MAX_TERM, MAX_TERM) if as_terms else bounded(values)
        for target, row in zip(self.targets, values, strict=False):
            found = evidence.get(target, Evidence())
            if as_terms:
                evidence[target] = found._replace(terms=row)
            else:
                evidence[target] = found._replace(log_likelihood=np.rint(row).astype(np.int64))
        return SlotEvidence(self._clock, limit_newcomers(evidence, self._max_targets))

    def unpack(self, tally: SlotEvidence, width: int | None = None) -> Values:
        """Return evidence as rows. One that is absent, or of another width, is zero."""
        values = np.zeros((self._rows, width or self.width))
        for row, target in enumerate(self.targets):
            if found := tally.evidence.get(target):
                numbers = found.log_likelihood if found.terms is None else found.terms
                if numbers is not None and len(numbers) == values.shape[1]:
                    values[row] = numbers
        return values

    def pool(self, evidence: Mapping[str, Evidence]) -> None:
        """Take note of the contributors and sightings of some evidence, and of new targets."""
        for target, found in sorted(evidence.items()):
            if len(self.targets) < self._rows and target not in self.targets:
                self.targets.append(target)
            ours = self._pooled.get(target, Evidence())
            if not found.contributors <= ours.contributors or found.unseen != ours.unseen:
                self._pooled[target] = ours.pooled(found)


def bounded(values: Values) -> Values:
    """Limit log-likelihoods to what a message can hold."""
    values = np.clip(np.nan_to_num(values), -_MAX_VALUE, _MAX_VALUE)
    return np.maximum(values, values.max(axis=-1, keepdims=True) - _MAX_DEFICIT)
