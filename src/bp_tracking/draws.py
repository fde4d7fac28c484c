"""Random numbers that every sensor can draw for itself and get bit for bit the same.

The generator is counter-based, so a stream depends on its key alone and not on what was drawn
before. Only raw bits and a table are used: NumPy's distributions may change between versions, and
`log` and `cos` differ in the last bit between processors.
"""

import hashlib
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

_LEVELS = 1 << 16
_NORMAL_QUANTILES = np.fromiter(
    map(NormalDist().inv_cdf, (np.arange(_LEVELS) + 0.5) / _LEVELS), np.float32
)


class Draws:
    """The stream named by a seed, a purpose (such as a target's id) and a slot."""

    def __init__(self, seed: int, purpose: str, slot: int) -> None:
        name = f"{seed}/{slot}/{purpose}".encode()
        key = np.frombuffer(hashlib.blake2b(name, digest_size=16).digest(), "<u8")
        self._generator = np.random.Philox(key=key)

    def bits(self, count: int) -> NDArray[np.uint16]:
        """Integers uniform on [0, 65536)."""
        words = np.asarray(self._generator.random_raw((count + 3) // 4), dtype="<u8")
        return words.view("<u2")[:count]

    def uniform(self, count: int) -> NDArray[np.float32]:
        """Values uniform on (0, 1)."""
        return (self.bits(count).astype(np.float32) + np.float32(0.5)) / np.float32(_LEVELS)

    def normal(self, rows: int, count: int) -> NDArray[np.float32]:
        """Standard normal values."""
        return _NORMAL_QUANTILES.take(self.bits(rows * count)).reshape(rows, count)

    def antithetic_normal(self, rows: int, count: int) -> NDArray[np.float32]:
        """Standard normal values in opposite pairs, which spread a particle's copies evenly."""
        values = np.empty((rows, count), np.float32)
        values[:, ::2] = self.normal(rows, (count + 1) // 2)
        np.negative(values[:, : count - 1 : 2], out=values[:, 1::2])
        return values
