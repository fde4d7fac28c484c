"""What localization starts from, and what it gives."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from bp_tracking.models import RangeModel, RssModel

Point = tuple[float, float]
Status = Literal["anchor", "located", "mirror", "unlocated"]

_MODELS = {"range": RangeModel(), "rss": RssModel()}


class Node(NamedTuple):
    """A radio. One whose `x` and `y` are known is an anchor."""

    id: str
    x: float | None = None
    y: float | None = None
    z: float | None = None
    position_std: float = 0.0
    yaw: float = 0.0

    @property
    def point(self) -> Point | None:
        """The position of an anchor, or None for any other node."""
        return None if self.x is None or self.y is None else (self.x, self.y)


class Link(NamedTuple):
    """One reading that `a` made of `b`, in metres or dBm."""

    a: str
    b: str
    value: float
    time: float | None = None


class Position(NamedTuple):
    """Where a node is. All numbers are NaN if it is `unlocated`.

    With a `mirror` solution, `candidates` has both places and the ellipse spans them.
    """

    id: str
    x: float = math.nan
    y: float = math.nan
    var_x: float = math.nan
    cov_xy: float = math.nan
    var_y: float = math.nan
    status: Status = "unlocated"
    candidates: tuple[Point, ...] = ()
    time: float | None = None

    @property
    def std(self) -> float:
        """The root mean square of the deviations along x and y, in metres."""
        return math.sqrt((self.var_x + self.var_y) / 2)

    @classmethod
    def of_anchor(cls, node: Node) -> "Position":
        """Return an anchor's given position as a result."""
        x, y = node.point or (math.nan, math.nan)
        return cls(node.id, x, y, node.position_std**2, 0.0, node.position_std**2, "anchor")


class Summary(NamedTuple):
    """One node's repeated readings of another. The median withstands wild ones."""

    value: float
    readings: int

    def pooled(self, other: "Summary | None") -> "Summary":
        """Combine the readings of a link's two ends, each weighted by its count."""
        if other is None:
            return self
        count = self.readings + other.readings
        return Summary((self.value * self.readings + other.value * other.readings) / count, count)


def is_plausible(kind: str, value: float) -> bool:
    """Say whether a radio could give this range or RSS at all."""
    return math.isfinite(value) and _MODELS[kind].is_plausible((value,))


def summarise(readings: Iterable[tuple[str, float]]) -> dict[str, Summary]:
    """Reduce pairs of a neighbour and a value to one summary for each neighbour."""
    values = defaultdict(list)
    for other, value in readings:
        values[other].append(value)
    return {other: Summary(statistics.median(v), len(v)) for other, v in sorted(values.items())}


@dataclass(frozen=True)
class Network:
    """Nodes and their readings of each other, all of one `kind`: `range` or `rss`.

    In `bearings`, a link's value is the direction in which `a` sees `b`, in radians anticlockwise
    from the heading of `a`. Only the method `aps-aoa` uses them.
    """

    nodes: Sequence[Node]
    links: Sequence[Link]
    kind: str = "range"
    source: str = field(default="the network", compare=False)
    bearings: Sequence[Link] = ()

    @cached_property
    def by_id(self) -> dict[str, Node]:
        """The nodes, keyed by their ids."""
        return {node.id: node for node in self.nodes}

    @cached_property
    def anchors(self) -> dict[str, Point]:
        """The positions of the nodes that have one, keyed by their ids."""
        return {node.id: node.point for node in self.nodes if node.point}

    @cached_property
    def own_readings(self) -> dict[str, dict[str, Summary]]:
        """What each node measured itself, without the implausible readings."""
        made: dict[str, list[tuple[str, float]]] = {node.id: [] for node in self.nodes}
        for link in self.links:
            if is_plausible(self.kind, link.value):
                made[link.a].append((link.b, link.value))
        return {name: summarise(readings) for name, readings in made.items()}

    @cached_property
    def graph(self) -> Mapping[str, Mapping[str, float]]:
        """One value for each linked pair, whichever end measured it."""
        own = self.own_readings
        graph: dict[str, dict[str, float]] = {name: {} for name in own}
        for a, readings in own.items():
            for b, summary in readings.items():
                graph[a][b] = graph[b][a] = summary.pooled(own[b].get(a)).value
        return graph

    def rise(self, a: str, b: str) -> float:
        """Return the difference in height between two nodes, in metres."""
        return height_between(self.by_id[a].z, self.by_id[b].z)


def height_between(one: float | None, other: float | None) -> float:
    """Return the difference of two heights. A node without one is level with its neighbours."""
    return 0.0 if one is None or other is None else abs(one - other)
