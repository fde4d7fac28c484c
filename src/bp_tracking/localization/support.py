"""Whether the links can fix a node at all, whatever their values.

If all of a node's paths to anchors pass through one other node (a cut vertex), it can swing around
that pivot. If they all pass through one of two (a separating pair), it can flip over that hinge.
Each node finds its pivots and hinges from those of its neighbours, as a compiler finds dominators.
"""

from collections.abc import Iterable
from functools import reduce
from itertools import product
from typing import NamedTuple


class Support(NamedTuple):
    """The single nodes and the pairs of nodes that separate a node from all anchors.

    `pivots` includes the node itself. A node with no path to an anchor has no support at all.
    """

    pivots: frozenset[str]
    hinges: frozenset[frozenset[str]] = frozenset()

    def is_cut_by(self, pair: frozenset[str]) -> bool:
        """Say whether removing these two nodes leaves no path to an anchor."""
        return pair in self.hinges or not self.pivots.isdisjoint(pair)


def support_of(name: str, neighbours: Iterable[Support | None]) -> Support | None:
    """Combine the neighbours' supports: what separates all of them separates this node too."""
    grounded = [support for support in neighbours if support]
    if not grounded:
        return None
    pivots, hinges = reduce(_either, grounded)
    return Support(pivots | {name}, frozenset(pair for pair in hinges if name not in pair))


def _either(one: Support, other: Support) -> Support:
    """Return what still cuts a node off when it can reach the anchors either way."""
    if not (one.pivots or one.hinges):
        return one
    hinges = {pair for pair in one.hinges if other.is_cut_by(pair)}
    hinges |= {pair for pair in other.hinges if one.is_cut_by(pair)}
    hinges |= set(map(frozenset, product(one.pivots - other.pivots, other.pivots - one.pivots)))
    return Support(one.pivots & other.pivots, frozenset(hinges))
