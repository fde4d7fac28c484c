"""The ids of sensors, targets and places."""

import unicodedata
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

MAX_IDENTIFIER_BYTES = 64


def check_identifier(text: Any) -> str:
    """Return the id of a sensor or target unchanged, or raise ValueError."""
    if not isinstance(text, str) or not text:
        raise ValueError("an id must be text and not empty")
    if not text.isprintable() and any(unicodedata.category(c) in ("Cc", "Cs") for c in text):
        raise ValueError(f"the id {text[:20]!r} holds a control character")
    if len(text.encode()) > MAX_IDENTIFIER_BYTES:
        raise ValueError(f"the id {text[:20]!r}... is longer than {MAX_IDENTIFIER_BYTES} bytes")
    return text


if TYPE_CHECKING:
    Identifier = str
else:

    class Identifier(str):
        """The type of a schema's field that holds an id."""

        @classmethod
        def __get_validators__(cls) -> Iterator[Callable[[Any], str]]:
            yield check_identifier
