"""Decides the fate of each message on each link."""

import random
from collections.abc import Mapping, Sequence

from bp_tracking.simulation.faults import Faults


class Channel:
    """The simulated radio, which loses, delays and doubles messages as the faults say."""

    def __init__(self, faults: Faults, period: float) -> None:
        self._faults = faults
        self.delay = period / 2000 if faults.delay is None else faults.delay
        self._random = random.Random(faults.seed)
        self._in_burst: set[tuple[str, str]] = set()
        self._is_perfect = not (
            faults.loss
            or faults.jitter
            or faults.duplication
            or faults.one_way
            or faults.partitions
        )

    def arrivals(
        self, sender: str, receivers: Sequence[str], elapsed: float
    ) -> Mapping[float, Sequence[str]]:
        """Return who hears a broadcast, by how long it takes."""
        if self._is_perfect:
            return {self.delay: receivers}
        arrivals: dict[float, list[str]] = {}
        for receiver in receivers:
            for delay in self.delays(sender, receiver, elapsed):
                arrivals.setdefault(delay, []).append(receiver)
        return arrivals

    def delays(self, sender: str, receiver: str, elapsed: float) -> list[float]:
        """Return how long each copy takes to arrive: none if it is lost, two if it is doubled."""
        faults, link = self._faults, (sender, receiver)
        if link in faults.one_way or (faults.loss and self._is_lost(link)):
            return []
        if any(partition.separates(sender, receiver, elapsed) for partition in faults.partitions):
            return []
        copies = 2 if faults.duplication and self._random.random() < faults.duplication else 1
        return [self.delay + faults.jitter * self._random.random() for _ in range(copies)]

    def _is_lost(self, link: tuple[str, str]) -> bool:
        """Gilbert's two-state chain, with the mean loss and mean burst that were asked for."""
        loss, burst = self._faults.loss, self._faults.burst
        if burst == 1:
            return self._random.random() < loss
        chance = 1 - 1 / burst if link in self._in_burst else loss / (burst * (1 - loss))
        if self._random.random() < chance:
            self._in_burst.add(link)
            return True
        self._in_burst.discard(link)
        return False
