"""Random numbers that every sensor can draw for itself and get bit for bit the same.

The generator is counter-based, so a stream depends on its key alone and not on what was drawn
before. Only raw bits and a table are used: NumPy's distributions may change between versions, and
`log` and `cos` differ in the last bit between processors.
"""

import hashlib
from collections.abc import Sequence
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
    """The stream named by a seed, a purpose (such as a target's id) and a slot.

    Several can be put `side_by_side`. Each then fills an equal run of the columns of every draw,
    with just what it would have given alone.
    """

    __slots__ = ("_generators",)

    def __init__(self, seed: int, purpose: str, slot: int) -> None:
        self._generators = [np.random.Philox(_Key(f"{seed}/{slot}/{purpose}"))]  # type: ignore[arg-type]

    @classmethod
    def side_by_side(cls, streams: Sequence["Draws"]) -> "Draws":
        """Join streams, which move on as the joint one is drawn from."""
        joint = cls.__new__(cls)
        joint._generators = [generator for each in streams for generator in each._generators]
        return joint

    def bits(self, count: int) -> NDArray[np.uint16]:
        """Integers uniform on [0, 65536)."""
        return self._bits(1, count // len(self._generators)).reshape(count)

    def fraction(self) -> float:
        """One value uniform on (0, 1)."""
        return (self._generators[0].random_raw() % _LEVELS + 0.5) / _LEVELS

    def uniform(self, count: int) -> NDArray[np.float32]:
        """Values uniform on (0, 1)."""
        return (self.bits(count).astype(np.float32) + np.float32(0.5)) / np.float32(_LEVELS)

    def normal(self, rows: int, count: int) -> NDArray[np.float32]:
        """Standard normal values."""
        return _pick(_NORMAL, self._bits(rows, count // len(self._generators))).reshape(rows, count)

    def normal_at(self, columns: NDArray[np.intp], count: int) -> NDArray[np.float32]:
        """A standard normal value for each of these sorted columns, out of `count`."""
        if (streams := len(self._generators)) == 1:
            return self.normal(1, len(columns))[0]
        ends = columns.searchsorted(range(0, count + 1, count // streams)).tolist()
        bits = [
            _as_uint16(generator.random_raw((end - start + 3) // 4))[: end - start]
            for generator, start, end in zip(self._generators, ends, ends[1:], strict=False)
        ]
        return _pick(_NORMAL, np.concatenate(bits))

    def antithetic_normal(self, rows: int, count: int) -> NDArray[np.float32]:
        """Standard normal values in opposite pairs, which spread a particle's copies evenly."""
        each = count // len(self._generators)
        values = _pick(_OPPOSITE_PAIRS, self._bits(rows, (each + 1) // 2)).view(np.float32)
        return values[:, :, :each].reshape(rows, count)

    def _bits(self, rows: int, each: int) -> NDArray[np.uint16]:
        """Return bits by row, stream and column."""
        words = [generator.random_raw((rows * each + 3) // 4) for generator in self._generators]
        bits = _as_uint16(words[0][None] if len(words) == 1 else np.array(words))
        return bits[:, : rows * each].reshape(len(words), rows, each).swapaxes(0, 1)


def _as_uint16(words: NDArray[np.uint64]) -> NDArray[np.uint16]:
    return words.astype("<u8", copy=False).view("<u2")


def _pick(table: NDArray[Any], bits: NDArray[np.uint16]) -> NDArray[Any]:
    return table.take((bits >> 4).astype(np.intp, order="C"), mode="wrap")  # the fastest mode
