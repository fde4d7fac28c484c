"""A network to localize as a folder (sensors.csv and links.csv), and the file of its positions."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path

from bp_tracking.errors import InputError
from bp_tracking.files.table import Cell, read_table, write_table
from bp_tracking.localization.network import Link, Network, Node, Point, Position
from bp_tracking.models.truth import TruePosition
from bp_tracking.recording.tables.folder import read_nodes, read_truth
from bp_tracking.schema import MAX_COORDINATE, suggest
from bp_tracking.tracking.filter.reading_buffer import MAX_TIME

_NUMBERS = ("x", "y", "var_x", "cov_xy", "var_y")


def load_network(folder: str | Path) -> Network:
    """If some rows have a range, those with only an RSS are left out."""
    folder = Path(folder)
    nodes = read_nodes(folder / "sensors.csv")
    names = {node.id for node in nodes}
    links: dict[str, list[Link]] = {"range": [], "rss": []}
    is_timed = None
    for row in read_table(folder / "links.csv", ("a", "b")):
        a, b = row.identifier("a"), row.identifier("b")
        for name in {a, b} - names:
            raise row.error(f"unknown sensor {name!r}; {suggest(name, sorted(names))}")
        if a == b:
            raise row.error(f"links {a!r} to itself")
        kind = next(filter(row.text, links), None)
        if kind is None:
            raise row.error("no reading in this row; fill a column named range or rss")
        is_timed = bool(row.text("time")) if is_timed is None else is_timed
        time = row.number("time", MAX_TIME) if is_timed else None
        links[kind].append(Link(a, b, row.number(kind, limit=None), time))
    kind = "range" if links["range"] else "rss"
    if not links[kind]:
        raise InputError(f"{folder / 'links.csv'}: holds no readings")
    return Network(nodes, links[kind], kind, str(folder))


def write_network(network: Network, folder: Path) -> None:
    write_table(folder / "sensors.csv", Node._fields, network.nodes)
    columns = 3 + (network.links[0].time is not None)
    header = ("a", "b", network.kind, "time")[:columns]
    write_table(folder / "links.csv", header, (link[:columns] for link in network.links))


def write_surveyed(places: Mapping[str, Point], folder: Path) -> None:
    write_table(folder / "surveyed.csv", ("id", "x", "y"), ((n, *xy) for n, xy in places.items()))


def save_positions(
    positions: Iterable[Position], path: str | Path, nodes: Iterable[Node] = ()
) -> None:
    """Heights and yaws are taken over from `nodes`, so that the file serves as a sensors.csv."""
    positions, by_id = list(positions), {node.id: node for node in nodes}
    timed = any(position.time is not None for position in positions)

    def cells(position: Position) -> list[Cell]:
        node = by_id.get(position.id, Node(position.id))
        numbers = [None if math.isnan(value) else value for value in position[1:6]]
        return [position.id, *numbers, position.status, node.z, node.yaw, *[position.time] * timed]

    header = ["id", *_NUMBERS, "status", "z", "yaw", *["time"] * timed]
    write_table(Path(path), header, map(cells, positions))


def load_positions(path: str | Path) -> list[Position]:
    positions = []
    for row in read_table(Path(path), ("id", "x", "y")):
        numbers = {key: row.number(key) for key in _NUMBERS if row.text(key)}
        usual = "unlocated" if "x" not in numbers else "located"
        position = Position(row.identifier("id"), time=row.optional_number("time", MAX_TIME))
        positions.append(position._replace(status=row.text("status") or usual, **numbers))  # type: ignore[arg-type]
    return positions


def load_surveyed(path: str | Path) -> list[TruePosition]:
    """Read true positions: `id,x,y` and perhaps `time`, a truth.csv, or a folder with either."""
    path = Path(path)
    if path.is_dir():
        path /= "surveyed.csv" if (path / "surveyed.csv").exists() else "truth.csv"
    if not has_column(path, "id"):
        return read_truth(path)
    return [
        TruePosition(
            row.optional_number("time", MAX_TIME) or 0.0,
            row.identifier("id"),
            row.number("x", MAX_COORDINATE),
            row.number("y", MAX_COORDINATE),
        )
        for row in read_table(path, ("id", "x", "y"))
    ]


def has_column(path: Path, column: str) -> bool:
    return any(column in row for row, _ in zip(read_table(path, ("x", "y")), [0], strict=False))
