"""Max-consensus (eq. 8): exact after diameter + 1 iterations, on any connected graph."""

from functools import reduce

import numpy as np

from bp_tracking.consensus.exchange import Exchange, Peer, Steps, Values


def maximum(peer: Peer, value: Values, iterations: int) -> Steps[Values]:
    """Find the largest value of each element, by x_n = max(x_n, x_u for each neighbour u)."""
    for step in range(iterations - 1):
        heard = yield Exchange(step, value, peer.neighbours)
        value = reduce(np.maximum, heard.values(), value)
    return value
