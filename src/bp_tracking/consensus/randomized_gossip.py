"""Randomized gossip (eq. 12): at each tick, one sensor and one of its neighbours average.

The common random numbers stand in for the paper's Poisson clocks. An iteration is half as many
ticks as there are sensors, which costs as many broadcasts as one of the standard rule.
"""

import math
from collections.abc import Iterator

from bp_tracking.consensus.exchange import Exchange, Peer, Steps, Values


def randomized_gossip(peer: Peer, value: Values, iterations: int) -> Steps[Values]:
    """Estimate the sum: at each tick, a pair of neighbours both take (x_n + x_u) / 2."""
    value = value * peer.network.size
    for tick, partner in turns(peer, iterations):
        heard = yield Exchange(tick, value, [partner])
        value = (value + heard.get(partner, value)) / 2
    return value


def turns(peer: Peer, iterations: int) -> Iterator[tuple[int, str]]:
    """Yield the ticks at which this sensor calls or is called, each with its partner."""
    network = peer.network
    ticks = math.ceil(iterations * network.size / 2) if network.size > 1 else 0
    choices = peer.draws.uniform(2 * ticks).reshape(ticks, 2).tolist()
    for tick, (first, second) in enumerate(choices):
        caller = network.sensors[int(first * network.size)]
        if caller == peer.id or caller in peer.neighbours:
            called = network.neighbours[caller][int(second * len(network.neighbours[caller]))]
            if peer.id in (caller, called):
                yield tick, called if peer.id == caller else caller
