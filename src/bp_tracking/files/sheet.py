"""A table's file as a header and rows of text, whatever its delimiter, title or program."""

import csv
import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from functools import cached_property
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any

from bp_tracking.errors import InputError
from bp_tracking.files.cells import decimal_mark_of
from bp_tracking.files.columns import ColumnChoice, TableFormat, arrival_column, find_columns
from bp_tracking.files.text import reading
from bp_tracking.files.units import ALL_UNITS
from bp_tracking.files.workbook import WORKBOOK_SUFFIXES, sheet_rows

Cells = list[str]

MAX_LINE = 100_000  # characters
MAX_TITLE_LINES = 50
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", *WORKBOOK_SUFFIXES)
_DELIMITERS = ",;\t|"
_MARK_ROWS = 100_000  # in which the file's decimal mark is looked for
_NUMBER = re.compile(r"\s*[-+]?(\d[\d.,:eE+-]*|nan|inf)\s*")

# `ros2 topic echo --csv` prints a message's values and no header. These are the fields that follow
# the stamp and frame_id in the standard messages, which their number tells apart.
_POSE = "position.x position.y position.z orientation.x orientation.y orientation.z orientation.w"
_RANGE = "radiation_type field_of_view min_range max_range range"
_ECHOED_FIELDS = (
    _RANGE,
    f"{_RANGE} variance",
    "point.x point.y point.z",
    _POSE,
    f"child_frame_id {_POSE}",
    _POSE + " covariance" * 36,
    f"child_frame_id {_POSE}" + " covariance" * 36 + " twist" * 42,
)


def find_table(folder: Path, name: str) -> Path | None:
    """Find a table such as `observations` in a folder, in any letter case and any of its forms."""
    if (usual := folder / f"{name}.csv").exists():
        return usual
    try:
        files = sorted(folder.iterdir())
    except OSError:
        return None
    found = [f for f in files if f.stem.lower() == name and f.suffix.lower() in TABLE_SUFFIXES]
    found = [file for file in found if file.suffix.lower() == ".csv"] or found
    if len(found) > 1:
        raise InputError(f"{folder}: holds both {found[0].name} and {found[1].name}; remove one")
    return found[0] if found else None


def table_path(folder: Path, name: str) -> Path:
    """Find a table that must be there. If it is not, opening the result will say so."""
    return find_table(folder, name) or folder / f"{name}.csv"


class Sheet:
    """An open file. Its header is the line, among the first, that names most of a format's columns.

    A file that has only data gets its columns' numbers for a header.
    """

    def __init__(self, path: Path, form: TableFormat, choices: Sequence[ColumnChoice]) -> None:
        self.path = path
        self._is_workbook = path.suffix.lower() in WORKBOOK_SUFFIXES
        self._source: Generator[Any, None, None]  # of a workbook's rows, or a text's lines
        self._source = sheet_rows(path, form.name) if self._is_workbook else _lines(path)
        self._first: list[Any] = list(islice(self._source, MAX_TITLE_LINES + 1))
        named = [choice for choice in choices if not choice.theirs.isdecimal()]
        self.header_line, self._delimiter, self.header = self._find_header(form, named)
        found = find_columns(self.header, form, named)[0]
        self.has_header = found.keys() >= {*form.required} or not _is_data(self.header)
        if not self.has_header:
            self.header = _header_for(self.header)
        self._skipped = self.header_line - (not self.has_header)
        below = self._first[self._skipped : self._skipped + 1]
        if units := below and _units_in(_split(below[0], self._delimiter)):
            pairs = zip_longest(self.header, units[: len(self.header)], fillvalue="")
            self.header = [f"{name} ({unit})" if unit else name for name, unit in pairs]
            self._skipped += 1

    @property
    def is_ragged(self) -> bool:
        """Whether rows may end early, as in a workbook, or with a message's array."""
        return self._is_workbook or arrival_column(self.header) is not None or not self.has_header

    def rows(self) -> Iterator[tuple[int, Cells]]:
        """Yield the rows below the header, each with the number of its line."""
        skipped = self._skipped
        rest = chain(self._first[skipped:], self._source)
        if self._is_workbook:
            yield from enumerate(rest, skipped + 1)
            return
        reader = csv.reader(rest, delimiter=self._delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                yield skipped + reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"{self.path}:{skipped + reader.line_num}: {error}") from None

    def close(self) -> None:
        """Close the file."""
        self._source.close()

    @cached_property
    def usual_decimal_mark(self) -> str | None:
        """The mark by which a plain number is read, or None if each needs a closer look."""
        return "." if self._delimiter == "," else self._mark_in_use

    def decimal_mark(self, text: str) -> str | None:
        """Settle `1,234` or `1.234` by the file's other numbers, or by its delimiter's custom."""
        if "." in text:
            return self.usual_decimal_mark or "."
        return self._mark_in_use or ("," if self._delimiter == ";" else None)

    @cached_property
    def _mark_in_use(self) -> str | None:
        if self._is_workbook or not self.path.is_file():  # a pipe cannot be read again
            return None
        with closing(_lines(self.path)) as lines:
            rows = csv.reader(
                islice(lines, self.header_line, _MARK_ROWS), delimiter=self._delimiter
            )
            try:
                return next(filter(None, map(decimal_mark_of, chain.from_iterable(rows))), None)
            except csv.Error:
                return None  # reading the rows will name the line

    def _find_header(
        self, form: TableFormat, choices: Sequence[ColumnChoice]
    ) -> tuple[int, str, Cells]:
        best: tuple[tuple[bool, int, bool], int, str, Cells] = ((False, -1, False), 1, ",", [])
        for delimiters in (",",) if self._is_workbook else (_DELIMITERS, " "):
            for number, line in enumerate(self._first, start=1):
                for delimiter in delimiters:
                    cells = _trimmed(_split(line, delimiter))
                    found = find_columns(cells, form, choices)[0]
                    is_whole = found.keys() >= {*form.required}
                    found = found if is_whole or not _is_data(cells) else {}
                    score = is_whole, len(found), len(cells) > 2
                    if cells and score > best[0] and (delimiter != " " or is_whole):
                        best = score, number, delimiter, cells
                has_data_begun = best[0][2] and number > best[1] and _is_data(_split(line, best[2]))
                if best[0][0] and (best[0][1] > 2 or has_data_begun):
                    break
            if best[0][0]:
                break
        return best[1:]


def _lines(path: Path) -> Generator[str, None, None]:
    with reading(path) as stream:
        number = 0
        while line := stream.readline(MAX_LINE + 1):
            number += 1
            if len(line) > MAX_LINE:
                cause = f"this line is longer than the limit of {MAX_LINE:,} characters"
                raise InputError(f"{path}:{number}: {cause}")
            yield line


def _split(line: str | Cells, delimiter: str) -> Cells:
    """A line that the csv module refuses has no cells here. Reading the rows will name it."""
    if isinstance(line, list):
        return line
    line = line.lstrip("#% ") if delimiter == " " else line
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _trimmed(cells: Cells) -> Cells:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _units_in(cells: Cells) -> Cells:
    """Return the cells of a row that holds only units, as loggers put one below the header."""
    units = [cell.strip(" ()[]-").lower() for cell in cells]
    named = list(filter(None, units))
    return units if len(named) > 1 and all(unit in ALL_UNITS for unit in named) else []


def _is_data(cells: Cells) -> bool:
    """A header may name anchors by number, but it neither starts with one nor has decimals."""
    has_decimals = any(re.fullmatch(r"-?\d+\.\d+", cell) for cell in cells)
    return len(cells) > 1 and (has_decimals or bool(_NUMBER.fullmatch(cells[0])))


def _header_for(cells: Cells) -> Cells:
    """Name the columns of a file without a header, as far as its first row shows what they are."""
    header = [str(number + 1) for number in range(len(cells))]
    if len(cells) > 3 and cells[0].isdecimal() and re.fullmatch(r"\d{1,9}", cells[1]):
        if _NUMBER.fullmatch(cells[2]) and int(cells[0]) < 1e9:
            return header
        header[:3] = "header.stamp.sec", "header.stamp.nanosec", "header.frame_id"
        for fields in map(str.split, _ECHOED_FIELDS):
            if len(fields) == len(cells) - 3 and all(map(_fits, fields, cells[3:])):
                header[3:] = fields
    return header


def _fits(field: str, cell: str) -> bool:
    """Say whether a value has the type of this field: text, a small whole number, or a float."""
    if field == "child_frame_id":
        return not _NUMBER.fullmatch(cell)
    if field == "radiation_type":
        return cell.isdecimal() and int(cell) < 256
    return bool(_NUMBER.fullmatch(cell)) and not cell.lstrip("-").isdecimal()
