"""What reading a user's data converted, merged, dropped or saw."""

import logging
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from bp_tracking.errors import InputWarning

LOGGER = logging.getLogger("bp_tracking.import")

NoteKind = Literal[
    "columns",  # which columns were used, converted and ignored
    "guessed",  # something that the file does not say was assumed
    "weaker_column",  # a reading was taken from a column that says less than another
    "wrong_unit",  # a column was not read, since its values do not fit its unit
    "missing",  # cells without a value
    "sentinel",  # readings that their source marks as no reading
    "impossible",  # readings that no position of the target could give
    "merged_ids",  # several spellings were taken as one id
    "similar_ids",  # ids that nearly match were kept apart
    "unknown_ids",  # readings of sensors that the site lacks
    "stray_time",
    "clock_back",
    "skipped_row",
]


@dataclass(frozen=True)
class ImportNote:
    """One thing that the import did or saw. `count` is the number of rows that it concerns."""

    kind: NoteKind
    message: str
    source: str  # a file, or a bag and its topic
    line: int | None = None
    sensors: tuple[str, ...] = ()
    targets: tuple[str, ...] = ()
    count: int = 0

    def __str__(self) -> str:
        return f"{self.source}{f':{self.line}' if self.line else ''}: {self.message}"


def announce(note: ImportNote) -> None:
    """Log a note on columns. Every other kind changes or questions the data, so it warns."""
    if note.kind == "columns":
        LOGGER.info("%s", note)
    else:
        warnings.warn(str(note), InputWarning, stacklevel=1)


def counted(count: int, noun: str) -> str:
    """Write `1 row` or `1,200 rows`."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Iterable[object], most: int = 8) -> str:
    """Join the first few names for a message, with control characters made visible."""
    texts = [text if text.isprintable() else ascii(text) for text in map(str, names)]
    return ", ".join(text[:64] for text in texts[:most]) + (", ..." if len(texts) > most else "")
