"""The state that the files of one import share."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from bp_tracking.errors import InputError
from bp_tracking.files.columns import ColumnChoice
from bp_tracking.files.notes import ImportNote, NoteKind, announce


class Importer:
    """Holds the user's choices of columns, and gathers the notes on what was read."""

    def __init__(self, columns: Mapping[str, str] | None = None) -> None:
        self.notes: list[ImportNote] = []
        self.choices: list[ColumnChoice] = []
        self.used: set[ColumnChoice] = set()  # the choices that some table has met
        for ours, theirs in (columns or {}).items():
            try:
                self.choices.append(ColumnChoice.parse(ours, theirs))
            except ValueError as error:
                raise InputError(f"--column {ours}={theirs}: {error}") from None

    def choices_for(self, table: str) -> list[ColumnChoice]:
        """Return the choices that name this table, or none."""
        return [choice for choice in self.choices if choice.table in (None, table)]

    def note(
        self,
        kind: NoteKind,
        source: str | Path,
        message: str,
        *,
        line: int | None = None,
        sensors: Iterable[str] = (),
        targets: Iterable[str] = (),
        count: int = 0,
    ) -> None:
        """Make a note, and add it."""
        self.add(
            ImportNote(kind, message, str(source), line, tuple(sensors), tuple(targets), count)
        )

    def add(self, note: ImportNote) -> None:
        """Keep a note and tell the user, unless a second look at a file has led to it again."""
        if note not in self.notes:
            self.notes.append(note)
            announce(note)
