"""CSV tables."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from bp_tracking.errors import InputError
from bp_tracking.files.text import reading, replacing
from bp_tracking.schema import check_identifier

Cell = str | float | None

# A spreadsheet would run such text as a formula; an apostrophe, removed on reading, stops it.
_FORMULA = re.compile(r"'*[=+\-@]")


class Row:
    """One line of a table, whose accessors raise errors that point at it."""

    def __init__(self, path: Path, line: int, columns: dict[str, int], cells: list[str]) -> None:
        self._path = path
        self._line = line
        self._columns = columns
        self._cells = cells

    def error(self, cause: str) -> InputError:
        return InputError(f"{self._path}:{self._line}: {cause}")

    def __contains__(self, column: str) -> bool:
        return column in self._columns

    def text(self, column: str) -> str:
        index = self._columns.get(column)
        return "" if index is None else self._cells[index].strip()

    def identifier(self, column: str) -> str:
        text = self.text(column)
        try:
            return check_identifier(text[1:] if text[:1] == "'" and _FORMULA.match(text) else text)
        except ValueError as error:
            raise self.error(f"{column}: {error}") from None

    def number(self, column: str, limit: float | None = math.inf) -> float:
        """Read a number below `limit` in size; with no limit, NaN and infinity pass too."""
        text = self.text(column)
        try:
            value = float(text)
        except ValueError:
            cause = f"is {text[:30]!r}" if text else "is empty"
            raise self.error(f"{column} {cause}; expected a number such as 1.5") from None
        if limit is not None and not abs(value) < limit:
            expected = "a finite number" if limit == math.inf else f"a number below {limit:g}"
            raise self.error(f"{column} is {text[:30]}; expected {expected}")
        return value

    def optional_number(self, column: str, limit: float = math.inf) -> float | None:
        return self.number(column, limit) if self.text(column) else None


def read_table(path: Path, required: Sequence[str]) -> Iterator[Row]:
    with reading(path) as stream:
        reader = csv.reader(stream, skipinitialspace=True)
        try:
            lines = (cells for cells in reader if any(map(str.strip, cells)))
            header = [name.strip().lower() for name in next(lines, [])]
            columns = _columns(f"{path}:{max(reader.line_num, 1)}", header, required)
            for cells in lines:
                row = Row(path, reader.line_num, columns, cells)
                if len(cells) < len(header) or any(map(str.strip, cells[len(header) :])):
                    raise row.error(f"{len(cells)} cells, but the header has {len(header)}")
                yield row
        except csv.Error as error:
            raise InputError(f"{path}:{reader.line_num}: {error}") from None


def _columns(place: str, header: list[str], required: Sequence[str]) -> dict[str, int]:
    if missing := [name for name in required if name not in header]:
        raise InputError(
            f"{place}: no column {missing[0]!r} in {','.join(header)[:60]!r}; the first line must "
            f"name {','.join(required)}, with commas between them"
        )
    if repeated := [name for name in header if name and header.count(name) > 1]:
        raise InputError(f"{place}: two columns are named {repeated[0]!r}; rename one")
    return {name: index for index, name in enumerate(header)}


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
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as stream:
        yield TableWriter(stream, header)


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[Cell]]) -> None:
    with writing_table(path, header) as table:
        for row in rows:
            table.write(row)
