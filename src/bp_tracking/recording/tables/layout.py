"""Works out where a table of observations keeps its sensors, targets and readings.

A row may hold one reading, with a column for the sensor's id. It may have a column for each
sensor, such as `A0` or `range_A0`. Or it may hold a message's array, as `nodes0.id,nodes0.dis`.
"""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from bp_tracking.files.cells import is_missing
from bp_tracking.files.columns import Column, meanings, squashed
from bp_tracking.files.notes import listed
from bp_tracking.files.table import NumberReader, Table
from bp_tracking.files.units import ALL_UNITS, ANGLES, POWERS, units_of
from bp_tracking.models.measurement import MEASUREMENT_MODELS
from bp_tracking.recording.tables.formats import observations_format
from bp_tracking.schema import KnownIds

# Names that mean the fixed radio to some makers and the moving one to others.
_EITHER_ID = (
    "id address addr mac macaddress beacon beaconid device deviceid node nodeid name uuid antenna "
    "source src from to destination dst peer frameid"
)
_SENSOR_WORDS = r"(?:anchor|anc|an|a|sensor|beacon|node)"
_PLAIN_KINDS = ("range_difference", "range", "bearing", "elevation", "rss")  # named as their column
_FOLLOWERS = {"elevation", "height"}  # which alone locate nothing
_SHORT_NAMES = {"range": ("d", "r", "disarr", "data"), "rss": ("rssarr",)}


class ReadingColumns(NamedTuple):
    """The columns of one sensor's reading in a row, for each kind that the table offers.

    `sensor` is the sensor's id, or the position of the column that holds it.
    """

    sensor: str | int
    kinds: dict[str, list[Column]]  # the most informative first

    def readers(self, table: Table) -> list[tuple[str, list[NumberReader]]]:
        """Return each kind with the functions that take its values from a row."""
        return [
            (kind, list(map(table.number_reader, columns, MEASUREMENT_MODELS[kind].columns)))
            for kind, columns in self.kinds.items()
        ]


def find_layout(table: Table, sensors: KnownIds) -> list[ReadingColumns]:
    """Return the readings of a row, and add the columns that they use to the table's."""
    groups = [] if "sensor" in table.columns else _array(table) or _by_sensor(table, sensors)
    if groups:  # a plain `x` or `rssi` beside the sensors' own columns belongs to none of them
        for name in observations_format().optional:
            if name not in ("target", "reference"):
                table.columns.pop(name, None)
    else:
        _find_id(table, "sensor", sensors)
        if "sensor" not in table.columns:
            raise table.lacks("sensor", "name one so, or name a column after each sensor")
        groups = [ReadingColumns(table.columns["sensor"].position, _kinds(table))]
    _match_references(table, groups)
    _find_id(table, "target", sensors)
    return [group for group in groups if group.kinds]


def _match_references(table: Table, groups: list[ReadingColumns]) -> None:
    """Read a column of references only with differences, and those only with such a column."""
    comparing = [(g, k) for g in groups for k in g.kinds if MEASUREMENT_MODELS[k].needs_reference]
    if not comparing:
        table.columns.pop("reference", None)
    elif "reference" not in table.columns:
        unread = [column for group, kind in comparing for column in group.kinds.pop(kind)]
        if not any(group.kinds for group in groups):
            raise table.lacks("reference", "a range difference needs the other sensor's id")
        table.columns = {ours: each for ours, each in table.columns.items() if each not in unread}


def _kinds(table: Table) -> dict[str, list[Column]]:
    """Signal strength says least of all readings, and x and y beside one are seldom a fix."""
    offered = {
        kind: [table.columns[name] for name in model.columns]
        for kind, model in MEASUREMENT_MODELS.items()
        if table.columns.keys() >= set(model.columns)
    }
    if not offered.keys() - _FOLLOWERS:
        models = [model for kind, model in MEASUREMENT_MODELS.items() if kind not in _FOLLOWERS]
        expected = " or ".join(",".join(model.columns) for model in models)
        raise table.lacks("range", f"a reading needs {expected}")
    order = sorted(offered, key=lambda kind: (_rank(kind), -len(offered[kind])))
    return {kind: offered[kind] for kind in order}


def _rank(kind: str) -> int:
    return {"range": -1, "range_difference": 0, "rss": 2, "position": 3}.get(
        kind, 4 if kind in _FOLLOWERS else 1
    )


def _find_id(table: Table, role: str, sensors: KnownIds) -> None:
    """Let a column such as `id` or `mac` serve, if its cells are sensors, or are not but repeat."""
    if role in table.columns or any(choice.ours.lower() == role for choice in table.choices):
        return
    for name in _EITHER_ID.split()[: None if role == "sensor" else -1]:
        for position in table.unused():
            if name in dict(meanings(table.header[position])) and table.sample:
                ids = {cells[position].strip() for cells in table.sample} - {""}
                are_sensors = 2 * sum(bool(sensors.find(each)) for each in ids) > len(ids)
                has_sensor_column = "sensor" in table.columns
                if (
                    are_sensors
                    if role == "sensor"
                    else (
                        0 < len(ids) <= max(1, len(table.sample) / 2)
                        and not (
                            are_sensors and has_sensor_column and len(ids) == len(sensors.names)
                        )
                        and not _counts_rounds(table, position)
                    )
                ):
                    table.columns[role] = Column(position)
                    return


def _counts_rounds(table: Table, position: int) -> bool:
    """Say whether a column numbers the rounds of readings, in that it only ever goes up by one."""
    texts = [cells[position].strip() for cells in table.sample]
    if not all(map(str.isdecimal, texts)) or len(set(texts)) < 10:
        return False
    numbers = list(map(int, texts))
    return all(0 <= b - a <= 1 for a, b in pairwise(numbers))


def _array(table: Table) -> list[ReadingColumns]:
    """Find numbered groups of columns, each with a sensor's id and its reading."""
    form, elements = observations_format(), dict[str, dict[str, Column]]()
    names = {"sensor": [*form.names_of("sensor"), "id", "address"]}
    names |= {kind: form.names_of(kind) for kind in _PLAIN_KINDS}
    for position, text in enumerate(table.header):
        if found := re.fullmatch(r"(.*?[A-Za-z_.\[])(\d+)\]?(?:[._/ ](.+))?", text):
            offered = dict(meanings(found[3] or found[1].rstrip("_.[")))
            for ours in (ours for ours, usual in names.items() if offered.keys() & usual):
                unit = next((offered[name] for name in names[ours] if name in offered), None)
                column = Column(position, _chosen_unit(table, ours) or unit)
                elements.setdefault(found[2], {}).setdefault(ours, column)
    groups = []
    for number, element in elements.items():
        if "sensor" in element and len(element.keys() - _FOLLOWERS) > 1:
            table.columns |= {f"{ours} {number}": column for ours, column in element.items()}
            sensor = element.pop("sensor").position
            groups.append(
                ReadingColumns(sensor, {k: [element[k]] for k in sorted(element, key=_rank)})
            )
    return groups


def _by_sensor(table: Table, sensors: KnownIds) -> list[ReadingColumns]:
    """Find the columns that are named after a sensor."""
    found: dict[str, dict[str, Column]] = {}
    for sensor, kind, column in _sensor_columns(table, sensors):
        if (other := found.setdefault(sensor, {}).setdefault(kind, column)) != column:
            both = listed(table.header[each.position] for each in (other, column))
            remedy = f"choose with a pattern, as in --column {kind}=NAME_*"
            raise table.error(f"two columns hold the {kind} of sensor {sensor!r}: {both}; {remedy}")
        table.columns[f"{kind} of {sensor}"] = column
    return [
        ReadingColumns(sensor, {kind: [kinds[kind]] for kind in sorted(kinds, key=_rank)})
        for sensor, kinds in found.items()
    ]


def _sensor_columns(table: Table, sensors: KnownIds) -> Iterator[tuple[str, str, Column]]:
    """Yield each column's sensor and kind: as the user chose them, or else by its header."""
    chosen = []
    for choice in table.choices:
        if (sensor := sensors.find(choice.ours)) and (column := choice.column_in(table.header)):
            unit = column.unit or meanings(table.header[column.position])[-1][1]
            column = Column(column.position, unit if unit in ALL_UNITS else None)
            chosen.append((choice, sensor, _kind_of(table, column), column))
        elif "*" in choice.theirs and choice.ours.lower() in _PLAIN_KINDS:
            pattern = re.compile("(.+)".join(map(re.escape, choice.theirs.split("*", 1))), re.I)
            for position in table.unused():
                found = pattern.fullmatch(table.header[position])
                if found and (sensor := _sensor_named(found[1], sensors)):
                    column = Column(position, choice.unit)
                    chosen.append((choice, sensor, choice.ours.lower(), column))
    table.importer.used.update(choice for choice, *_ in chosen)
    yield from (each[1:] for each in chosen)
    # Beside a plain range, columns such as `node1` and `node2` say whose it is.
    if "range" in table.columns or any("*" in choice.theirs for choice, *_ in chosen):
        return
    for position in table.unused():
        named = _named_by_header(table, position, sensors)
        if named and not _holds_ids(table, position, sensors):
            yield named


def _holds_ids(table: Table, position: int, sensors: KnownIds) -> bool:
    """Say whether a column's cells are sensors' ids, and not just zeros of a silent sensor."""
    texts = {cells[position].strip() for cells in table.sample}
    return len(table.sample) > 10 and len(texts) > 1 and all(map(sensors.find, texts))


def _named_by_header(
    table: Table, position: int, sensors: KnownIds
) -> tuple[str, str, Column] | None:
    """Read a header such as `A0`, `A0 (mm)`, `range_A0`, `A0_rssi` or `dist0`."""
    form, text = observations_format(), table.header[position].removeprefix("field.")
    plain: list[tuple[str, str | None]] = [(text, None)]
    if (found := re.fullmatch(r"(.+?)(?:\s*[(\[]|[ _])([^ _(\[]+?)[)\]]?", text)) and (
        unit := found[2].lower()
    ) in ALL_UNITS:
        plain.append((found[1], unit))
    for name, unit in plain:
        if sensor := _sensor_named(name, sensors):
            kind = _kind_of(table, Column(position, unit))
            return sensor, kind, Column(position, _chosen_unit(table, kind) or unit)
        for kind in _PLAIN_KINDS:
            words = (*form.names_of(kind), *_SHORT_NAMES.get(kind, ()))
            for rest in _without(words, name):
                if (sensor := _sensor_named(rest, sensors)) and unit in (None, *units_of(kind)):
                    return sensor, kind, Column(position, _chosen_unit(table, kind) or unit)
    return None


def _without(words: tuple[str, ...], header: str) -> Iterator[str]:
    """Yield what is left of a header if one of these words is taken from its start or end."""
    for cut in range(1, min(len(header), 100)):
        start, end = header[:cut], header[cut:]
        if squashed(start) in words and (len(start) > 1 or not end[0].isalpha()):
            yield re.sub(r"^[\W_]*(to[ _]+)?|\]$", "", end)
        if squashed(end) in words and not end[0].isalnum():
            yield start


def _sensor_named(text: str, sensors: KnownIds) -> str | None:
    bare = re.fullmatch(rf"{_SENSOR_WORDS}(?:[ _-]+|(?=\d))(.+)", text, re.IGNORECASE)
    return sensors.find(text) or (bare and sensors.find(bare[1])) or None


def _kind_of(table: Table, column: Column) -> str:
    """A column that names only its sensor holds ranges, unless its unit or values say otherwise."""
    if column.unit:
        return "rss" if column.unit in POWERS else "bearing" if column.unit in ANGLES else "range"
    texts = [cells[column.position].strip() for cells in table.sample]
    filled = [text for text in texts if not is_missing(text) and text.lower() not in ("nan", "0")]
    strengths = sum(bool(re.fullmatch(r"-(1\d|[2-9])\d([.,]\d*)?", text)) for text in filled)
    return "rss" if 2 * strengths > len(filled) else "range"


def _chosen_unit(table: Table, kind: str) -> str | None:
    """`--column range=range:mm` gives the unit of all the sensors' columns."""
    for choice in table.choices:
        if choice.ours.lower() == choice.theirs.lower() == kind and choice.unit:
            table.importer.used.add(choice)
            return choice.unit
    return None
