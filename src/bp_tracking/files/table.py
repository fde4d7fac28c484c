"""Tables, in CSV files or workbooks, as rows whose errors name their line."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from decimal import Decimal
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

from bp_tracking.errors import InputError
from bp_tracking.files.cells import (
    epoch_scale,
    is_missing,
    is_summary,
    plain_number,
    seconds_of,
)
from bp_tracking.files.columns import Column, TableFormat, arrival_column, find_columns, squashed
from bp_tracking.files.importer import Importer
from bp_tracking.files.notes import listed
from bp_tracking.files.sheet import Cells, Sheet
from bp_tracking.files.text import replacing
from bp_tracking.files.units import scale_of
from bp_tracking.schema import check_identifier

Cell = str | float | None
NumberReader = Callable[[Cells], float | None]

_SAMPLE_ROWS = 2000
_NANOSECONDS = ("nanosec", "nsec", "nsecs", "nanosecs", "nanoseconds")

# A spreadsheet would run such text as a formula; an apostrophe, removed on reading, stops it.
_FORMULA = re.compile(r"'*[=+\-@]")


class Table:
    """An open table in which our columns have been found. It can be gone through once.

    `sample` holds the cells of the first rows, for telling what a column holds.
    """

    def __init__(self, sheet: Sheet, form: TableFormat, importer: Importer) -> None:
        self.path, self.header, self.importer = sheet.path, sheet.header, importer
        self.choices = importer.choices_for(form.name)
        self.columns, problems = find_columns(self.header, form, self.choices)
        self._sheet, self._readers = sheet, dict[str, NumberReader]()
        self._also_used: set[int] = set()
        self._rows = self._whole_rows()
        for choice in self.choices:
            if choice.ours.lower() in form.columns and choice.position_in(self.header) is not None:
                importer.used.add(choice)
        for problem in problems:
            raise self.error(problem)
        for name in form.required:
            if name not in self.columns:
                raise self.lacks(name, f"the header must name {','.join(form.required)}")
        first = list(islice(self._rows, _SAMPLE_ROWS))
        self._rows = chain(first, self._rows)
        self.sample = [cells for _, cells in first]

    def error(self, cause: str, line: int | None = None) -> InputError:
        """Make an error that points at a line, by default the header's."""
        return InputError(f"{self.path}:{line or self._sheet.header_line}: {cause}")

    def lacks(self, column: str, expected: str) -> InputError:
        """Make the error for a column that is needed and was not found."""
        for choice in self.choices:
            if choice.ours.lower() == column and choice.theirs:
                return self.error(f"--column {choice}: {choice.remedy(self.header)}")
        if not self._sheet.has_header:
            remedy = f"say which it is by its number, from 1, as in --column {column}=4"
            return self.error(f"there is no header to tell the {column}; {remedy}")
        if not (found := ",".join(self.header)[:80]):
            return InputError(f"{self.path}: is empty; {expected}")
        return self.error(
            f"no column {column!r} in {found!r}; {expected}, or give --column {column}=NAME"
        )

    def numbered_cells(self) -> Iterator[tuple[int, Cells]]:
        """Yield the line and the cells of each row. This is faster than making a `Row` of each."""
        return self._rows

    def __iter__(self) -> Iterator["Row"]:
        return (Row(self, line, cells) for line, cells in self._rows)

    def unused(self) -> list[int]:
        """Return the positions of the columns that are not read."""
        if "time" in self.columns:
            self.reader("time")  # which may take in a second column
        used = {column.position for column in self.columns.values()} | self._also_used
        return [at for at, text in enumerate(self.header) if text and at not in used]

    def report(self, *, quiet_about: Iterable[str] = ()) -> None:
        """Note which columns are read as what, unless the header is our own to the letter."""
        quiet = set(quiet_about)
        ignored = [self.header[at] for at in self.unused() if self.header[at] not in quiet]
        used = {name: self._describe(name, column) for name, column in self.columns.items()}
        if ignored or any(name != text for name, text in used.items()):
            order = sorted(used, key=lambda name: self.columns[name].position)
            text = f"read {listed((used[name] for name in order), most=16)}"
            text += f"; ignored {listed(ignored, most=16)}" if ignored else ""
            self.importer.note("columns", self.path, text)

    def reader(self, name: str) -> NumberReader:
        """Return the function that takes one of our columns from a row's cells, in our unit.

        It gives None for a missing value, and raises ValueError for one that is no number.
        """
        if name not in self._readers:
            read = self.number_reader(self.columns[name], name)
            self._readers[name] = self._whole_time(read) if name == "time" else read
        return self._readers[name]

    def number_reader(self, column: Column, name: str) -> NumberReader:
        """Return such a function for any column. `name` says what the column holds."""
        position, is_time = column.position, name == "time"
        stated = scale_of(column.unit, name) if column.unit else None
        unit_scale = None if stated == 1 else stated
        sheet, mark = self._sheet, self._sheet.usual_decimal_mark

        def plain(text: str) -> str | float | None:
            """Rewrite a number as Python would write it. A date gives its seconds at once."""
            try:
                if is_time and (seconds := seconds_of(text)) is not None:
                    return seconds
                return (
                    None
                    if is_missing(text)
                    else plain_number(text, partial(sheet.decimal_mark, text))
                )
            except ValueError as error:
                raise ValueError(f"{name} is {text[:30]!r}: {error}") from None

        def read(cells: Cells) -> float | None:
            text = cells[position]
            if is_time and ":" in text and isinstance(seconds := plain(text.strip()), float):
                return seconds
            try:  # most cells need no more than this
                if "_" in text or (mark != "." and "." in text):
                    raise ValueError
                value = float(text := text.replace(",", ".") if mark == "," else text)
            except ValueError:
                if not isinstance(rewritten := plain(cell := cells[position].strip()), str):
                    return rewritten
                value, text = _float(rewritten, f"{name} is {cell[:30]!r}"), rewritten
            scale = epoch_scale(value) if is_time and value > 1e11 and not stated else unit_scale
            return (
                float(Decimal(text) * scale) if scale and value and math.isfinite(value) else value
            )

        return read

    def _whole_time(self, read: NumberReader) -> NumberReader:
        """Complete a time whose nanoseconds or date have a column of their own."""
        at = self.columns["time"].position
        names = [squashed(text) for text in self.header]
        if at + 1 < len(names) and names[at + 1].endswith(_NANOSECONDS) and "sec" in names[at]:
            self._also_used.add(at + 1)
            fraction = self.number_reader(Column(at + 1), "time")
            return lambda cells: (
                None if (whole := read(cells)) is None else whole + (fraction(cells) or 0) / 1e9
            )
        if "date" in names and (day := names.index("date")) != at and self._is_time_of_day(day, at):
            self._also_used.add(day)
            return lambda cells: read([*cells[:at], f"{cells[day].strip()} {cells[at].strip()}"])
        if (arrival := arrival_column(self.header)) is not None:
            self._also_used.add(arrival)  # for a driver that leaves its stamps at zero
            stamp = self.number_reader(Column(at, self.columns["time"].unit or "ns"), "time")
            received = self.number_reader(Column(arrival, "ns"), "time")
            is_stamp = at == arrival or names[at].endswith("stamp")
            return (lambda cells: stamp(cells) or received(cells)) if is_stamp else read
        return read

    def _is_time_of_day(self, day: int, time: int) -> bool:
        first = (f"{cells[day].strip()} {cells[time].strip()}" for cells in self.sample[:1])
        return any(re.fullmatch(r"\d{4}[-/]\d+[-/]\d+ \d+:\d\d:.*", text) for text in first)

    def _describe(self, name: str, column: Column) -> str:
        theirs, name = self.header[column.position], re.sub(r"^(\w+) \d+$", r"\1", name)
        text = name if theirs.lower() == name else f"{theirs} as {name}"
        is_converted = column.unit and scale_of(column.unit, name.split()[0]) != 1
        return f"{text} (from {column.unit})" if is_converted else text

    def _whole_rows(self) -> Iterator[tuple[int, Cells]]:
        """Pass over what is no row of data, and refuse a row with too few or too many cells."""
        header, width = self.header, len(self.header)
        for line, cells in self._sheet.rows():
            first = cells[0] if cells else ""
            if len(cells) == width and first[:1].isdigit():
                yield line, cells
            elif not "".join(cells).strip() or [c.strip() for c in cells[:width]] == header:
                continue  # logs that were joined repeat their header
            elif "time" in self.columns and self._is_summary(cells):
                self.importer.note("skipped_row", self.path, "left out a row of totals", line=line)
            elif len(cells) >= width and not "".join(cells[width:]).strip():
                yield line, cells
            elif len(cells) < width and (self._sheet.is_ragged or is_summary(first)):
                yield line, cells + [""] * (width - len(cells))
            elif not first.startswith("#"):
                hint = "; with decimal commas, put semicolons between the cells"
                cause = f"{len(cells)} cells, but the header has {width}"
                raise self.error(cause + hint * (len(cells) > width), line)

    def _is_summary(self, cells: Cells) -> bool:
        at = self.columns["time"].position
        has_time = at < len(cells) and cells[at].strip()[:1].isdigit()
        return not has_time and is_summary(next(filter(str.strip, cells)))


def _float(text: str, cell: str) -> float:
    try:
        return float(text.replace("_", "?"))
    except ValueError:
        raise ValueError(f"{cell}; expected a number such as 1.5") from None


def identifier_in(cell: str) -> str:
    """Return the id in a cell, less any apostrophe that guards a formula, or raise ValueError."""
    text = cell.strip()
    return check_identifier(text[1:] if text[:1] == "'" and _FORMULA.match(text) else text)


class Row:
    """One line of a table, whose accessors raise errors that point at it."""

    def __init__(self, table: Table, line: int, cells: Cells) -> None:
        self._table, self.line, self._cells = table, line, cells

    def error(self, cause: str) -> InputError:
        """Make an error that points at this row."""
        return self._table.error(cause, self.line)

    def __contains__(self, column: str) -> bool:
        return column in self._table.columns

    def text(self, column: str) -> str:
        """Return a cell's text, which is empty if the table lacks the column."""
        found = self._table.columns.get(column)
        return "" if found is None else self._cells[found.position].strip()

    def identifier(self, column: str) -> str:
        """Read the id of a sensor or target."""
        try:
            return identifier_in(self.text(column))
        except ValueError as error:
            raise self.error(f"{column}: {error}") from None

    def number(self, column: str, limit: float | None = math.inf) -> float:
        """Read a number below `limit` in size, in our unit. With no limit, NaN passes too."""
        if (value := self.optional_number(column, limit)) is None:
            cause = f"is {text[:30]!r}" if (text := self.text(column)) else "is empty"
            raise self.error(f"{column} {cause}; expected a number such as 1.5")
        return value

    def optional_number(self, column: str, limit: float | None = math.inf) -> float | None:
        """Read a number in the same way, or give None if the cell or the column is missing."""
        try:
            value = self._table.reader(column)(self._cells) if column in self else None
        except ValueError as error:
            raise self.error(str(error)) from None
        if value is not None and limit is not None and not abs(value) < limit:
            expected = "a finite number" if limit == math.inf else f"a number below {limit:g}"
            raise self.error(f"{column} is {self.text(column)[:30]}; expected {expected}")
        return value


@contextmanager
def open_table(path: Path, form: TableFormat, importer: Importer | None = None) -> Iterator[Table]:
    """Open a CSV file or a workbook, and find the columns of this format in it."""
    importer = importer or Importer()
    with closing(Sheet(path, form, importer.choices_for(form.name))) as sheet:
        yield Table(sheet, form, importer)


def read_table(path: Path, required: Sequence[str]) -> Iterator[Row]:
    """Yield the rows of a table of any format. Each further column goes by its own name."""
    with open_table(
        path, TableFormat("", required, ("time", "x", "y", "z", "range", "yaw"))
    ) as table:
        for position in table.unused():
            name = re.sub(r"[\s-]+", "_", table.header[position].lower())
            table.columns.setdefault(name, Column(position))
        yield from table


class TableWriter:
    """Writes the header at once, and then a row at a time."""

    def __init__(self, stream: TextIO, header: Sequence[str]) -> None:
        self._writer = csv.writer(stream, lineterminator="\n")
        self._writer.writerow(header)

    def write(self, cells: Iterable[Cell]) -> None:
        """Write one row. Text that a spreadsheet would run as a formula gets an apostrophe."""
        self._writer.writerow(
            [f"'{c}" if isinstance(c, str) and _FORMULA.match(c) else c for c in cells]
        )


@contextmanager
def writing_table(path: Path, header: Sequence[str]) -> Iterator[TableWriter]:
    """Open a table for writing. The file appears only if the block succeeds."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        yield TableWriter(stream, header)


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[Cell]]) -> None:
    """Write a whole table, or nothing."""
    with writing_table(path, header) as table:
        for row in rows:
            table.write(row)
