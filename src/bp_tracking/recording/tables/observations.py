"""observations.csv: the sensors' readings."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bp_tracking.errors import InputError
from bp_tracking.files.cells import is_missing
from bp_tracking.files.columns import Column, arrival_column, meanings, squashed
from bp_tracking.files.importer import Importer
from bp_tracking.files.notes import NoteKind, counted, listed
from bp_tracking.files.sheet import Cells
from bp_tracking.files.table import Cell, NumberReader, Table, identifier_in, open_table
from bp_tracking.models import Observation, Placement
from bp_tracking.models.measurement import MEASUREMENT_MODELS
from bp_tracking.recording.cleaning import cleaned
from bp_tracking.recording.log import ObservationLog, Reading
from bp_tracking.recording.spellings import ONLY_TARGET, SensorIds, separates
from bp_tracking.recording.tables.formats import observations_format
from bp_tracking.recording.tables.layout import ReadingColumns, find_layout
from bp_tracking.site import Site

_GTEC_FIELDS = {"anchorid", "tagid", "range", "errorestimation"}  # whose range is in millimetres


def read_observations(
    path: Path, sensors: Sequence[Placement], site: Site | None, importer: Importer
) -> ObservationLog:
    """Read a table of observations in any of its layouts, and note what was made of it."""
    with open_table(path, observations_format(), importer) as table:
        only_target = site.robot.target if site and site.robot else ONLY_TARGET
        reader = _ObservationReader(table, sensors, only_target)
        log = reader.without_stand_ins(ObservationLog(reader.readings()))
        reader.report(log)
    return cleaned(log, site, importer, path, reader.lines)


class _Ids(dict[str, str]):
    """The id in each cell's text, worked out once."""

    def __init__(self, role: str, find: Callable[[str], str] = str) -> None:
        self._role, self._find = role, find

    def __missing__(self, cell: str) -> str:
        try:
            name = identifier_in(cell)
        except ValueError as error:
            raise ValueError(f"{self._role}: {error}") from None
        self[cell] = self._find(name)
        return self[cell]


class _ObservationReader:
    """Goes through a table's rows, and counts what it cannot use."""

    def __init__(self, table: Table, sensors: Sequence[Placement], only_target: str) -> None:
        self.lines = array("i")
        self._table, self._only_target = table, only_target
        self._sensors = SensorIds(sensor.id for sensor in sensors)
        _apply_drivers_unit(table)
        self._groups = find_layout(table, self._sensors.known)
        self._drop_coordinates(sensors)
        self._limits = self._find_limits()
        self._is_wide = "sensor" not in table.columns
        self._left_out = Counter[tuple[str, str]]()  # by cause and sensor
        self._first_line: dict[str, int] = {}
        if "target" not in table.columns:
            self._refuse_hidden_targets()
        table.report()

    def readings(self) -> Iterator[Reading]:
        """Yield the readings in the file's order. Each is of the best kind that its row has."""
        table, read_time = self._table, self._table.reader("time")
        sensors, targets = _Ids("sensor", self._sensors.find), _Ids("target")
        target_at = table.columns["target"].position if "target" in table.columns else None
        groups = [(group.sensor, self._readers(group)) for group in self._groups]
        is_checked, line = self._is_wide or bool(self._limits), 0
        try:
            for line, cells in table.numbered_cells():
                if (time := read_time(cells)) is not None and not math.isfinite(time):
                    raise ValueError(f"time is {time}; expected a finite number")
                for where, kinds in groups:
                    for kind, readers in kinds:  # noqa: B007
                        values: list[Any] = [read(cells) for read in readers]
                        if None not in values:
                            break
                    else:
                        self._count("missing", line, where, cells)
                        continue
                    if time is None:
                        self._count("missing", line, where, cells)
                    elif is_checked and (cause := self._objection(kind, values[0], cells)):
                        self._count(cause, line, where, cells)
                    else:
                        sensor = where if isinstance(where, str) else sensors[cells[where]]
                        target = (
                            self._only_target if target_at is None else targets[cells[target_at]]
                        )
                        self.lines.append(line)
                        yield time, sensor, target, kind, values
        except InputError:
            raise
        except ValueError as error:
            raise table.error(str(error), line) from None

    def without_stand_ins(self, log: ObservationLog) -> ObservationLog:
        """Where a sensor's range failed, its RSSI is a by-product, and the reading is missing.

        Only a table with our own column names may mix kinds so, as our recordings do.
        """
        (best, *others), header = self._groups[0].kinds, self._table.header
        ours = {name for kind in (best, *others) for name in MEASUREMENT_MODELS[kind].columns}
        if ours <= {text.lower() for text in header}:
            return log
        weaker = {kind for kind in others if self._are_together(best, kind)}
        able = {key.sensor for key in log.keys if key.kind == best}
        stands_in = [key.kind in weaker and key.sensor in able for key in log.keys]
        if not (mask := np.array(stands_in, bool)[log.channels]).any():
            return log
        self._left_out.update(("missing", log.keys[n].sensor) for n in log.channels[mask].tolist())
        line = self.lines[log.rows[mask].min()]
        self._first_line["missing"] = min(line, self._first_line.get("missing", line))
        return log.subset(~mask)

    def report(self, log: ObservationLog) -> None:
        """Note what was left out, and any reading that says less than the table seems to."""
        table, importer = self._table, self._table.importer
        self._sensors.report(importer, table.path)
        causes: dict[NoteKind, str] = {
            "missing": "with no value",
            "sentinel": "with a value, such as zero, which means that nothing was read",
        }
        for cause, text in causes.items():
            counts = {sensor: n for (each, sensor), n in self._left_out.items() if each == cause}
            if total := sum(counts.values()):
                importer.note(
                    cause,
                    table.path,
                    f"left out {counted(total, 'reading')} {text}, the first here",
                    line=self._first_line[cause],
                    sensors=sorted(filter(None, map(self._sensors.known.find, counts))),
                    count=total,
                )
        self._report_weaker(log)

    def _report_weaker(self, log: ObservationLog) -> None:
        table, offered = self._table, list(self._groups[0].kinds)
        for kind in offered[1:]:
            if not self._are_together(offered[0], kind):
                continue  # each row has its own kind
            is_kind = np.array([key.kind == kind for key in log.keys], bool)[log.channels]
            if count := int(is_kind.sum()):
                text = (
                    f"took the {kind} of {counted(count, 'row')} without a {offered[0]}, the first "
                    f"here; --column {MEASUREMENT_MODELS[kind].columns[0]}= leaves such rows out"
                )
                line = self.lines[log.rows[is_kind].min()]
                table.importer.note("weaker_column", table.path, text, line=line, count=count)
            else:
                text = f"a row's {offered[0]} is used, and not its {kind}"
                table.importer.note("columns", table.path, text)
        if log.kinds and offered[0] not in log.kinds and len(offered) < len(MEASUREMENT_MODELS):
            text = f"no row has a {offered[0]}, so the readings are {listed(sorted(log.kinds))}"
            table.importer.note("weaker_column", table.path, text)
        numeric = [table.header[at] for at in table.unused() if self._could_be_ranges(at)]
        if log.kinds and log.kinds <= {"rss", "position"} and numeric:
            text = (
                f"the readings are {' and '.join(sorted(log.kinds))}; if {listed(numeric)} holds "
                f"ranges, which say more, give --column range={listed(numeric[:1])}"
            )
            table.importer.note("weaker_column", table.path, text)

    def _readers(self, group: ReadingColumns) -> list[tuple[str, list[NumberReader]]]:
        return [
            (kind, list(map(self._table.number_reader, columns, MEASUREMENT_MODELS[kind].columns)))
            for kind, columns in group.kinds.items()
        ]

    def _count(self, cause: str, line: int, sensor: str | int, cells: Cells) -> None:
        name = sensor if isinstance(sensor, str) else cells[sensor].strip()
        if name or not self._is_wide:  # an array's unused end is no missing reading
            self._left_out[cause, name] += 1
            self._first_line.setdefault(cause, line)

    def _objection(self, kind: str, value: float, cells: Cells) -> str | None:
        """A column for each sensor needs a filler for one that is silent: NaN, zero or -1."""
        if self._is_wide and math.isnan(value):
            return "missing"
        if self._is_wide and (value <= 0 if kind == "range" else kind == "rss" and value == 0):
            return "sentinel"
        if self._limits and kind == "range":
            low, high = (read(cells) or 0.0 for read in self._limits)
            return "sentinel" if high > low and not low <= value <= high else None
        return None

    def _find_limits(self) -> list[NumberReader]:
        """An exported sensor_msgs/Range says "nothing there" with a range outside its limits."""
        table, names = self._table, [squashed(t.removeprefix("field.")) for t in self._table.header]
        if "range" not in table.columns or not {"radiationtype", "minrange", "maxrange"} <= {
            *names
        }:
            return []
        for name in ("min_range", "max_range"):
            table.columns[name] = Column(names.index(squashed(name)), table.columns["range"].unit)
        return [table.reader("min_range"), table.reader("max_range")]

    def _filled(self, kind: str) -> list[bool]:
        """Say, for each of the first rows, whether it has a reading of this kind."""
        columns = self._groups[0].kinds[kind]
        return [
            not any(is_missing(cells[c.position]) for c in columns) for cells in self._table.sample
        ]

    def _are_together(self, kind: str, other: str) -> bool:
        """Two kinds that share rows are two views of one reading."""
        return any(map(min, self._filled(kind), self._filled(other)))

    def _drop_coordinates(self, sensors: Sequence[Placement]) -> None:
        """Beside another reading, x and y are the anchor's or a solver's, and no position fix."""
        table, kinds = self._table, self._groups[0].kinds
        if "position" not in kinds:
            return
        places = {(round(s.x, 2), round(s.y, 2)) for s in sensors}
        try:
            points = {(table.reader("x")(row), table.reader("y")(row)) for row in table.sample}
        except ValueError:
            points = set()  # reading the rows will name the line, if they need these columns
        points = {(round(x, 2), round(y, 2)) for x, y in points if x is not None and y is not None}
        are_anchors = len(points) > 1 and points <= places
        if are_anchors and len(kinds) == 1:
            raise table.lacks("range", "its x and y are the sensors' own, so name a reading")
        if are_anchors or any(self._are_together(k, "position") for k in kinds if k != "position"):
            del kinds["position"], table.columns["x"], table.columns["y"]

    def _could_be_ranges(self, position: int) -> bool:
        """Say whether a column has varied numbers that are positive and no mere count."""
        try:
            read = self._table.number_reader(Column(position), "")
            values = [v for cells in self._table.sample if (v := read(cells)) is not None]
        except ValueError:
            return False
        is_count = values == sorted(values) and all(value.is_integer() for value in values)
        is_varied = len(set(values)) > min(3, len(values) / 2)
        return is_varied and 2 * sum(v > 0 for v in values) > len(values) and not is_count

    def _refuse_hidden_targets(self) -> None:
        """Without a target column, there is one target, unless another column shows several."""
        table, group = self._table, self._groups[0]
        if any(choice.ours.lower() == "target" and choice.theirs for choice in table.choices):
            raise table.lacks("target", "")
        if any(choice.ours.lower() == "target" for choice in table.choices):
            return
        try:
            readers = table.reader("time"), self._readers(group)[0][1][0]
            times, values = (
                np.array([read(row) for row in table.sample], float) for read in readers
            )
        except ValueError:
            return  # reading the rows will name the line

        def labels(position: int | str) -> NDArray[np.int_]:
            texts = [cells[position] if isinstance(position, int) else "" for cells in table.sample]
            return np.unique(texts, return_inverse=True)[1]

        for position in table.unused():
            numbers = labels(position)
            if (
                0 < numbers.max(initial=0) < len(numbers) / 4
                and not any(
                    re.fullmatch(r"-\d+|-?\d+[.,]\d+", cells[position].strip())
                    for cells in table.sample
                )
                and separates(numbers, labels(group.sensor), times, values)
            ):
                name = table.header[position]
                raise table.error(
                    f"no column 'target', but {name!r} seems to tell several apart; give "
                    f"--column target={name}, or --column target= if there is only one"
                )
        kind: NoteKind = "guessed" if table.unused() else "columns"
        text = f"has no target column, so all readings are of one target, {self._only_target!r}"
        table.importer.note(kind, table.path, text)


def _apply_drivers_unit(table: Table) -> None:
    names = {name for text in table.header for name, _ in meanings(text)}
    is_export = arrival_column(table.header) is not None
    if is_export and names >= _GTEC_FIELDS and "range" in table.columns:
        column = table.columns["range"]
        table.columns["range"] = Column(column.position, column.unit or "mm")


class ObservationColumns:
    """Lays out readings of the given kinds as rows of observations.csv."""

    def __init__(self, kinds: Collection[str]) -> None:
        models = [model for kind, model in MEASUREMENT_MODELS.items() if kind in kinds]
        self._columns = list(dict.fromkeys(name for model in models for name in model.columns))
        self.header = ["time", "sensor", "target", *self._columns]

    def row(self, reading: Observation) -> list[Cell]:
        """Return a reading's cells. The columns of other kinds stay empty."""
        cells = dict(zip(MEASUREMENT_MODELS[reading.kind].columns, reading.values, strict=True))
        return [reading.time, reading.sensor, reading.target, *map(cells.get, self._columns)]
