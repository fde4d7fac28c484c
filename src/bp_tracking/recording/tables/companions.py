"""Readings that come beside another in a row: angles beside a range, and z beside x and y.

Such a column may as well describe the sensor, as an anchor's elevation does, so it is read only
if its first rows look like readings.
"""

from collections import defaultdict
from collections.abc import Mapping

from bp_tracking.files.cells import is_missing
from bp_tracking.files.columns import Column
from bp_tracking.files.table import Table
from bp_tracking.models import Placement
from bp_tracking.models.measurement import MEASUREMENT_MODELS
from bp_tracking.recording.tables.inspection import share_rows
from bp_tracking.recording.tables.layout import ReadingColumns
from bp_tracking.schema import KnownIds

COMPANIONS: Mapping[str, tuple[str, ...]] = {
    "range": ("bearing", "elevation"),
    "range_difference": ("bearing", "elevation"),
    "bearing": ("elevation",),
    "position": ("height",),
}
_LEADERS = {"elevation": "bearing", "height": "position"}
_SENSORS_OWN = {"bearing": "yaw", "elevation": "z", "height": "z"}
_MOST_IMPLAUSIBLE = 0.2
_ENOUGH_ROWS = 10


def drop_false_companions(
    table: Table, group: ReadingColumns, sensors: Mapping[str, Placement], ids: KnownIds
) -> None:
    """Leave unread the angles and heights that share rows with a reading, but are no part of it."""
    kinds = group.kinds
    for kind in [kind for kind in _SENSORS_OWN if kind in kinds]:
        (name,), (column,) = MEASUREMENT_MODELS[kind].columns, kinds[kind]
        beside = [
            other for other in kinds if other != kind and share_rows(table, group, kind, other)
        ]
        is_chosen = any(choice.ours.lower() == name for choice in table.choices)
        leads = kind == "bearing" and not {"range", "range_difference"}.intersection(beside)
        if is_chosen or leads or not beside:
            continue
        if kind not in _LEADERS or _LEADERS[kind] in kinds:
            series = _series(table, group, column, name, ids)
            if not (doubt := _doubt(kind, series, sensors, is_alone="elevation" not in kinds)):
                continue
            header = table.header[column.position]
            remedy = f"--column {name}={header}{':deg' * ('radians' in doubt)}"
            text = (
                f"ignored the column {header!r}, {doubt}; to read it as the {kind}, give {remedy}"
            )
            table.importer.note("wrong_unit" if "radians" in doubt else "columns", table.path, text)
        del kinds[kind]
        table.columns = {ours: each for ours, each in table.columns.items() if each != column}


def _series(
    table: Table, group: ReadingColumns, column: Column, name: str, ids: KnownIds
) -> dict[str, list[float | None]]:
    """Return each sensor's first values in a column, with None for text."""
    read, series = table.number_reader(column, name), defaultdict(list)
    for cells in table.sample:
        if not is_missing(cells[column.position]):
            at = group.sensor
            sensor = at if isinstance(at, str) else ids.find(cells[at].strip()) or ""
            try:
                series[sensor].append(read(cells))
            except ValueError:
                series[sensor].append(None)
    return series


def _doubt(
    kind: str,
    series: Mapping[str, list[float | None]],
    sensors: Mapping[str, Placement],
    *,
    is_alone: bool,
) -> str | None:
    values = [value for own in series.values() for value in own]
    numbers = [value for value in values if value is not None]
    if 2 * len(numbers) < len(values):
        return "which holds text"
    own = {name: getattr(sensors.get(name), _SENSORS_OWN[kind], None) for name in series}
    if any(own.values()) and all(
        value is None or abs(value - (own[name] or 0)) < 0.01
        for name, each in series.items()
        for value in each
    ):
        return f"which repeats the sensors' own {_SENSORS_OWN[kind]}"
    if kind == "height":
        return None
    model = MEASUREMENT_MODELS[kind]()
    if sum(abs(v) > 0 and not model.is_plausible((v,)) for v in numbers) > _MOST_IMPLAUSIBLE * len(
        numbers
    ):
        return "whose values are too large for radians"
    if len(numbers) >= _ENOUGH_ROWS and len(set(numbers)) == 1:
        return "which never changes"
    is_turned = any(sensor.yaw or sensor.pitch or sensor.roll for sensor in sensors.values())
    if kind == "bearing" and is_alone and len(sensors) > 2 and not is_turned:
        return "since no sensor has a yaw, and their ranges suffice"
    return None
