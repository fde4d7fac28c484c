"""Metropolis belief consensus (eqs. 15 and 16): each link's rate follows its ends' degrees."""

from bp_tracking.consensus.exchange import Exchange, Peer, Steps, Values


def metropolis(peer: Peer, value: Values, iterations: int) -> Steps[Values]:
    """Estimate the sum, as the average of the sensors' values times their number."""
    return average(peer, value * peer.network.size, range(iterations - 1))


def average(peer: Peer, value: Values, steps: range) -> Steps[Values]:
    """Approach the average by x_n += sum over neighbours u of (x_u - x_n) / (1 + max(d_n, d_u)).

    Here d is a sensor's number of neighbours.
    """
    # The added one is the paper's footnote 6: without it, chains and grids can oscillate.
    rates = {
        other: 1 / (1 + max(len(peer.neighbours), len(peer.network.neighbours[other])))
        for other in peer.neighbours
    }
    for step in steps:
        heard = yield Exchange(step, value, peer.neighbours)
        value = value + sum(rates[other] * (theirs - value) for other, theirs in heard.items())
    return value
