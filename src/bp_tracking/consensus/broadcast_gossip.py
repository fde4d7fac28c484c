"""Broadcast gossip (eqs. 13 and 14): at each tick one sensor speaks and its neighbours lean in.

It does not preserve the sum, so sensors agree on a value that is right only on average.
"""

import math

from bp_tracking.consensus.exchange import Exchange, Peer, Steps, Values


def broadcast_gossip(peer: Peer, value: Values, iterations: int) -> Steps[Values]:
    """Estimate the sum: each neighbour n of the speaker u sets x_n = g x_n + (1 - g) x_u.

    An iteration is as many ticks as there are sensors, and g = 1 - 0.49 exp(-0.17 mean degree).
    """
    network = peer.network
    kept = 1 - 0.49 * math.exp(-0.17 * network.mean_degree)  # the paper's calibration
    value = value * network.size
    for tick, choice in enumerate(peer.draws.uniform(iterations * network.size).tolist()):
        speaker = network.sensors[int(choice * network.size)]
        if speaker == peer.id:
            yield Exchange(tick, value, [])
        elif speaker in peer.neighbours:
            heard = yield Exchange(tick, None, [speaker])
            value = kept * value + (1 - kept) * heard.get(speaker, value)
    return value
