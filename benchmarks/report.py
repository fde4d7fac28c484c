"""One line of a benchmark's output."""

from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple


class Row(NamedTuple):
    what: str
    result: str
    goal: str = ""
    passed: bool | None = None

    @property
    def is_missed(self) -> bool:
        return self.passed is not None and not self.passed  # which may be NumPy's False

    def __str__(self) -> str:
        verdict = "" if self.passed is None else " (met)" if self.passed else " (MISSED)"
        return f"| {self.what} | {self.result} | {self.goal}{verdict} |"


def on_all_cores(function: Callable[..., Any], *arguments: Iterable[Any]) -> list[Any]:
    """For work that is not timed."""
    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, *arguments))
