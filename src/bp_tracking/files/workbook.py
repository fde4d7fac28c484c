"""Excel workbooks, read through openpyxl."""

import datetime
import warnings
import zipfile
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import Any

from bp_tracking.errors import InputError

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
MAX_UNPACKED_BYTES = 300_000_000  # a full sheet of four columns takes about 200 MB
MAX_SHEET_ROWS = 1_048_576  # Excel's own limit


def sheet_rows(path: Path, sheet: str) -> Generator[list[str], None, None]:
    """Yield the cells of the sheet with this name, or else of the first, as text.

    A formula gives the value that was saved with it. Nothing is calculated or run.
    """
    try:
        import openpyxl  # slow to import
    except ImportError:
        raise InputError(f"{path}: install openpyxl to read it, or save it as CSV") from None
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise ValueError(f"it unpacks to over {MAX_UNPACKED_BYTES:,} bytes; save it as CSV")
        with path.open("rb") as stream:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles, which do not matter here
                book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            with closing(book):
                named = [each for each in book.worksheets if each.title.strip().lower() == sheet]
                chosen = (named or book.worksheets)[0]
                chosen.reset_dimensions()  # which some programs state wrongly
                for number, row in enumerate(chosen.iter_rows(values_only=True)):
                    if number >= MAX_SHEET_ROWS:
                        raise ValueError(f"it has over {MAX_SHEET_ROWS:,} rows")
                    yield list(map(_text, row))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except Exception as error:  # the library raises many kinds on a damaged file
        raise InputError(f"{path}: cannot be read as a workbook: {error}") from None


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "" if value is None else str(value)
