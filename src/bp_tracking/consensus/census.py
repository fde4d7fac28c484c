"""How sensors learn the network's size, degrees and diameter from their neighbours.

The paper finds the size by average consensus and leaves the diameter open. Here each sensor
announces its working links, and passes on the announcements of others until neighbours' digests
match. That is exact, knows when it is complete, follows failures, and is silent in between.
"""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Graph = Mapping[str, Iterable[str]]  # each node's neighbours; a NetworkX graph serves too


@dataclass(frozen=True)
class Topology:
    """A connected set of sensors."""

    neighbours: Mapping[str, tuple[str, ...]]

    @classmethod
    def of(cls, graph: Graph) -> "Topology":
        """Copy a graph, with its nodes and their neighbours in sorted order."""
        return cls({node: tuple(sorted(graph[node])) for node in sorted(graph)})

    @cached_property
    def sensors(self) -> tuple[str, ...]:
        """The sensors' ids, in an order that is the same at every sensor."""
        return tuple(self.neighbours)

    @property
    def size(self) -> int:
        """The number of sensors."""
        return len(self.neighbours)

    @cached_property
    def max_degree(self) -> int:
        """The most neighbours that any sensor has."""
        return max(map(len, self.neighbours.values()))

    @cached_property
    def mean_degree(self) -> float:
        """The mean number of neighbours."""
        return sum(map(len, self.neighbours.values())) / self.size

    @property
    def is_tree(self) -> bool:
        """Whether there is no loop."""
        return round(self.mean_degree * self.size) == 2 * (self.size - 1)

    @cached_property
    def adjacency(self) -> NDArray[np.float64]:
        """The matrix that has a one for each link, in the order of `sensors`."""
        return np.array([np.isin(self.sensors, near) for near in self.neighbours.values()], float)

    @cached_property
    def diameter(self) -> int:
        """The most hops that a message needs between any two sensors."""
        import networkx as nx  # 20 MB that a sensor running bp-tree never needs

        return nx.diameter(nx.from_dict_of_lists(self.neighbours), usebounds=self.size > 2)


class CensusEntry(NamedTuple):
    """One sensor's announcement of its working links. A higher version replaces a lower."""

    sensor: str
    version: int
    neighbours: tuple[str, ...]


class Census:
    """One sensor's copy of everybody's latest announcement."""

    def __init__(self, sensor: str, neighbours: Iterable[str]) -> None:
        self._sensor = sensor
        self._entries = {sensor: CensusEntry(sensor, 0, tuple(sorted(neighbours)))}

    @property
    def entries(self) -> tuple[CensusEntry, ...]:
        """Every announcement that is known here, in sorted order."""
        return tuple(sorted(self._entries.values()))

    def announce(self, neighbours: Iterable[str]) -> None:
        """State this sensor's working links."""
        own, links = self._entries[self._sensor], tuple(sorted(neighbours))
        if links != own.neighbours:
            self._store(CensusEntry(self._sensor, own.version + 1, links))

    def merge(self, entries: Iterable[CensusEntry]) -> None:
        """Take in those of a neighbour's announcements that are newer."""
        for entry in entries:
            known = self._entries.get(entry.sensor)
            if known is None or entry > known:
                if known and entry.sensor == self._sensor:
                    # It dates from before a restart: outbid it.
                    entry = known._replace(version=entry.version + 1)
                self._store(entry)

    @cached_property
    def digest(self) -> int:
        """A hash of the entries, which is equal at sensors that have the same view."""
        hashed = hashlib.blake2b(repr(self.entries).encode(), digest_size=8)
        return int.from_bytes(hashed.digest(), "little")

    @cached_property
    def network(self) -> Topology | None:
        """The sensors that this one can reach, or None while some have not been heard of."""
        graph: dict[str, list[str]] = {self._sensor: []}
        unvisited = [self._sensor]
        while unvisited:
            sensor = unvisited.pop()
            for other in self._entries[sensor].neighbours:
                if other not in self._entries:
                    return None
                if sensor in self._entries[other].neighbours:
                    if other not in graph:
                        unvisited.append(other)
                        graph[other] = []
                    graph[sensor].append(other)
        return Topology.of(graph)

    def _store(self, entry: CensusEntry) -> None:
        self._entries[entry.sensor] = entry
        for derived in ("digest", "network"):
            vars(self).pop(derived, None)
