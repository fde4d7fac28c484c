"""The graph Laplacian's basis for 2,000 particles, by our sparse solver and by a dense one."""

import timeit
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.linalg import eigh

from benchmarks.report import Row
from bp_tracking.tracking.filter.compression.laplacian import laplacian, laplacian_basis


def _seconds(work) -> float:
    return min(timeit.repeat(work, number=1, repeat=5))


def measure() -> Iterator[Row]:
    points = np.random.default_rng(0).normal(size=(2000, 2)) * (3, 1)
    matrix = laplacian(points).toarray()
    dense = _seconds(partial(eigh, matrix, driver="evd"))
    yield Row("dense decomposition", f"{1e3 * dense:.0f} ms")
    first = _seconds(partial(eigh, matrix, subset_by_index=(0, 29)))
    yield Row("dense, the first 30 only", f"{1e3 * first:.0f} ms")
    for count in (10, 30, 100):
        ours = _seconds(partial(laplacian_basis, points, count))
        text = f"{1e3 * ours:.0f} ms; {dense / ours:.1f} x faster"
        yield Row(f"graph and {count} vectors", text, "5 x", dense >= 5 * ours)
