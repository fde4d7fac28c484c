"""Whether the links can fix a node at all, whatever their values.

If all of a node's paths to anchors pass through one other node, it can swing around that pivot. If
they all pass through one of two, it can flip over that hinge. Each node finds its pivots and hinges
from those of its neighbours, as a compiler finds dominators.
"""

from collections.abc import Iterable
from functools import reduce
from itertools import product
from typing import NamedTuple


class Support(NamedTuple):
    """`pivots` includes the node itself. A node with no path to an anchor has no support at all."""

    pivots: frozenset[str]
    hinges: frozenset[frozenset[str]] = frozenset()

    def is_cut_by(self, pair: frozenset[str]) -> bool:
        return pair in self.hinges or not self.pivots.isdisjoint(pair)


def support_of(name: str, neighbours: Iterable[Support | None]) -> Support | None:
    grounded = [support for support in neighbours if support]
    if not grounded:
        return None
    pivots, hinges = reduce(_either, grounded)
    return Support(pivots | {name}, frozenset(pair for pair in hinges if name not in pair))


def _either(one: Support, other: Support) -> Support:
    """What still cuts a node off when it can go either way."""
    if not (one.pivots or one.hinges):
        return one
    hinges = {pair for pair in one.hinges if other.is_cut_by(pair)}
    hinges |= {pair for pair in other.hinges if one.is_cut_by(pair)}
    hinges |= set(map(frozenset, product(one.pivots - other.pivots, other.pivots - one.pivots)))
    return Support(one.pivots & other.pivots, frozenset(hinges))
