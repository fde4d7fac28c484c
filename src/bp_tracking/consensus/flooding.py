"""Flooding (section III-A), with every item forwarded once only."""

from collections.abc import Mapping
from typing import TypeVar

from bp_tracking.consensus.exchange import Exchange, Peer, Steps

T = TypeVar("T")


def flood(peer: Peer, items: Mapping[str, T]) -> Steps[Mapping[str, T]]:
    """Return the items of all sensors, by key."""
    known, news = dict(items), items
    for step in range(peer.network.diameter):
        heard = yield Exchange(step, news, peer.neighbours)
        news = {k: item for batch in heard.values() for k, item in batch.items() if k not in known}
        known.update(news)
    return known
