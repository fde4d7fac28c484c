"""Lets the sensors of one simulation do their identical work once.

All sensors hold the same particles and get the same total, so each would weigh, resample and
predict to the same bits, and every neighbour of a sender would check the same message.
"""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Outcome = TypeVar("Outcome")

_KEPT = 8  # for each kind of work; more are needed only across a split, and are then done again


class SharedWork:
    """Remembers the latest results of pure functions."""

    def __init__(self) -> None:
        self._results: dict[str, dict[Hashable, Any]] = {}

    def once(
        self, kind: str, key: Hashable, work: Callable[..., Outcome], *arguments: Any
    ) -> Outcome:
        """Return the result of `work`, or of earlier work of this kind that had an equal key."""
        results = self._results.setdefault(kind, {})
        if key not in results:
            if len(results) >= _KEPT:
                del results[next(iter(results))]
            results[key] = work(*arguments)
        return results[key]
