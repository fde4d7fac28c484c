"""A progress bar for work that reports the share of it that is done."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from bp_tracking.cli.options import progress


@contextmanager
def showing_progress(doing: str) -> Iterator[Callable[[float], object]]:
    """Yield a function that moves the bar to a share from zero to one. Its first call shows it."""
    with ExitStack() as shown:
        bars: list[Any] = []

        def move(share: float) -> None:
            if not bars:
                bars.append(shown.enter_context(progress(100, "%")))
                bars[0].set_description(doing, refresh=False)
            bars[0].update(100 * share - bars[0].n)
            if share >= 1:  # so that what is printed next starts on a line of its own
                bars[0].close()

        yield move
