"""Metropolis belief consensus (eqs. 15 and 16): each link's rate follows its ends' degrees."""

from bp_tracking.consensus.exchange import Exchange, Peer, Steps, Values


def metropolis(peer: Peer, value: Values, iterations: int) -> Steps[Values]:
    return average(peer, value * peer.network.size, range(iterations - 1))


def average(peer: Peer, value: Values, steps: range) -> Steps[Values]:
    # The added one is the paper's footnote 6: without it, chains and grids can oscillate.
    rates = {
        other: 1 / (1 + max(len(peer.neighbours), len(peer.network.neighbours[other])))
        for other in peer.neighbours
    }
    for step in steps:
        heard = yield Exchange(step, value, peer.neighbours)
        value = value + sum(rates[other] * (theirs - value) for other, theirs in heard.items())
    return value
