"""Whether the links can fix a node at all, whatever their values.

If all of a node's paths to anchors pass through one other node (a cut vertex), it can swing around
that pivot. If they all pass through one of two (a separating pair), it can flip over that hinge.
In three dimensions it swings around such a pair too, and flips over a hinge of three.
Each node finds its pivots and hinges from those of its neighbours, as a compiler finds dominators.
"""

from collections.abc import Iterable
from functools import partial, reduce
from itertools import combinations, product
from typing import NamedTuple

# A given height holds a node as a link to an anchor infinitely far below would. No id is empty.
FLOOR = ""

Hinge = frozenset[str]


class Support(NamedTuple):
    """The single nodes and the least sets of two or three that separate a node from all anchors.

    `pivots` includes the node itself. A node with no path to an anchor has no support at all.
    """

    pivots: frozenset[str]
    hinges: frozenset[Hinge] = frozenset()

    def is_cut_by(self, nodes: Hinge) -> bool:
        """Say whether removing these two or three nodes leaves no path to an anchor."""
        return nodes in self.hinges or self._is_cut_by_part_of(nodes)

    def can_swing(self, dimensions: int) -> bool:
        """Say whether too few nodes hold this one for it to have a position."""
        return len(self.pivots) > 1 or any(len(hinge) < dimensions for hinge in self.hinges)

    def _is_cut_by_part_of(self, nodes: Hinge) -> bool:
        return not self.pivots.isdisjoint(nodes) or (
            len(nodes) > 2 and not self.hinges.isdisjoint(map(frozenset, combinations(nodes, 2)))
        )


def support_of(
    name: str, neighbours: Iterable[Support | None], dimensions: int = 2
) -> Support | None:
    """Combine the neighbours' supports: what separates all of them separates this node too."""
    grounded = [support for support in neighbours if support]
    if not grounded:
        return None
    pivots, hinges = reduce(partial(_either, dimensions), grounded)
    return Support(pivots | {name}, frozenset(hinge for hinge in hinges if name not in hinge))


def _either(dimensions: int, one: Support, other: Support) -> Support:
    """Return what still cuts a node off when it can reach the anchors either way."""
    if not (one.pivots or one.hinges):
        return one
    hinges = {hinge for hinge in one.hinges if other.is_cut_by(hinge)}
    hinges |= {hinge for hinge in other.hinges if one.is_cut_by(hinge)}
    these, those = (
        [frozenset([pivot]) for pivot in own.pivots - theirs.pivots]
        + [hinge for hinge in own.hinges if len(hinge) < dimensions]
        for own, theirs in ((one, other), (other, one))
    )
    hinges |= {both for a, b in product(these, those) if len(both := a | b) <= dimensions}
    cuts = Support(one.pivots & other.pivots, frozenset(hinges))
    return cuts._replace(hinges=frozenset(h for h in hinges if not cuts._is_cut_by_part_of(h)))
