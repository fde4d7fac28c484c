"""What localization starts from, and what it gives."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bp_tracking.models import Placement, RangeModel, RssModel

Point = tuple[float, float]
Place = tuple[float, ...]  # x and y, and in three dimensions z
Status = Literal["anchor", "located", "mirror", "unlocated"]

_MAX_HEIGHT = 1e4  # of a `Placement`
_MODELS = {"range": RangeModel(), "rss": RssModel()}


class Node(NamedTuple):
    """A radio of a network, which is an anchor if its `x` and `y` are known."""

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

    def place(self, dimensions: int) -> Place | None:
        """Return the `point` of an anchor, in three dimensions with its height."""
        return self.point and (*self.point, self.z or 0.0)[:dimensions]

    def free_axes(self, dimensions: int) -> int:
        """Return how many of x, y and z, in that order, are to be found."""
        return 0 if self.point else dimensions if self.z is None else 2


class Link(NamedTuple):
    """One reading that `a` made of `b`, in metres or dBm."""

    a: str
    b: str
    value: float
    time: float | None = None


class _PositionValues(NamedTuple):
    id: str
    x: float = math.nan
    y: float = math.nan
    var_x: float = math.nan
    cov_xy: float = math.nan
    var_y: float = math.nan
    status: Status = "unlocated"
    candidates: tuple[Place, ...] = ()
    time: float | None = None


class Height(NamedTuple):
    """What three dimensions add to a position. A height that was given has no variance."""

    z: float
    var_z: float
    cov_xz: float
    cov_yz: float


class Position(_PositionValues):
    """Where a node is, as a tuple of nine. All numbers are NaN if it is `unlocated`.

    With a `mirror` solution, `candidates` has both places and the ellipse spans them.

    `vertical` is an attribute beside the tuple. In three dimensions it holds `z`, `var_z`, `cov_xz`
    and `cov_yz`, which can also be read by name. They are None in the plane, or if `unlocated`.
    """

    vertical: Height | None = None

    @classmethod
    def of(
        cls,
        name: str,
        point: ArrayLike,
        covariance: ArrayLike,
        status: Status = "located",
        candidates: Iterable[Iterable[float]] = (),
    ) -> "Position":
        """Make a position from two or three coordinates and their covariance matrix."""
        (x, y, *z), matrix = np.asarray(point, float).tolist(), np.asarray(covariance).tolist()
        places = tuple(tuple(map(float, place)) for place in candidates)
        position = cls(name, x, y, matrix[0][0], matrix[0][1], matrix[1][1], status, places)
        if z:
            position.vertical = Height(z[0], matrix[2][2], matrix[0][2], matrix[1][2])
        return position

    @classmethod
    def of_anchor(cls, node: Node, dimensions: int = 2) -> "Position":
        """Return an anchor's given position as a result."""
        point = np.array([node.x, node.y, node.z][:dimensions], float)
        return cls.of(node.id, point, node.position_std**2 * np.eye(dimensions), "anchor")

    @property
    def point(self) -> Place:
        """x and y, and in three dimensions z."""
        return (self.x, self.y, self.vertical.z) if self.vertical else (self.x, self.y)

    @property
    def covariance(self) -> NDArray[np.float64]:
        """The covariance matrix of `point`."""
        _, zz, xz, yz = self.vertical or (0.0,) * 4
        rows = [[self.var_x, self.cov_xy, xz], [self.cov_xy, self.var_y, yz], [xz, yz, zz]]
        return np.array(rows) if self.vertical else np.array(rows)[:2, :2]

    @property
    def std(self) -> float:
        """The root mean square of the deviations along the axes that were found, in metres."""
        if self.vertical and self.vertical.var_z:
            return math.sqrt((self.var_x + self.var_y + self.vertical.var_z) / 3)
        return math.sqrt((self.var_x + self.var_y) / 2)

    def applied_to(self, sensor: Placement) -> Placement:
        """Return a sensor at this position, or with an unknown one if it is `unlocated`."""
        std = self.std if abs(self.z or 0.0) <= _MAX_HEIGHT else math.nan
        return sensor.moved(self.x, self.y, std, self.z)

    def _replace(self, /, **changes: Any) -> "Position":
        vertical = changes.pop("vertical", self.vertical)
        if vertical and (named := changes.keys() & Height._fields):
            vertical = vertical._replace(**{name: changes.pop(name) for name in named})
        copy = Position(*super()._replace(**changes))
        copy.vertical = vertical
        return copy

    def __getattr__(self, name: str) -> Any:
        if name not in Height._fields:
            raise AttributeError(f"a Position has no attribute {name!r}")
        return getattr(self.vertical, name, None)

    def __repr__(self) -> str:
        return super().__repr__()[:-1] + f", vertical={self.vertical}" * bool(self.vertical) + ")"

    def __eq__(self, other: object) -> bool:
        is_level = not isinstance(other, Position) or self.vertical == other.vertical
        return is_level and tuple.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__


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
    from the heading of `a`. Only the method `aps-aoa` uses them. `tilts` only carries the sensors'
    pitch and roll from their file to `save_positions`.
    """

    nodes: Sequence[Node]
    links: Sequence[Link]
    kind: str = "range"
    source: str = field(default="the network", compare=False)
    bearings: Sequence[Link] = ()
    tilts: Sequence[Placement] = field(default=(), compare=False)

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

    def rise(self, a: str, b: str, dimensions: int = 2) -> float:
        """Return the difference in height, in metres, that planar positions leave out."""
        return height_between(self.by_id[a].z, self.by_id[b].z) if dimensions == 2 else 0.0


def height_between(one: float | None, other: float | None) -> float:
    """Return the difference of two heights. A node without one is level with its neighbours."""
    return 0.0 if one is None or other is None else abs(one - other)
