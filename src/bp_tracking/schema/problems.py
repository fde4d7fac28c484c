"""Puts a validation error in plain words, with the keys that lead to it."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from unicodedata import normalize

from bp_tracking.schema.compatibility import ValidationError

_PLAIN_WORDS = {
    "value_error.missing": "is missing",
    "type_error.none.not_allowed": "has no value",
    "type_error.float": "must be a number",
    "type_error.integer": "must be a whole number",
    "type_error.bool": "must be true or false",
    "type_error.dict": "must be a set of `key: value` pairs",
    "type_error.tuple": "must be a list",
}

Location = tuple[str | int, ...]


class LocatedError(ValueError):
    """Lets a validator point at a key below the field that it checks."""

    def __init__(self, location: Location, cause: str) -> None:
        super().__init__(cause)
        self.location = location


def explain(error: ValueError) -> tuple[Location, str]:
    """Return the keys that lead to the first problem, and its cause."""
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        location = tuple(key for key in first["loc"] if key not in ("__root__", "__key__"))
        cause = _PLAIN_WORDS.get(
            first["type"], first["msg"].replace("ensure this value is", "must be")
        )
        return (*location, *first.get("ctx", {}).get("location", ())), cause
    return getattr(error, "location", ()), str(error)


@contextmanager
def under_key(*keys: str | int) -> Iterator[None]:
    """Attribute any problem in the block to these keys."""
    try:
        yield
    except ValueError as error:
        location, cause = explain(error)
        raise LocatedError((*keys, *location), cause) from None


def suggest(word: str, known: Iterable[str]) -> str:
    """Phrase the remedy for a name that is not among the known ones."""
    names = list(known)
    if twins := [name for name in names if normalize("NFKC", name) == normalize("NFKC", word)]:
        return f"{twins[0]!a} looks like {word!a}, but has other characters"
    if close := difflib.get_close_matches(word, names, n=1) or difflib.get_close_matches(
        word.lower(), names, n=1
    ):
        return f"did you mean {close[0]!r}?"
    return "expected one of " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
