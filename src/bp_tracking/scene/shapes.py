"""The four kinds of shape. Each holds many items, so that 200 tags cost no more calls than one.

Points are rows of x, y and z in the site's frame. Colours are rows of red, green, blue and
opacity, from 0 to 1, one for each item.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Colour = tuple[float, float, float, float]
UNTURNED = (1.0, 0.0, 0.0, 0.0)  # a quaternion, as w, x, y, z


@dataclass(frozen=True, eq=False)
class Lines:
    """Straight segments, as [segment, end, axis]. `width` is in hundredths of the site's size."""

    points: Array
    colours: Array
    width: float

    @classmethod
    def between(cls, ends: ArrayLike, colours: ArrayLike, width: float) -> "Lines":
        """Make segments from pairs of points, with one colour for all or one for each."""
        points = np.reshape(np.asarray(ends, float), (-1, 2, 3))
        return cls(points, _each(colours, len(points), 4), width)

    @classmethod
    def along(cls, paths: Iterable[tuple[Array, Colour]], width: float) -> "Lines":
        """Make the segments of paths, each of which has its own colour."""
        paths = [(path, colour) for path, colour in paths if len(path) > 1]
        if not paths:
            return cls.between([], [], width)
        starts = np.concatenate([path[:-1] for path, _ in paths])
        ends = np.concatenate([path[1:] for path, _ in paths])
        colours = np.repeat([c for _, c in paths], [len(path) - 1 for path, _ in paths], axis=0)
        return cls(np.stack([starts, ends], axis=1), colours, width)


@dataclass(frozen=True, eq=False)
class Dots:
    """A cloud of points, each `size` metres across."""

    points: Array
    colours: Array
    size: float


@dataclass(frozen=True, eq=False)
class Solids:
    """Boxes or, if they are round, ellipsoids. `sizes` are whole lengths along their own axes."""

    points: Array
    colours: Array
    sizes: Array
    orientations: Array
    is_round: bool

    @classmethod
    def at(
        cls,
        centres: ArrayLike,
        colours: ArrayLike,
        sizes: ArrayLike,
        orientations: ArrayLike = UNTURNED,
        *,
        is_round: bool = False,
    ) -> "Solids":
        """Make solids. Colour, size and orientation are each one for all, or one for each."""
        points = np.reshape(np.asarray(centres, float), (-1, 3))
        count = len(points)
        parts = _each(colours, count, 4), _each(sizes, count, 3), _each(orientations, count, 4)
        return cls(points, *parts, is_round)


@dataclass(frozen=True, eq=False)
class Labels:
    """Plain text, which stands just above each point."""

    points: Array
    colours: Array
    texts: Sequence[str]

    @classmethod
    def at(cls, points: ArrayLike, colours: ArrayLike, texts: Iterable[str]) -> "Labels":
        """Make labels, with one colour for all or one for each."""
        rows = np.reshape(np.asarray(points, float), (-1, 3))
        return cls(rows, _each(colours, len(rows), 4), list(texts))


Shape = Lines | Dots | Solids | Labels
Layers = dict[str, Shape]  # by name, which in RViz is the namespace


def _each(values: Any, count: int, width: int) -> Array:
    return np.broadcast_to(np.asarray(values if count else 0, float), (count, width))
