"""A recording as a folder: sensors.csv, observations.csv, and perhaps truth.csv and site.yaml."""

import math
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from bp_tracking.errors import InputError
from bp_tracking.files.table import Cell, Row, read_table, write_table
from bp_tracking.localization.network import Node
from bp_tracking.models import Observation, Placement
from bp_tracking.models.measurement import MEASUREMENT_MODELS, MeasurementModel
from bp_tracking.models.registry import load_plugins
from bp_tracking.models.truth import TruePosition
from bp_tracking.recording.recording import Recording
from bp_tracking.schema import MAX_COORDINATE, explain, suggest
from bp_tracking.site import Site, load_site, save_site
from bp_tracking.site.schema import with_placeholders
from bp_tracking.tracking.filter.reading_buffer import MAX_TIME

SENSOR_COLUMNS = ("id", "x", "y", "z", "yaw", "position_std")


def read_folder(folder: Path, site: Site | None) -> Recording:
    """Positions come from `site` if one is given, else from sensors.csv."""
    sensors = site.sensors if site else read_sensors(folder / "sensors.csv")
    if site is None and (folder / "site.yaml").exists():
        site = load_site(folder / "site.yaml")
    truth_file = folder / "truth.csv"
    return Recording(
        sensors,
        read_observations(folder / "observations.csv", {sensor.id for sensor in sensors}),
        lambda: read_truth(truth_file) if truth_file.exists() else [],
        site=site,
        source=str(folder),
    )


def read_nodes(path: Path) -> list[Node]:
    return [node for node, _ in _read_rows(path)]


def read_sensors(path: Path) -> tuple[Placement, ...]:
    """A sensor that `localize` has marked as unlocated stays in the network, as a relay."""
    nodes = []
    for node, row in _read_rows(path):
        if not node.point and row.text("status") != "unlocated":
            raise row.error(
                f"the position of {node.id!r} is unknown; give its x and y, or run `localize`"
            )
        nodes.append(node)
    if not any(node.point for node in nodes):
        raise InputError(f"{path}: no sensor has a position")
    return tuple(map(Placement.parse_obj, with_placeholders([node._asdict() for node in nodes])))


def _read_rows(path: Path) -> list[tuple[Node, Row]]:
    rows: dict[str, tuple[Node, Row]] = {}
    for row in read_table(path, ("id", "x", "y")):
        name, is_placed = row.identifier("id"), bool(row.text("x") or row.text("y"))
        if name in rows:
            raise row.error(f"the id {name!r} is used twice; give each sensor its own")
        keys = [k for k in SENSOR_COLUMNS[1:] if row.text(k) or (is_placed and k in ("x", "y"))]
        fields = {key: row.number(key) for key in keys}
        if row.text("var_x") and row.text("var_y"):
            variance = (row.number("var_x") + row.number("var_y")) / 2
            fields.setdefault("position_std", math.copysign(abs(variance) ** 0.5, variance))
        try:
            Placement(id=name, **{"x": 0.0, "y": 0.0, **fields})
        except ValueError as error:
            location, cause = explain(error)
            raise row.error(f"{location[0]} {cause}") from None
        rows[name] = Node(name, **fields), row
    if not rows:
        raise InputError(f"{path}: lists no sensors; add a row for each")
    return list(rows.values())


def read_observations(path: Path, sensors: Collection[str]) -> Iterator[Observation]:
    load_plugins()
    kinds = sorted(
        MEASUREMENT_MODELS.items(), key=lambda item: (item[0] != "range", item[0] != "rss")
    )
    for row in read_table(path, ("time", "sensor", "target")):
        sensor = row.identifier("sensor")
        if sensor not in sensors:
            raise row.error(f"unknown sensor {sensor!r}; {suggest(sensor, sorted(sensors))}")
        time = row.number("time", MAX_TIME)
        yield Observation(time, sensor, row.identifier("target"), *_reading(row, kinds))


def _reading(
    row: Row, kinds: list[tuple[str, type[MeasurementModel]]]
) -> tuple[str, tuple[float, ...]]:
    """Take the first kind whose columns are filled, so range comes before RSS."""
    for kind, model in kinds:
        if all(map(row.text, model.columns)):
            # Hardware does report NaN; the sensor counts and drops it.
            return kind, tuple(row.number(column, limit=None) for column in model.columns)
    expected = " or ".join(",".join(model.columns) for model in MEASUREMENT_MODELS.values())
    raise row.error(f"no reading in this row; fill a column named {expected}")


def read_truth(path: Path) -> list[TruePosition]:
    return [
        TruePosition(
            row.number("time", MAX_TIME),
            row.identifier("target"),
            row.number("x", MAX_COORDINATE),
            row.number("y", MAX_COORDINATE),
            row.optional_number("z", MAX_COORDINATE),
        )
        for row in read_table(path, ("time", "target", "x", "y"))
    ]


class ObservationColumns:
    """Lays out readings of the given kinds as rows of observations.csv."""

    def __init__(self, kinds: Collection[str]) -> None:
        models = [model for kind, model in MEASUREMENT_MODELS.items() if kind in kinds]
        self._columns = list(dict.fromkeys(name for model in models for name in model.columns))
        self.header = ["time", "sensor", "target", *self._columns]

    def row(self, reading: Observation) -> list[Cell]:
        cells = dict(zip(MEASUREMENT_MODELS[reading.kind].columns, reading.values, strict=True))
        return [reading.time, reading.sensor, reading.target, *map(cells.get, self._columns)]


def write_sensors(path: Path, sensors: Collection[Placement]) -> None:
    rows = ([getattr(sensor, key) for key in SENSOR_COLUMNS] for sensor in sensors)
    write_table(path, SENSOR_COLUMNS, rows)


def write_truth(truth: Iterable[TruePosition], folder: Path) -> None:
    write_table(folder / "truth.csv", TruePosition._fields, truth)


def write_folder(recording: Recording, folder: Path) -> None:
    columns = ObservationColumns(recording.observations.kinds)
    write_sensors(folder / "sensors.csv", recording.sensors)
    write_table(
        folder / "observations.csv", columns.header, map(columns.row, recording.observations)
    )
    if recording.truth:
        write_truth(recording.truth, folder)
    if recording.site:
        save_site(recording.site, folder / "site.yaml")
