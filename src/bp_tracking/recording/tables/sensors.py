"""sensors.csv: each sensor's id and, if it is known, its position."""

import math
from collections.abc import Collection
from pathlib import Path

from bp_tracking.errors import InputError
from bp_tracking.files.cells import is_missing, is_summary
from bp_tracking.files.importer import Importer
from bp_tracking.files.table import Row, open_table, write_table
from bp_tracking.localization.network import Node
from bp_tracking.models import Placement
from bp_tracking.recording.tables.formats import SENSOR_COLUMNS, SENSORS_FORMAT, TILT_COLUMNS
from bp_tracking.schema import explain
from bp_tracking.site.schema import with_placeholders

_LARGEST_ANGLE = 7.0


def read_nodes(path: Path, importer: Importer | None = None) -> list[Node]:
    """Read every sensor, with or without a position."""
    return [node for node, _ in _read_rows(path, importer or Importer())]


class SensorTable:
    """A recording's sensors.csv.

    By id, `origins` has each sensor's file and line, and `tilts` its pitch and roll.
    `bad_tilt` is the error to raise, should readings
    need the pitch and roll, if those could not be read.
    """

    def __init__(self, path: Path, importer: Importer) -> None:
        self.path, self._rows = path, _read_rows(path, importer)
        self.origins = {node.id: f"{path}:{row.line}" for node, row in self._rows}
        self.bad_tilt: InputError | None = None
        self.nodes = [node for node, _ in self._rows]
        try:
            self.tilts = {node.id: _tilt(row) for node, row in self._rows}
        except InputError as error:
            self.bad_tilt, self.tilts = error, {}

    def placements(self, *, allow_unplaced: bool = False) -> tuple[Placement, ...]:
        """Return the sensors, which need positions unless `allow_unplaced` is given.

        One that `localize` has marked as unlocated stays in the network in any case, as a relay.
        """
        for node, row in self._rows:
            if not (node.point or allow_unplaced or row.text("status") == "unlocated"):
                raise row.error(
                    f"the position of {node.id!r} is unknown; give its x and y, or run `localize`"
                )
        if not (allow_unplaced or any(node.point for node in self.nodes)):
            raise InputError(f"{self.path}: no sensor has a position")
        fields = [node._asdict() | self.tilts.get(node.id, {}) for node in self.nodes]
        return tuple(map(Placement.parse_obj, with_placeholders(fields)))


def read_sensors(
    path: Path, importer: Importer, *, allow_unplaced: bool = False
) -> tuple[Placement, ...]:
    """Read the sensors of a table that stands alone."""
    return SensorTable(path, importer).placements(allow_unplaced=allow_unplaced)


def write_sensors(path: Path, sensors: Collection[Placement]) -> None:
    """Write a sensors.csv, with pitch and roll if any sensor is tilted."""
    columns = SENSOR_COLUMNS + TILT_COLUMNS * any(s.pitch or s.roll for s in sensors)
    write_table(path, columns, ([getattr(sensor, key) for key in columns] for sensor in sensors))


def _tilt(row: Row) -> dict[str, float]:
    tilt = {key: row.optional_number(key) or 0.0 for key in TILT_COLUMNS}
    for key, angle in tilt.items():
        if abs(angle) > _LARGEST_ANGLE:
            raise row.error(
                f"{key} is {angle:g}; expected radians. For degrees, name the columns yaw_deg, "
                f"pitch_deg and roll_deg, or give --column {key}={key}:deg for each"
            )
    return tilt


def _read_rows(path: Path, importer: Importer) -> list[tuple[Node, Row]]:
    with open_table(path, SENSORS_FORMAT, importer) as table:
        table.report(quiet_about=("cov_xy", "cov_xz", "cov_yz"))
        rows = list(table)
    found: dict[str, tuple[Node, Row]] = {}
    for row in rows:
        if is_summary(row.text("id")) and _is_total(row, found.values(), is_last=row is rows[-1]):
            importer.note("skipped_row", path, f"{row.text('id')!r} is no sensor", line=row.line)
        elif (node := _node(row)).id in found:
            raise row.error(f"the id {node.id!r} is used twice; give each sensor its own")
        else:
            found[node.id] = node, row
    if not found:
        raise InputError(f"{path}: lists no sensors; add a row for each")
    return list(found.values())


def _is_total(row: Row, above: Collection[tuple[Node, Row]], *, is_last: bool) -> bool:
    """Tell a spreadsheet's row of totals or averages from a sensor that has such a name."""
    try:
        x = row.number("x")
        row.number("y")
    except InputError:
        return True
    total = sum(node.x or 0 for node, _ in above)
    adds_up = any(math.isclose(x, total / n, abs_tol=0.01) for n in (1, len(above) or 1))
    return (adds_up and len(above) > 1) or (is_last and "total" in row.text("id").lower())


def _node(row: Row) -> Node:
    name = row.identifier("id")
    given = [key for key in SENSOR_COLUMNS[1:] if not is_missing(row.text(key))]
    keys = {*given, "x", "y"} if {"x", "y"}.intersection(given) else given
    fields = {key: row.number(key) for key in SENSOR_COLUMNS if key in keys}
    var_x, var_y = row.optional_number("var_x"), row.optional_number("var_y")
    if var_x is not None and var_y is not None:
        var_z = row.optional_number("var_z")  # zero where the height was given
        variance = (var_x + var_y + var_z) / 3 if var_z else (var_x + var_y) / 2
        fields.setdefault("position_std", math.copysign(abs(variance) ** 0.5, variance))
    try:
        Placement(id=name, **{"x": 0.0, "y": 0.0, **fields})
    except ValueError as error:
        location, cause = explain(error)
        raise row.error(f"{location[0]} {cause}") from None
    return Node(name, **fields)
