"""Makes sure that each of the user's choices of columns has had its effect."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

from bp_tracking.errors import InputError
from bp_tracking.files.columns import TABLES, ColumnChoice, TableFormat
from bp_tracking.files.importer import Importer
from bp_tracking.files.sheet import Sheet, find_table
from bp_tracking.recording.tables.formats import format_of
from bp_tracking.schema import suggest


def refuse_unused_choices(folder: Path, columns: Mapping[str, str], importer: Importer) -> None:
    """Raise an error for a choice that fits none of a folder's tables, since it is a mistake.

    Tables that have not been read yet, such as the truth, are opened only for their headers.
    """
    for choice in Importer(columns).choices:
        if choice in importer.used:
            continue
        forms = [format_of(name) for name in TABLES if choice.table in (None, name)]
        fitting = [form for form in forms if choice.ours.lower() in form.columns]
        if not fitting:
            ours = dict.fromkeys(column for form in forms for column in form.columns)
            cause = f"{choice.ours!r} is none of our columns; {suggest(choice.ours, ours)}"
            raise InputError(f"--column {choice}: {cause}")
        headers = [_header(folder, form, choice) for form in fitting]
        if choice.theirs and all(choice.position_in(header) is None for header in headers):
            names = [name for header in headers for name in header]
            raise InputError(f"{folder}: --column {choice}: {choice.remedy(names)}")


def _header(folder: Path, form: TableFormat, choice: ColumnChoice) -> list[str]:
    if (path := find_table(folder, form.name)) is None:
        return []
    with closing(Sheet(path, form, [choice])) as sheet:
        return sheet.header
