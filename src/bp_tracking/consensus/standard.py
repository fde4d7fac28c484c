"""Standard belief consensus (eq. 9): step towards the neighbours at one network-wide rate."""

from bp_tracking.consensus.exchange import Exchange, Peer, Steps, Values


def standard(peer: Peer, value: Values, iterations: int) -> Steps[Values]:
    """Estimate the sum by x_n += sum over neighbours u of (x_u - x_n) / (largest degree + 1)."""
    # The paper's 1 / max_degree oscillates for ever on regular bipartite graphs.
    rate = 1 / (peer.network.max_degree + 1)
    value = value * peer.network.size  # the mean of these is the sum of the originals
    for step in range(iterations - 1):
        heard = yield Exchange(step, value, peer.neighbours)
        value = value + rate * sum(other - value for other in heard.values())
    return value
