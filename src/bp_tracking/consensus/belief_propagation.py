"""Belief propagation consensus (eqs. 23 and 24).

On a tree it is exact after diameter + 1 iterations. Around loops, values return and are counted
again, more with every further iteration.
"""

import numpy as np

from bp_tracking.consensus.exchange import Exchange, Peer, Steps, Values


def belief_propagation(peer: Peer, value: Values, iterations: int) -> Steps[Values]:
    earlier = np.zeros_like(value)
    for step in range(iterations - 1):
        heard = yield Exchange(step, value, peer.neighbours)
        base = value if step == 0 else earlier
        earlier, value = value, base + sum(other - earlier for other in heard.values())
    return value
