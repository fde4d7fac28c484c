"""The ids of sensors, targets and places."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

MAX_IDENTIFIER_BYTES = 64

_MAC_ADDRESS = re.compile(
    r"[0-9a-f]{2}(?:([:-])[0-9a-f]{2}(?:\1[0-9a-f]{2})+)|[0-9a-f]{4}(?:\.[0-9a-f]{4}){2,}"
)
_HEXADECIMAL = re.compile(r"0x(\d*[a-f][0-9a-f]*)")  # 0x10 could be 10 or 16, so it is neither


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


def spelling_key(name: str) -> str:
    """Return what an id's spellings have in common.

    They may differ in letter case, in leading zeros, in the punctuation of a MAC address, in how
    an accent is encoded, and in the `.0` that a table library adds to a whole number.
    """
    key = unicodedata.normalize("NFC", name).casefold()
    if found := _MAC_ADDRESS.fullmatch(key):
        key = key.replace(found[1] or ".", "")
    if found := _HEXADECIMAL.fullmatch(key):
        key = found[1]
    key = re.sub(r"^(\d+)\.0$", r"\1", key)
    is_address = re.fullmatch(r"[0-9a-f]{8,}", key)  # in which every later digit counts
    return re.sub(r"^0+(?=.)" if is_address else r"^0+(?=\w)|(?<=[^\d.])0+(?=\d+$)", "", key)


class KnownIds:
    """Finds an id under another spelling, where that can mean only one of the known ids."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = dict.fromkeys(names)
        self._by_key: dict[str, list[str]] = {}
        for name in self.names:
            self._by_key.setdefault(spelling_key(name), []).append(name)

    def alike(self, spelling: str) -> list[str]:
        """Return every known id of which this may be a spelling."""
        return self._by_key.get(spelling_key(spelling), [])

    def find(self, spelling: str) -> str | None:
        """Return the known id, or None if there is none or more than one."""
        if spelling in self.names:
            return spelling
        return alike[0] if len(alike := self.alike(spelling)) == 1 else None
