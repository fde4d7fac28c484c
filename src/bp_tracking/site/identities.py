"""Finds the site's ids for a driver's, which may be numbers or be spelled another way."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress

from bp_tracking.schema import KnownIds


class DriverIds:
    """Our ids by a driver's: those of `renamed` first, and then the `known` ones themselves.

    A number finds an id that is written 7, 007 or 0x07, or as four or more hexadecimal digits.
    """

    def __init__(self, known: Iterable[str], renamed: Mapping[str, str]) -> None:
        self.respelled: dict[str, str] = {}  # the text ids that were found under another spelling
        self._tables = [_Table(renamed), _Table({name: name for name in known})]

    def find(self, theirs: str | int) -> str | None:
        """Return our id, or None if there is none, or if several would fit."""
        for table in self._tables:
            if (listed := table.find(theirs)) is not None:
                if isinstance(theirs, str) and theirs != listed and len(self.respelled) < 100:
                    self.respelled[theirs] = listed
                return table.ours[listed]
        return None


class _Table:
    def __init__(self, ours: Mapping[str, str]) -> None:
        self.ours, self._spellings = ours, KnownIds(ours)
        self._by_number: dict[int, list[str]] = {}
        for name in ours:
            is_hexadecimal = re.fullmatch(r"0x.*|(?=.*[a-f])[0-9a-f]{4,}", name.lower())
            with suppress(ValueError):
                self._by_number.setdefault(int(name, 16 if is_hexadecimal else 10), []).append(name)

    def find(self, theirs: str | int) -> str | None:
        if isinstance(theirs, str):
            return self._spellings.find(theirs) if self.ours else None
        if str(theirs) in self.ours:
            return str(theirs)
        # A driver with a signed field of 16 bits gives the address 0xD3B8 as -11336.
        fitting = self._by_number.get(theirs + 0x10000 if -0x8000 <= theirs < 0 else theirs, [])
        return fitting[0] if len(fitting) == 1 else None
