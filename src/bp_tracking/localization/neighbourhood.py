"""One node's links, and what it knows of the nodes that its neighbours have links with."""

from collections.abc import Mapping
from itertools import chain, compress, count

import numpy as np

from bp_tracking.localization.link_model import Array, LinkModel
from bp_tracking.localization.mixture import Mixture, collapsed, means, total_variances
from bp_tracking.localization.network import Node, Summary, height_between
from bp_tracking.localization.packet import Heard, Packet


def place_of(belief: Mixture) -> Array:
    """Reduce a belief to a row of its mean and its variance, which is all that travels two hops."""
    whole = collapsed(belief)
    mean = means(whole)[0].tolist()
    return np.array([[*mean, total_variances(whole)[0] / len(mean)]])


class Neighbourhood:
    """A node's links, as arrays with a row for each of `names`, the neighbours still heard.

    `unlinked_two_hop` holds the places of the neighbours' neighbours that have no link with this
    node. They are probably outside the radius, which is negative information (thesis 3.2).
    """

    def __init__(
        self,
        node: Node,
        own: Mapping[str, Summary],
        greetings: Heard,
        model: LinkModel,
        dimensions: int = 2,
    ) -> None:
        values = {}
        for name, packet in sorted(greetings.items()):
            mine, theirs = own.get(name), packet.readings.get(node.id)
            if summary := mine.pooled(theirs) if mine else theirs:
                values[name] = summary.value
        self.names = tuple(values)
        self.values = model.rising(list(values.values()))
        height = node.z if dimensions == 2 else None  # otherwise it is part of the position
        self.rise = np.array([height_between(height, greetings[name].height) for name in values])
        self.gains: Array | float = 0.0  # what both ends' antennas add to each value
        self._name = node.id
        self._known_names: tuple[str, ...] = ()
        self._nowhere = np.array([[0] * dimensions + [np.inf]])
        self._known_places: Array = self._nowhere[:0]
        self._linked_or_self = {node.id, *own, *values}
        self._link_table: tuple[object, Array, Array] | None = None
        self._listed: list[tuple[str, ...]] = []
        self._rows = self._firsts = np.empty(0, np.intp)
        self.unlinked_two_hop: Array = self._nowhere[:0]

    @property
    def node_count(self) -> int:
        """About how many nodes the learned statistics stand for."""
        return 1 + len(self.names) + len(self._rows)

    def packets(self, heard: Heard, needing: str | None = None) -> list[Packet]:
        """Return the neighbours' packets in order, forgetting those that lack one or its field."""
        packets = list(map(heard.get, self.names))
        useful = [p for p in packets if p and (not needing or getattr(p, needing) is not None)]
        if len(useful) < len(packets):
            kept = [packet in useful for packet in packets]
            self.names = tuple(compress(self.names, kept))
            self.values, self.rise, self.gains = self.values[kept], self.rise[kept], 0.0
        return useful

    def link_table(self, model: LinkModel) -> tuple[Array, Array]:
        """Return a row of value, variance and rise for each link, and its ring."""
        if self._link_table is None or self._link_table[0] != (model, self.names):
            values = self.values - self.gains
            columns = np.column_stack([values, model.variances(values), self.rise])
            self._link_table = (model, self.names), columns, np.array(model.ring(values, self.rise))
        return self._link_table[1:]

    def belief_packet(self, belief: Mixture | None, **fields: Array | None) -> Packet:
        """Make a packet of the belief, its place and the last places of the neighbours."""
        own = self._nowhere if belief is None else place_of(belief)
        names, places = self._known_names, np.concatenate([own, self._known_places])
        return Packet(mixture=belief, names=(self._name, *names), places=places, **fields)  # type: ignore[arg-type]

    def read_places(self, packets: list[Packet]) -> None:
        """Take the places of the neighbours, and of unlinked nodes, from such packets."""
        told = [
            ((name,), self._nowhere)
            if p.places is None or len(p.names) != len(p.places)
            else (p.names, p.places)
            for name, p in zip(self.names, packets, strict=True)
        ]
        listed = [names for names, _ in told]
        if listed != self._listed:
            counts = np.array(list(map(len, listed)), np.intp)
            rows = dict(zip(chain.from_iterable(listed), count()))
            rows = {name: row for name, row in rows.items() if name not in self._linked_or_self}
            self._listed, self._rows = listed, np.fromiter(rows.values(), np.intp)
            self._firsts = counts.cumsum() - counts
        table = np.concatenate([self._nowhere[:0], *(places for _, places in told)])
        self._known_names, self._known_places = self.names, table[self._firsts]
        unlinked = table[self._rows]
        self.unlinked_two_hop = unlinked[np.isfinite(unlinked[:, -1])]
