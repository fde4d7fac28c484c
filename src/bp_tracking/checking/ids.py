"""Mistakes in the tags' ids: a slip of spelling, and more tags than the site tracks."""

import difflib
from collections.abc import Iterator, Mapping

from bp_tracking.checking.findings import Finding
from bp_tracking.files.notes import listed

_RARE = 0.05  # of the readings of the tag whose id it nearly is
_ALIKE = 0.7
_MOST_COMPARED = 50


def find_id_faults(counts: Mapping[str, int], limit: int) -> Iterator[Finding]:
    """Report rare ids that are one slip from a common one, and tags beyond the `limit`.

    `counts` has the number of readings of each tag.
    """
    names, most = sorted(counts), max(counts.values(), default=0)
    for name in [name for name in names if counts[name] < _RARE * most][:_MOST_COMPARED]:
        # Tags are numbered, so ids that differ only in their digits are no slip.
        common = [
            other
            for other in names
            if counts[name] < _RARE * counts[other] and _letters(other) != _letters(name)
        ]
        for other in difflib.get_close_matches(name, common, n=1, cutoff=_ALIKE):
            message = (
                f"The tag {name!r} has only {counts[name]} readings, and its id is nearly "
                f"{other!r}. If they are one tag, spell them alike."
            )
            yield Finding("ids", message, targets=(name, other))
    if len(names) > limit:
        message = (
            f"There are {len(names)} tags, and at most {limit} are tracked at once, so some may be "
            f"left out, such as {listed(names[limit:], 3)}. Raise tracking.max_targets in the site "
            "file."
        )
        yield Finding("ids", message, targets=tuple(names[limit:]))


def _letters(name: str) -> str:
    return "".join(letter for letter in name if not letter.isdigit())
