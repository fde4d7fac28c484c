"""Independent work on all cores."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

T = TypeVar("T")


def on_all_cores(
    function: Callable[..., T],
    tasks: Sequence[tuple[Any, ...]],
    jobs: int | None = None,
    on_done: Callable[[], object] = lambda: None,
) -> list[T]:
    """Return the results in the order of the tasks, each of which is a tuple of arguments."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    results = []
    with _mapping(min(jobs or cores or 1, len(tasks))) as mapping:
        for result in mapping(partial(_call, function), tasks):
            results.append(result)
            on_done()
    return results


def _call(function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
    return function(*arguments)


@contextmanager
def _mapping(jobs: int) -> Iterator[Callable[..., Iterator[Any]]]:
    if jobs <= 1:
        yield map
        return
    # Fresh processes, as only those can be kept from each starting a thread for every core.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    deaf = signal.signal, (signal.SIGINT, signal.SIG_IGN)  # this process ends them on Ctrl-C
    with multiprocessing.get_context("spawn").Pool(jobs, *deaf) as pool:
        yield pool.imap
