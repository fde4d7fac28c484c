"""Top-m selective gossip (Üstebay, Coates and Rabbat): only the largest values are averaged.

Values have a row for each target. What is sent is sparse: in each row, places and then values.
"""

import numpy as np
from numpy.typing import NDArray

from bp_tracking.consensus.exchange import Exchange, Peer, Steps, Values
from bp_tracking.consensus.randomized_gossip import turns

NOTHING = -1e9  # the result for all but the largest
Places = NDArray[np.intp]


def selective_gossip(peer: Peer, value: Values, iterations: int, count: int) -> Steps[Values]:
    """Partners offer their largest, and answer with their own values at the places offered.

    Max-consensus on the largest follows, so that all end with the same result.
    """
    # Centred, so that the zeros of a sensor that saw nothing are not the largest.
    value = (value - value.mean(axis=1, keepdims=True)) * peer.network.size
    rows = np.arange(len(value))[:, None]
    for tick, partner in turns(peer, iterations):
        ours = _largest(value, count)
        heard = yield Exchange(2 * tick, np.hstack([ours, value[rows, ours]]), [partner])
        if partner not in heard:
            continue
        theirs, offered = _split(heard[partner], value)
        answer = value[rows, theirs]
        heard = yield Exchange(2 * tick + 1, answer, [partner])
        if partner in heard:
            value[rows, ours] = (value[rows, ours] + heard[partner]) / 2
            value[rows, theirs] = (answer + offered) / 2

    first = 2 * (iterations + 1) * peer.network.size
    for step in range(first, first + peer.network.diameter):
        ours = _largest(value, count)
        heard = yield Exchange(step, np.hstack([ours, value[rows, ours]]), peer.neighbours)
        for theirs, offered in (_split(sparse, value) for sparse in heard.values()):
            value[rows, theirs] = np.maximum(value[rows, theirs], offered)
    ours, agreed = _largest(value, count), np.full_like(value, NOTHING)
    agreed[rows, ours] = value[rows, ours]
    return agreed


def _largest(value: Values, count: int) -> Places:
    """Ties go to the lower place, so that every sensor chooses alike."""
    cut = np.partition(value, -count, axis=1)[:, -count, None]
    above, level = value > cut, value == cut
    room = count - above.sum(axis=1, keepdims=True)
    if (level.sum(axis=1, keepdims=True) > room).any():
        level &= level.cumsum(axis=1) <= room
    return np.flatnonzero(above | level).reshape(-1, count) % value.shape[1]


def _split(sparse: Values, value: Values) -> tuple[Places, Values]:
    places, values = np.hsplit(sparse, 2)
    return places.clip(0, value.shape[1] - 1).astype(np.intp), values
