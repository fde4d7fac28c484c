"""observations.csv: the sensors' readings."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bp_tracking.errors import InputError
from bp_tracking.files.cells import is_missing
from bp_tracking.files.importer import Importer
from bp_tracking.files.notes import NoteKind, counted, listed
from bp_tracking.files.sheet import Cells
from bp_tracking.files.table import NumberReader, Table, identifier_in, open_table
from bp_tracking.models import Model, Placement
from bp_tracking.models.measurement import MEASUREMENT_MODELS
from bp_tracking.models.observation import join_kind, split_kind
from bp_tracking.recording.baselines import usable_differences
from bp_tracking.recording.cleaning import cleaned
from bp_tracking.recording.log import ObservationLog, Reading
from bp_tracking.recording.spellings import ONLY_TARGET, SensorIds
from bp_tracking.recording.tables.companions import COMPANIONS, drop_false_companions
from bp_tracking.recording.tables.formats import observations_format
from bp_tracking.recording.tables.inspection import (
    apply_drivers_unit,
    could_be_ranges,
    drop_coordinates,
    find_limits,
    refuse_hidden_targets,
    share_rows,
)
from bp_tracking.recording.tables.layout import find_layout
from bp_tracking.site import Site

_IN_A_RUNS_FOLDER = {"range", "rss", "count", "position", "bearing"}  # whatever the sensors read


def read_observations(
    path: Path, sensors: Sequence[Placement], site: Site | None, importer: Importer
) -> ObservationLog:
    """Read a table of observations in any of its layouts, and note what was made of it."""
    with open_table(path, observations_format(), importer) as table:
        only_target = site.robot.target if site and site.robot else ONLY_TARGET
        reader = _ObservationReader(table, sensors, only_target)
        log = reader.without_stand_ins(ObservationLog(reader.readings()))
        reader.report(log)
    model = site.model if site else Model()
    log = usable_differences(log, sensors, model, importer, path, reader.lines)
    return cleaned(log, site, importer, path, reader.lines)


def _with_companions(
    kinds: list[tuple[str, list[NumberReader]]],
) -> list[tuple[str, list[NumberReader], list[tuple[str, NumberReader]]]]:
    return [
        (
            kind,
            own,
            [(other, read[0]) for other, read in kinds if other in COMPANIONS.get(kind, ())],
        )
        for kind, own in kinds
    ]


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
        apply_drivers_unit(table)
        self._groups = find_layout(table, self._sensors.known)
        drop_coordinates(table, self._groups[0], sensors)
        placements = {sensor.id: sensor for sensor in sensors}
        for group in self._groups:
            drop_false_companions(table, group, placements, self._sensors.known)
        self._references = _Ids("reference", partial(self._sensors.find, role="reference"))
        self._limits = find_limits(table)
        self._is_wide = "sensor" not in table.columns
        self._left_out = Counter[tuple[str, str]]()  # by cause and sensor
        self._first_line: dict[str, int] = {}
        if "target" not in table.columns:
            refuse_hidden_targets(table, self._groups[0])
            kind: NoteKind = "guessed" if table.unused() else "columns"
            text = f"has no target column, so all readings are of one target, {only_target!r}"
            table.importer.note(kind, table.path, text)
        table.report()

    def readings(self) -> Iterator[Reading]:
        """Yield each row's best kind of reading, and what goes with it, in the file's order."""
        table, read_time = self._table, self._table.reader("time")
        sensors, targets = _Ids("sensor", self._sensors.find), _Ids("target")
        target_at = table.columns["target"].position if "target" in table.columns else None
        groups = [(group.sensor, _with_companions(group.readers(table))) for group in self._groups]
        has_references = "reference" in table.columns
        is_checked, line = self._is_wide or bool(self._limits), 0
        try:
            for line, cells in table.numbered_cells():
                if (time := read_time(cells)) is not None and not math.isfinite(time):
                    raise ValueError(f"time is {time}; expected a finite number")
                for where, kinds in groups:
                    for kind, readers, companions in kinds:  # noqa: B007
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
                        if not has_references or (
                            kind := self._referred(kind, sensor, line, cells)
                        ):
                            self.lines.append(line)
                            yield time, sensor, target, kind, values
                        for other, read in companions:
                            if (value := read(cells)) is not None and not math.isnan(value):
                                self.lines.append(line)
                                yield time, sensor, target, other, [value]
        except InputError:
            raise
        except ValueError as error:
            raise table.error(str(error), line) from None

    def _referred(self, kind: str, sensor: str, line: int, cells: Cells) -> str:
        """Add its reference to the kind of a difference. The result is empty if there is none."""
        if not MEASUREMENT_MODELS[kind].needs_reference:
            return kind
        if is_missing(cell := cells[self._table.columns["reference"].position]):
            self._count("missing", line, sensor, cells)
            return ""
        if (reference := self._references[cell]) != sensor:
            return join_kind(kind, reference)
        if self._is_wide:  # where every sensor has a column, so has the reference
            return ""
        raise ValueError(
            f"sensor {sensor!r} is its own reference; a range difference compares two sensors"
        )

    def without_stand_ins(self, log: ObservationLog) -> ObservationLog:
        """Where a sensor's range failed, its RSSI is a by-product, and the reading is missing.

        Only a table with our own column names may mix kinds so, as our recordings do.
        """
        (best, *others), header = self._groups[0].kinds, self._table.header
        ours = {name for kind in (best, *others) for name in MEASUREMENT_MODELS[kind].columns}
        if ours <= {text.lower() for text in header}:
            return log
        others = [kind for kind in others if kind not in COMPANIONS.get(best, ())]
        weaker = {kind for kind in others if share_rows(self._table, self._groups[0], best, kind)}
        able = {key.sensor for key in log.keys if split_kind(key.kind)[0] == best}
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
        kinds = {split_kind(kind)[0] for kind in log.kinds}
        for kind in offered[1:]:
            if kind in COMPANIONS.get(offered[0], ()):
                continue
            if not share_rows(self._table, self._groups[0], offered[0], kind):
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
        if kinds and offered[0] not in kinds and not set(offered) >= _IN_A_RUNS_FOLDER:
            text = f"no row has a {offered[0]}, so the readings are {listed(sorted(kinds))}"
            table.importer.note("weaker_column", table.path, text)
        numeric = [table.header[at] for at in table.unused() if could_be_ranges(table, at)]
        numeric.sort(key=lambda name: not re.search("rang|dist|tof", name, re.IGNORECASE))
        if kinds and kinds <= {"rss", "position", "height"} and numeric:
            text = (
                f"the readings are {' and '.join(sorted(kinds))}; if {listed(numeric)} holds "
                f"ranges, which say more, give --column range={listed(numeric[:1])}"
            )
            table.importer.note("weaker_column", table.path, text)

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
