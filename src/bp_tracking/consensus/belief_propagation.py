"""Belief propagation consensus (eqs. 23 and 24), and the two variants that Savic's thesis suggests.

On a tree it is exact after diameter + 1 iterations. Around loops, values return and are counted
again, more with every further iteration.
"""

import numpy as np

from bp_tracking.consensus.census import Topology
from bp_tracking.consensus.exchange import Exchange, Peer, Steps, Values
from bp_tracking.consensus.metropolis import average


def belief_propagation(peer: Peer, value: Values, iterations: int, rho: float = 1) -> Steps[Values]:
    """Estimate the sum by adding up what each neighbour has learned since it last heard from us.

        x_n(i) = x_n(i - 2) + rho * sum over neighbours u of (x_u(i - 1) - x_n(i - 2))

    The first exchange adds the neighbours' own values to this sensor's. With rho = 1, these are
    eqs. 23 and 24 in logarithms.
    """
    earlier = np.zeros_like(value)
    for step in range(iterations - 1):
        heard = yield Exchange(step, value, peer.neighbours)
        base = value if step == 0 else earlier
        earlier, value = value, base + rho * sum(other - earlier for other in heard.values())
    return value


def reweighted(peer: Peer, value: Values, iterations: int) -> Steps[Values]:
    """Run belief propagation in which each message counts for rho = 2 / (largest degree + 1).

    Above 2 / degree, messages would still grow around loops. On a tree, rho is one.
    """
    network = peer.network
    rho = 1 if network.is_tree else 2 / (network.max_degree + 1)
    value = yield from belief_propagation(peer, value, iterations, rho)
    return value * _rescaling(network, peer.id, iterations, rho)


def then_averaging(peer: Peer, value: Values, iterations: int) -> Steps[Values]:
    """Run belief propagation until everybody has been heard, and Metropolis consensus after that.

    It evens out the over-counting between sensors, but does not remove it.
    """
    quick = min(iterations, peer.network.diameter + 1)
    value = yield from belief_propagation(peer, value, quick)
    value = value * _rescaling(peer.network, peer.id, quick, 1)
    return (yield from average(peer, value, range(quick - 1, iterations - 1)))


def _rescaling(network: Topology, sensor: str, iterations: int, rho: float) -> float:
    """Return the factor that would make the result right if all sensors had the same value."""
    links = network.adjacency
    earlier, votes = np.zeros(network.size), np.ones(network.size)
    for step in range(iterations - 1):
        base = votes if step == 0 else earlier
        earlier, votes = votes, base + rho * (links @ votes - links.sum(axis=1) * earlier)
    return network.size / max(float(votes[network.sensors.index(sensor)]), 1.0)
