"""A network to localize as a folder (sensors.csv and links.csv), and the file of its positions."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress, islice
from pathlib import Path
from typing import Any

from bp_tracking.errors import InputError
from bp_tracking.files.importer import Importer
from bp_tracking.files.notes import counted, listed
from bp_tracking.files.sheet import find_table, table_path
from bp_tracking.files.table import Cell, Row, open_table, read_table, write_table
from bp_tracking.localization.network import Height, Link, Network, Node, Place, Position
from bp_tracking.models import Placement
from bp_tracking.models.truth import TruePosition
from bp_tracking.recording.cleaning import find_strays
from bp_tracking.recording.recording import Truth
from bp_tracking.recording.spellings import SensorIds, with_read_targets
from bp_tracking.recording.tables.choices import refuse_unused_choices
from bp_tracking.recording.tables.formats import LINKS_FORMAT, SURVEYED_FORMAT, TILT_COLUMNS
from bp_tracking.recording.tables.sensors import SensorTable, read_nodes
from bp_tracking.schema import MAX_COORDINATE
from bp_tracking.tracking.filter.reading_buffer import MAX_TIME

_NUMBERS = ("x", "y", "var_x", "cov_xy", "var_y")


def is_network(folder: Path) -> bool:
    """Say whether a folder holds links between sensors, and no observations of targets."""
    return bool(find_table(folder, "links")) and not find_table(folder, "observations")


def load_network(folder: str | Path, *, columns: Mapping[str, str] | None = None) -> Network:
    """Read a folder's sensors.csv and links.csv. `columns` is as for `load_recording`.

    If some rows have a range, those with only an RSS are left out.
    """
    folder, importer = Path(folder), Importer(columns)
    sensors = table_path(folder, "sensors")
    network = read_links(table_path(folder, "links"), read_nodes(sensors, importer), importer)
    refuse_unused_choices(folder, columns or {}, importer)
    return replace(network, tilts=SensorTable(sensors, importer).placements(allow_unplaced=True))


def read_links(path: Path, nodes: Sequence[Node], importer: Importer) -> Network:
    """Read the nodes' readings of each other."""
    ids, gaps, is_timed = SensorIds(node.id for node in nodes), [], None
    found: list[tuple[str, int, Link]] = []  # with its kind and line
    with open_table(path, LINKS_FORMAT, importer) as table:
        if table.columns.keys().isdisjoint(("range", "rss", "bearing")):
            raise table.lacks("range", "a link needs a range, an rss or a bearing")
        table.report()
        for row in table:
            a, b = _ends(row, ids)
            is_timed = bool(row.text("time")) if is_timed is None else is_timed
            time = row.number("time") if is_timed else None
            values = {kind: row.optional_number(kind, None) for kind in ("range", "bearing")}
            values["rss"] = row.optional_number("rss", None) if values["range"] is None else None
            links = [(k, row.line, Link(a, b, v, time)) for k, v in values.items() if v is not None]
            found += links
            gaps += [] if links else [row.line]
        unused = [table.header[at] for at in table.unused()]
    if is_timed:
        times, lines = [link.time or 0.0 for *_, link in found], [line for _, line, _ in found]
        found = list(compress(found, ~find_strays(times, importer, path, lines)))
    if not found:
        place = f"{path}:{gaps[0]}" if gaps else path
        raise InputError(f"{place}: no reading in any row")
    ranges, strengths, bearings = (
        [link for each, _, link in found if each == kind] for kind in ("range", "rss", "bearing")
    )
    ids.report(importer, path)
    gaps = sorted(gaps + [line for kind, line, _ in found if kind == "rss" and ranges])
    if gaps:
        text = f"left out {counted(len(gaps), 'row')} without a reading, the first here"
        importer.note("missing", path, text, line=gaps[0], count=len(gaps))
    if strengths and not ranges and unused:
        text = f"the readings are rss; if {listed(unused)} holds ranges, give --column range=NAME"
        importer.note("weaker_column", path, text)
    kind = "rss" if strengths and not ranges else "range"
    return Network(nodes, ranges or strengths, kind, str(path.parent), bearings or ())


def _ends(row: Row, ids: SensorIds) -> tuple[str, str]:
    spellings = row.identifier("a"), row.identifier("b")
    try:
        a, b = map(ids.find, spellings)
    except ValueError as error:
        raise row.error(str(error)) from None
    if a == b:
        raise row.error(f"links {a!r} to itself")
    return a, b


def write_network(network: Network, folder: Path) -> None:
    """Write a network's sensors.csv and links.csv."""
    write_table(folder / "sensors.csv", Node._fields, network.nodes)
    write_links(network, folder)


def write_links(network: Network, folder: Path) -> None:
    """Write links.csv, with a row for each reading and only the columns that are needed."""
    kinds = {network.kind: network.links, "bearing": network.bearings}
    kinds = {kind: links for kind, links in kinds.items() if links}
    is_timed = any(links[0].time is not None for links in kinds.values())
    rows = (
        [a, b, *(value if each == kind else None for each in kinds), *[time] * is_timed]
        for kind, links in kinds.items()
        for a, b, value, time in links
    )
    write_table(folder / "links.csv", ["a", "b", *kinds, *["time"] * is_timed], rows)


def write_surveyed(places: Mapping[str, Place], folder: Path) -> None:
    """Write the sensors' true positions, against which `evaluate` scores located ones."""
    header = ("id", "x", "y", "z")[: 1 + max(map(len, places.values()), default=2)]
    write_table(folder / "surveyed.csv", header, ((name, *at) for name, at in places.items()))


def save_positions(
    positions: Iterable[Position],
    path: str | Path,
    nodes: Iterable[Node] = (),
    *,
    tilts: Iterable[Placement] = (),
) -> None:
    """Write located nodes. With the heights and yaws of `nodes`, the file is a sensors.csv.

    Any pitch and roll of the sensors in `tilts` are written too.
    """
    angles = {sensor.id: (sensor.pitch, sensor.roll) for sensor in tilts}
    tilt = TILT_COLUMNS if any(map(any, angles.values())) else ()
    positions, by_id = list(positions), {node.id: node for node in nodes}
    timed = any(position.time is not None for position in positions)
    vertical = Height._fields[1:] if any(position.vertical for position in positions) else ()

    def cells(position: Position) -> list[Cell]:
        node = by_id.get(position.id, Node(position.id))
        numbers = [None if math.isnan(value) else value for value in position[1:6]]
        z = position.z if position.vertical else node.z
        own_tilt = angles.get(position.id, (0.0, 0.0))[: len(tilt)]
        more = [*(getattr(position, name) for name in vertical), *[position.time] * timed]
        return [position.id, *numbers, position.status, z, node.yaw, *own_tilt, *more]

    header = ["id", *_NUMBERS, "status", "z", "yaw", *tilt, *vertical, *["time"] * timed]
    write_table(Path(path), header, map(cells, positions))


def load_positions(path: str | Path) -> list[Position]:
    """Read what `save_positions` wrote, or any table of `id,x,y`.

    A `z` counts only beside a `var_z`, as a planar survey merely passes on the given heights.
    """
    positions = []
    for row in read_table(Path(path), ("id", "x", "y")):
        fields: dict[str, Any] = {key: row.number(key) for key in _NUMBERS if row.text(key)}
        usual = "unlocated" if "x" not in fields else "located"
        if row.text("var_z"):
            leans = (row.optional_number(key) or 0.0 for key in Height._fields[2:])
            fields["vertical"] = Height(row.number("z"), row.number("var_z"), *leans)
        position = Position(row.identifier("id"), time=row.optional_number("time", MAX_TIME))
        positions.append(position._replace(status=row.text("status") or usual, **fields))
    return positions


def load_surveyed(
    path: str | Path, *, columns: Mapping[str, str] | None = None, ids: Collection[str] = ()
) -> list[TruePosition]:
    """Read true positions: `id,x,y`, perhaps with `z` and `time`, or a folder that has them.

    Where they are spelled another way, the ids become those in `ids`.
    """
    path, importer = Path(path), Importer(columns)
    if path.is_dir():
        path = find_table(path, "surveyed") or table_path(path, "truth")
    with open_table(path, SURVEYED_FORMAT, importer) as table:
        table.report()
        positions = [
            TruePosition(
                row.optional_number("time", MAX_TIME) or 0.0,
                row.identifier("id"),
                row.number("x", MAX_COORDINATE),
                row.number("y", MAX_COORDINATE),
                row.optional_number("z", MAX_COORDINATE),
            )
            for row in table
        ]
    return with_read_targets(Truth((each, math.nan) for each in positions), ids, importer, path)


def has_positions(path: Path) -> bool:
    """Tell what `localize` writes from what `track` writes."""
    return has_column(path, "id") and not has_column(path, "target")


def has_column(path: Path, column: str) -> bool:
    """Say whether a table of positions has rows, and a column of this very name."""
    return any(column in row for row in islice(read_table(path, ("x", "y")), 1))
