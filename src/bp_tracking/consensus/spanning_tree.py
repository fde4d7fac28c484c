"""The spanning tree that sensors elect and repair, on which belief propagation is exact.

Two rules do it all. A sensor that hears of a better tree joins it, below the sensor it heard. A
sensor that loses its parent founds a tree of the next term, which is better than all before.
Depth rises strictly from parent to child, so there is never a loop.
"""

from collections.abc import Mapping
from typing import NamedTuple


class TreePosition(NamedTuple):
    """A sensor's place in a tree. Each repair founds a tree of a higher `term`."""

    term: int
    root: str
    parent: str | None = None
    depth: int = 0

    def same_tree(self, other: "TreePosition") -> bool:
        """Say whether two sensors are in the same tree."""
        return self.term == other.term and self.root == other.root

    def rank(self) -> tuple[int, str]:
        """Return a key that sorts the better tree first: the higher term, then the lower root."""
        return -self.term, self.root


def next_position(
    sensor: str, position: TreePosition, neighbours: Mapping[str, TreePosition | None]
) -> TreePosition:
    """Apply the rules, given the last known position of each neighbour with a working link."""
    offers = [
        (theirs.rank(), theirs.depth, other, theirs)
        for other, theirs in neighbours.items()
        if theirs and theirs.rank() < position.rank()
    ]
    if offers:
        *_, parent, theirs = min(offers)
        return TreePosition(theirs.term, theirs.root, parent, theirs.depth + 1)
    if position.parent is None:
        return position
    above = neighbours.get(position.parent)
    # A parent that restarted may have joined again below its former child.
    if above is None or (above.same_tree(position) and above.depth >= position.depth):
        return TreePosition(position.term + 1, sensor)
    return position
