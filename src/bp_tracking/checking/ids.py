"""Mistakes in the tags' ids: a slip of spelling, and more tags than the site tracks."""

import difflib
from collections.abc import Iterator

import numpy as np

from bp_tracking.checking.findings import Finding
from bp_tracking.files.notes import listed
from bp_tracking.fitting.readings import ReadingTable

_RARE = 0.05  # of the readings of the tag whose id it nearly is
_ALIKE = 0.7
_MOST_COMPARED = 50


def find_id_faults(table: ReadingTable, limit: int) -> Iterator[Finding]:
    """Report rare ids that are one slip from a common one, and tags beyond the `limit`."""
    counts = np.bincount(table.target, minlength=len(table.targets))
    for rare in np.flatnonzero(counts < _RARE * counts.max())[:_MOST_COMPARED]:
        name = table.targets[rare]
        # Tags are numbered, so ids that differ only in their digits are no slip.
        common = [
            other
            for other, count in zip(table.targets, counts, strict=True)
            if counts[rare] < _RARE * count and _letters(other) != _letters(name)
        ]
        for other in difflib.get_close_matches(name, common, n=1, cutoff=_ALIKE):
            message = (
                f"The tag {name!r} has only {counts[rare]} readings, and its id is nearly "
                f"{other!r}. If they are one tag, spell them alike."
            )
            yield Finding("ids", message, targets=(name, other))
    if len(table.targets) > limit:
        message = (
            f"There are {len(table.targets)} tags, and at most {limit} are tracked at once, so "
            f"some may be left out, such as {listed(sorted(table.targets)[limit:], 3)}. Raise "
            "tracking.max_targets in the site file."
        )
        yield Finding("ids", message, targets=tuple(sorted(table.targets)[limit:]))


def _letters(name: str) -> str:
    return "".join(letter for letter in name if not letter.isdigit())
