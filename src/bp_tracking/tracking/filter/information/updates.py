"""One slot's update of the Kalman consensus filters, as each sensor runs it.

They follow Kamal, Farrell and Roy-Chowdhury, "Information weighted consensus" (2012). Each is given
a sensor's prior and its readings' terms, a row for each target and zero for what it does not know,
and returns its posterior. Unlike a particle rule's, each of their iterations is an exchange.
"""

from collections.abc import Callable

import numpy as np

from bp_tracking.consensus import Exchange, Peer, Rule, Steps, Values
from bp_tracking.tracking.filter.terms import (
    is_proper,
    moments_of,
    pack,
    state_size,
    times,
    unpack,
)

Update = Callable[[Peer, Values, Values, int], Steps[Values]]

_VAGUE = 1e-4  # the information of a KCF sensor that has only hearsay of a target


def icf(
    peer: Peer, prior: Values, own: Values, iterations: int, rule: Rule | None = None
) -> Steps[Values]:
    """Run the information consensus filter (algorithms 1 and 2).

    Every sensor holds much the same prior, so each brings 1/N of it: the posterior is the sum
    over the N sensors of prior / N + own.
    """
    size = peer.network.size
    if rule:
        return (yield from rule(peer, prior / size + own, iterations + 1))
    return (yield from _average(peer, prior + size * own, range(iterations)))


def gkcf(peer: Peer, prior: Values, own: Values, iterations: int) -> Steps[Values]:
    """Run the generalised Kalman consensus filter, the paper's reference 3.

    Priors are averaged by their information, but readings travel one hop only.
    """
    width = prior.shape[1]
    heard = yield Exchange(0, np.hstack([prior, own]), peer.neighbours)
    nearby = own + sum(theirs[:, width:] for theirs in heard.values())
    prior = prior + _rate(peer) * sum(theirs[:, :width] - prior for theirs in heard.values())
    return nearby + (yield from _average(peer, prior, range(1, iterations)))


def kcf(peer: Peer, prior: Values, own: Values, iterations: int) -> Steps[Values]:
    """Run Olfati-Saber's Kalman consensus filter, the paper's reference 2.

    After its neighbourhood's readings, each mean moves by rate P / (1 + |P|) times the sum of
    (neighbour's mean - own mean), however little that neighbour knows.
    """
    knows, n = is_proper(prior)[:, None], state_size(prior)
    prior = np.where(knows, prior, pack(np.zeros(n), _VAGUE * np.eye(n)))
    mean, covariance = moments_of(prior)
    heard = yield Exchange(0, np.hstack([mean * knows, knows, own]), peer.neighbours)
    nearby = own + sum(theirs[:, n + 1 :] for theirs in heard.values())
    totals = sum((theirs[:, : n + 1] for theirs in heard.values()), np.zeros((len(prior), n + 1)))
    sums, counts = totals[:, :n], totals[:, n:]
    mean = np.where(knows, mean, sums / np.maximum(counts, 1))
    knows = knows | (counts > 0) | nearby.any(axis=1, keepdims=True)

    vector, matrix = unpack(nearby)
    information = unpack(prior)[1] + matrix
    size = np.linalg.norm(covariance, axis=(1, 2), keepdims=True)
    gain, pull = _rate(peer) * covariance / (1 + size), sums - counts * mean
    learned = times(np.linalg.pinv(information), vector - times(matrix, mean))
    mean = mean + learned + times(gain, pull)
    for step in range(1, iterations):
        heard = yield Exchange(step, np.hstack([mean * knows, knows]), peer.neighbours)
        pulls = (theirs[:, :n] - theirs[:, n:] * mean for theirs in heard.values())
        mean = mean + times(gain, sum(pulls, np.zeros_like(mean)))
    return pack(times(information, mean), information) * knows


def _rate(peer: Peer) -> float:
    return 0.65 / max(peer.network.max_degree, 1)  # the paper's


def _average(peer: Peer, value: Values, steps: range) -> Steps[Values]:
    rate = _rate(peer)
    for step in steps:
        heard = yield Exchange(step, value, peer.neighbours)
        value = value + rate * sum(theirs - value for theirs in heard.values())
    return value


UPDATES: dict[str, Update] = {"icf": icf, "dmap": icf, "gkcf": gkcf, "kcf": kcf}
