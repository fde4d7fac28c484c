"""A progress bar for work that reports the share of it that is done."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bp_tracking.cli.options import progress


@contextmanager
def showing_progress(doing: str) -> Iterator[Callable[[float], object]]:
    """Yield a function that moves the bar to a share from zero to one."""
    with progress(100, "%") as bar:
        bar.set_description(doing, refresh=False)

        def move(share: float) -> None:
            bar.update(100 * share - bar.n)
            if share >= 1:  # so that what is printed next starts on a line of its own
                bar.close()

        yield move
