"""Looks at the first rows of a table of observations, for what its header leaves open."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bp_tracking.files.cells import is_missing
from bp_tracking.files.columns import Column, arrival_column, meanings, squashed
from bp_tracking.files.table import NumberReader, Table
from bp_tracking.models import Placement
from bp_tracking.recording.spellings import separates
from bp_tracking.recording.tables.layout import ReadingColumns

_GTEC_FIELDS = {"anchorid", "tagid", "range", "errorestimation"}
_RANGE_FIELDS = {"radiationtype", "minrange", "maxrange"}
_MEASURED = re.compile(r"-\d+|-?\d+[.,]\d+")  # a number that is no id


def apply_drivers_unit(table: Table) -> None:
    """Read an exported gtec_msgs/Ranging in millimetres, as its driver publishes it."""
    names = {name for text in table.header for name, _ in meanings(text)}
    is_export = arrival_column(table.header) is not None
    if is_export and names >= _GTEC_FIELDS and "range" in table.columns:
        column = table.columns["range"]
        table.columns["range"] = Column(column.position, column.unit or "mm")


def find_limits(table: Table) -> list[NumberReader]:
    """Return the readers of an exported sensor_msgs/Range's limits, if it is one."""
    names = [squashed(text.removeprefix("field.")) for text in table.header]
    if "range" not in table.columns or not _RANGE_FIELDS.issubset(names):
        return []
    for name in ("min_range", "max_range"):
        table.columns[name] = Column(names.index(squashed(name)), table.columns["range"].unit)
    return [table.reader("min_range"), table.reader("max_range")]


def share_rows(table: Table, group: ReadingColumns, kind: str, other: str) -> bool:
    """Say whether some row has both kinds, which are then two views of one reading."""
    columns = [*group.kinds[kind], *group.kinds[other]]
    return any(not any(is_missing(row[c.position]) for c in columns) for row in table.sample)


def drop_coordinates(table: Table, group: ReadingColumns, sensors: Sequence[Placement]) -> None:
    """Leave x and y unread if they are the anchor's, or a solver's beside another reading."""
    if "position" not in (kinds := group.kinds):
        return
    try:
        points = {(table.reader("x")(row), table.reader("y")(row)) for row in table.sample}
    except ValueError:
        points = set()  # reading the rows will name the line, if they need these columns
    points = {(round(x, 2), round(y, 2)) for x, y in points if x is not None and y is not None}
    are_anchors = len(points) > 1 and points <= {(round(s.x, 2), round(s.y, 2)) for s in sensors}
    others = [kind for kind in kinds if kind not in ("position", "height", "elevation")]
    if are_anchors and not others:
        raise table.lacks("range", "its x and y are the sensors' own, so name a reading")
    if are_anchors or any(share_rows(table, group, kind, "position") for kind in others):
        del kinds["position"], table.columns["x"], table.columns["y"]


def could_be_ranges(table: Table, position: int) -> bool:
    """Say whether a column has varied numbers that are positive and no mere count."""
    try:
        read = table.number_reader(Column(position), "")
        values = [value for cells in table.sample if (value := read(cells)) is not None]
    except ValueError:
        return False
    is_count = values == sorted(values) and all(value.is_integer() for value in values)
    is_varied = len(set(values)) > min(3, len(values) / 2)
    return is_varied and 2 * sum(value > 0 for value in values) > len(values) and not is_count


def refuse_hidden_targets(table: Table, group: ReadingColumns) -> None:
    """Raise an error if a table without a target column has another that tells several apart."""
    if chosen := [choice for choice in table.choices if choice.ours.lower() == "target"]:
        if any(choice.theirs for choice in chosen):
            raise table.lacks("target", "")
        return
    (_, (read_value, *_)), *_ = group.readers(table)
    try:
        times = np.array(list(map(table.reader("time"), table.sample)), float)
        values = np.array(list(map(read_value, table.sample)), float)
    except ValueError:
        return  # reading the rows will name the line
    at = group.sensor
    sensors = _numbered([at if isinstance(at, str) else row[at] for row in table.sample])
    for position in table.unused():
        labels = _numbered(texts := [cells[position].strip() for cells in table.sample])
        repeats = 0 < labels.max(initial=0) < len(labels) / 4
        could_be_ids = repeats and not any(map(_MEASURED.fullmatch, texts))
        if could_be_ids and separates(labels, sensors, times, values):
            name = table.header[position]
            raise table.error(
                f"no column 'target', but {name!r} seems to tell several apart; give "
                f"--column target={name}, or --column target= if there is only one"
            )


def _numbered(texts: list[str]) -> NDArray[np.int_]:
    return np.unique(texts, return_inverse=True)[1]
