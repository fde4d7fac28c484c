"""The interface of a consensus rule.

A rule yields an `Exchange`, saying what it broadcasts and whom it listens to, and is sent back what
those neighbours broadcast in the same step. It returns its estimate of the sum over all sensors.
Whoever runs it deals with delay and loss; a neighbour that has died is simply absent.

As in the paper, the first iteration is a sensor's own value, so n iterations take n - 1 exchanges.
"""

from collections.abc import Callable, Collection, Generator, Mapping
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from bp_tracking.consensus.census import Graph, Topology
from bp_tracking.draws import Draws

T = TypeVar("T")
Values = NDArray[np.float64]


@dataclass(frozen=True)
class Exchange(Generic[T]):
    """One step of a rule: what to broadcast, if anything, and whose values to wait for."""

    step: int  # increasing, and the same number at both ends
    send: T | None
    expect: Collection[str]


class Peer(NamedTuple):
    """What a sensor knows while it runs a rule. `draws` is the same stream at every sensor."""

    id: str
    network: Topology
    draws: Draws

    @property
    def neighbours(self) -> tuple[str, ...]:
        """The ids of the sensors that this one has a working link with."""
        return self.network.neighbours[self.id]


Steps = Generator[Exchange[T], Mapping[str, T], T]
Rule = Callable[[Peer, Values, int], Steps[Values]]


def run_together(
    rule: Rule, graph: Graph, values: Mapping[str, Values], iterations: int, seed: int = 0
) -> dict[str, Values]:
    """Run a rule at every node of a graph over perfect links, and return each node's result.

    `graph` has the neighbours of each node, and `values` the array that each starts from.
    """
    return drive({p.id: rule(p, values[p.id], iterations) for p in peers(Topology.of(graph), seed)})


def peers(network: Topology, seed: int = 0) -> list[Peer]:
    """Return every sensor's view of a network, each with its own copy of the common draws."""
    return [Peer(node, network, Draws(seed, "gossip", 0)) for node in network.sensors]


def drive(running: Mapping[str, Steps[Values]]) -> dict[str, Values]:
    """Deliver every node's exchanges until all have their result."""
    pending: dict[str, Exchange[Values]] = {}
    results: dict[str, Values] = {}

    def resume(node: str, heard: Mapping[str, Values] | None) -> None:
        try:
            pending[node] = next(running[node]) if heard is None else running[node].send(heard)
        except StopIteration as stop:
            results[node] = stop.value

    for node in running:
        resume(node, None)
    while pending:
        step = min(exchange.step for exchange in pending.values())
        due = {node: pending.pop(node) for node in list(pending) if pending[node].step == step}
        sent = {node: exchange.send for node, exchange in due.items() if exchange.send is not None}
        for node, exchange in due.items():
            resume(node, {other: sent[other] for other in exchange.expect})
    return results
