"""Random numbers that every sensor can draw for itself and get bit for bit the same.

The generator is counter-based, so a stream depends on its key alone and not on what was drawn
before. Only raw bits and a table are used: NumPy's distributions may change between versions, and
`log` and `cos` differ in the last bit between processors.
"""

import hashlib
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence
from numpy.typing import NDArray

_LEVELS = 1 << 16
_QUANTILES = _LEVELS >> 4  # few enough to stay in the processor's cache; the last is 3.7
_NORMAL = np.fromiter(
    map(NormalDist().inv_cdf, (np.arange(_QUANTILES) + 0.5) / _QUANTILES), np.float32
)
_OPPOSITE_PAIRS = np.stack([_NORMAL, -_NORMAL], axis=1).view(np.uint64).ravel()


class _Key(ISeedSequence):
    """Hashes a name into the generator's key. NumPy's `key=` also gathers entropy, slowly."""

    def __init__(self, name: str) -> None:
        self._name = name

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> NDArray[Any]:
        word = np.dtype(dtype).newbyteorder("<")
        hashed = hashlib.blake2b(self._name.encode(), digest_size=n_words * word.itemsize)
        return np.frombuffer(hashed.digest(), word)


class Draws:
    """The stream named by a seed, a purpose (such as a target's id) and a slot."""

    def __init__(self, seed: int, purpose: str, slot: int) -> None:
        self._generator = np.random.Philox(_Key(f"{seed}/{slot}/{purpose}"))  # type: ignore[arg-type]

    def bits(self, count: int) -> NDArray[np.uint16]:
        """Integers uniform on [0, 65536)."""
        words = np.asarray(self._generator.random_raw((count + 3) // 4), dtype="<u8")
        return words.view("<u2")[:count]

    def fraction(self) -> float:
        """One value uniform on (0, 1)."""
        return (int(self._generator.random_raw()) % _LEVELS + 0.5) / _LEVELS

    def uniform(self, count: int) -> NDArray[np.float32]:
        """Values uniform on (0, 1)."""
        return (self.bits(count).astype(np.float32) + np.float32(0.5)) / np.float32(_LEVELS)

    def normal(self, rows: int, count: int) -> NDArray[np.float32]:
        """Standard normal values."""
        return self._pick(_NORMAL, rows * count).reshape(rows, count)

    def antithetic_normal(self, rows: int, count: int) -> NDArray[np.float32]:
        """Standard normal values in opposite pairs, which spread a particle's copies evenly."""
        pairs = (count + 1) // 2
        values = self._pick(_OPPOSITE_PAIRS, rows * pairs).view(np.float32)
        return values.reshape(rows, 2 * pairs)[:, :count]

    def _pick(self, table: NDArray[Any], count: int) -> NDArray[Any]:
        return table.take((self.bits(count) >> 4).astype(np.intp), mode="clip")
