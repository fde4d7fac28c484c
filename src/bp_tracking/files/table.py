"""CSV tables."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from functools import cached_property, partial
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

from bp_tracking.errors import InputError
from bp_tracking.files.cells import (
    Column,
    column_of,
    decimal_mark_of,
    epoch_scale,
    plain_number,
    seconds_of,
)
from bp_tracking.files.text import reading, replacing
from bp_tracking.schema import check_identifier

Cell = str | float | None

MAX_LINE = 100_000  # characters
MAX_TITLE_LINES = 50
_DELIMITERS = ",;\t|"
_PLAIN = re.compile(r"-?\d+\.?\d*")

# A spreadsheet would run such text as a formula; an apostrophe, removed on reading, stops it.
_FORMULA = re.compile(r"'*[=+\-@]")


class _Table:
    def __init__(self, path: Path, delimiter: str, columns: dict[str, tuple[int, Column]]) -> None:
        self.path, self.delimiter, self.columns = path, delimiter, columns

    @cached_property
    def _mark_in_use(self) -> str | None:
        with reading(self.path) as stream:
            cells = chain.from_iterable(csv.reader(_lines(stream), delimiter=self.delimiter))
            return next(filter(None, map(decimal_mark_of, cells)), None)

    def decimal_mark(self, text: str) -> str | None:
        """Go by the file's other numbers, or else by the custom of its delimiter."""
        if "." in text:
            return "." if self.delimiter == "," else self._mark_in_use or "."
        return self._mark_in_use or ("," if self.delimiter == ";" else None)


class Row:
    """One line of a table, whose accessors raise errors that point at it."""

    def __init__(self, table: _Table, line: int, cells: list[str]) -> None:
        self._table, self._line, self._cells = table, line, cells

    def error(self, cause: str) -> InputError:
        return InputError(f"{self._table.path}:{self._line}: {cause}")

    def __contains__(self, column: str) -> bool:
        return column in self._table.columns

    def text(self, column: str) -> str:
        found = self._table.columns.get(column)
        return "" if found is None else self._cells[found[0]].strip()

    def identifier(self, column: str) -> str:
        text = self.text(column)
        try:
            return check_identifier(text[1:] if text[:1] == "'" and _FORMULA.match(text) else text)
        except ValueError as error:
            raise self.error(f"{column}: {error}") from None

    def number(self, column: str, limit: float | None = math.inf) -> float:
        """Read a number below `limit` in size, in SI units. With no limit, NaN passes too."""
        text = self.text(column)
        try:
            value = self._parse(column, text) if text else None
        except ValueError as error:
            raise self.error(f"{column} is {text[:30]!r}: {error}") from None
        if value is None:
            cause = f"is {text[:30]!r}" if text else "is empty"
            raise self.error(f"{column} {cause}; expected a number such as 1.5")
        if limit is not None and not abs(value) < limit:
            expected = "a finite number" if limit == math.inf else f"a number below {limit:g}"
            raise self.error(f"{column} is {text[:30]}; expected {expected}")
        return value

    def optional_number(self, column: str, limit: float = math.inf) -> float | None:
        return self.number(column, limit) if self.text(column) else None

    def _parse(self, column: str, text: str) -> float | None:
        table = self._table
        if table.delimiter != "," or not _PLAIN.fullmatch(text):
            if column == "time" and (seconds := seconds_of(text)) is not None:
                return seconds
            text = plain_number(text, partial(table.decimal_mark, text))
        try:
            value = float(text.replace("_", "?"))
        except ValueError:
            return None
        scale = table.columns[column][1].scale
        if scale is None and column == "time" and value > 1e11:
            scale = epoch_scale(value)
        # In decimal, so that 4559.6 mm is the very same number as 4.5596 m.
        return float(Decimal(text) * scale) if scale and value and math.isfinite(value) else value


def read_table(path: Path, required: Sequence[str]) -> Iterator[Row]:
    with reading(path) as stream:
        lines = _lines(stream)
        skipped, reader = 0, csv.reader(())
        try:
            skipped, header, table = _find_header(path, lines, required)
            reader = csv.reader(lines, delimiter=table.delimiter, skipinitialspace=True)
            for cells in reader:
                if "".join(cells).strip():
                    row = Row(table, skipped + reader.line_num, cells)
                    if len(cells) < len(header) or "".join(cells[len(header) :]).strip():
                        hint = "; with decimal commas, put semicolons between the cells"
                        cause = f"{len(cells)} cells, but the header has {len(header)}"
                        raise row.error(cause + hint * (len(cells) > len(header)))
                    yield row
        except csv.Error as error:
            raise InputError(f"{path}:{max(skipped + reader.line_num, 1)}: {error}") from None


def _lines(stream: TextIO) -> Iterator[str]:
    while line := stream.readline(MAX_LINE + 1):
        if len(line) > MAX_LINE:
            raise csv.Error(f"the next line is longer than the limit of {MAX_LINE:,} characters")
        yield line


def _find_header(
    path: Path, lines: Iterator[str], required: Sequence[str]
) -> tuple[int, list[str], _Table]:
    """The header is the first line that names the required columns, by whichever delimiter."""
    nearest: tuple[int, int, str, list[str]] = (-1, 1, "", list(required))
    for number, line in enumerate(islice(lines, MAX_TITLE_LINES + 1), start=1):
        for delimiter in _DELIMITERS:
            header = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            while header and not header[-1].strip():
                header.pop()
            columns = list(map(column_of, header))
            missing = [name for name in required if name not in (c.name for c in columns)]
            if not missing:
                return (
                    number,
                    header,
                    _Table(path, delimiter, _by_name(f"{path}:{number}", columns)),
                )
            if line.strip() and len(required) - len(missing) > nearest[0]:
                nearest = len(required) - len(missing), number, line.strip(), missing
    _, number, line, missing = nearest
    raise InputError(
        f"{path}:{number}: no column {missing[0]!r} in {line[:60]!r}; the header must name "
        f"{','.join(required)}"
    )


def _by_name(place: str, columns: list[Column]) -> dict[str, tuple[int, Column]]:
    named: dict[str, tuple[int, Column]] = {}
    for index, column in enumerate(columns):
        if column.problem:
            raise InputError(f"{place}: {column.problem}")
        if column.name and column.name in named:
            raise InputError(f"{place}: two columns are named {column.name!r}; rename one")
        named[column.name] = index, column
    return named


class TableWriter:
    def __init__(self, stream: TextIO, header: Sequence[str]) -> None:
        self._writer = csv.writer(stream, lineterminator="\n")
        self._writer.writerow(header)

    def write(self, cells: Iterable[Cell]) -> None:
        self._writer.writerow(
            f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in cells
        )


@contextmanager
def writing_table(path: Path, header: Sequence[str]) -> Iterator[TableWriter]:
    """The file appears only if the block succeeds."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        yield TableWriter(stream, header)


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[Cell]]) -> None:
    with writing_table(path, header) as table:
        for row in rows:
            table.write(row)
