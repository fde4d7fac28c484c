"""A map of where no target can be."""

import base64
import math
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bp_tracking.models.fixed_point import Floats
from bp_tracking.schema import MAX_COORDINATE, Field, PrivateAttr, Schema, root_validator

MAX_CELLS = 100_000_000


class Occupancy(Schema):
    """A grid of occupied cells.

    A site that is saved holds its map like this, so that it opens without the image.
    """

    origin: tuple[float, float, float] = Field(
        description="x, y and yaw of the first cell's corner"
    )
    resolution: float = Field(ge=1e-3, le=100, description="Metres a cell")
    size: tuple[int, int] = Field(description="Rows and columns")
    cells: str = Field(description="A bit a cell, row by row from the south; zlib, then Base64")

    _bits: NDArray[np.uint8] | None = PrivateAttr(default=None)

    @root_validator(skip_on_failure=True)
    def _unpacks(cls, values: dict[str, Any]) -> dict[str, Any]:
        if max(map(abs, values["origin"])) > MAX_COORDINATE:
            raise ValueError(f"coordinates must be below {MAX_COORDINATE:g}")
        _unpack(values["cells"], values["size"])
        return values

    @classmethod
    def of(
        cls, occupied: NDArray[np.bool_], origin: tuple[float, float, float], resolution: float
    ) -> "Occupancy":
        """Pack an array that is true for occupied cells, with its first row in the south."""
        cells = base64.b64encode(zlib.compress(np.packbits(occupied).tobytes())).decode()
        return cls(origin=origin, resolution=resolution, size=occupied.shape, cells=cells)

    def is_occupied(self, x: Floats, y: Floats) -> NDArray[np.bool_]:
        """Say of each point whether its cell is occupied. Off the map, none is."""
        if self._bits is None:
            self._bits = _unpack(self.cells, self.size)
        (x0, y0, yaw), (rows, columns) = self.origin, self.size
        dx, dy = (x - x0) / self.resolution, (y - y0) / self.resolution
        column, row = (
            math.cos(yaw) * dx + math.sin(yaw) * dy,
            math.cos(yaw) * dy - math.sin(yaw) * dx,
        )
        is_on = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        index = (row * is_on).astype(np.intp) * columns + (column * is_on).astype(np.intp)
        return is_on & (self._bits[index >> 3] >> (7 - (index & 7)) & 1 == 1)

    def crosses(self, starts: Floats, ends: Floats, most: int = 400) -> NDArray[np.bool_]:
        """Say of each way, given as x and y rows, whether it touches an occupied cell."""
        longest = float(np.hypot(*(ends - starts)).max(initial=0))
        shares = np.linspace(1, 0, int(min(longest / self.resolution + 1, most)), endpoint=False)
        x, y = starts[:, None] + shares[:, None] * (ends - starts)[:, None]
        return np.asarray(self.is_occupied(x, y).any(axis=0))

    def squares(self, most: int) -> tuple[Floats, float]:
        """Return the centres of at most about so many occupied squares to draw, and their side."""
        count = self.size[0] * self.size[1]
        cells = np.argwhere(
            np.unpackbits(_unpack(self.cells, self.size))[:count].reshape(self.size)
        )
        merged = 1
        while len(cells) > most:
            cells, merged = np.unique(cells // 2, axis=0), 2 * merged
        side, (x0, y0, yaw) = merged * self.resolution, self.origin
        turn = np.array([[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]])
        return (cells[:, ::-1] + 0.5) * side @ turn + (x0, y0), side


def _unpack(cells: str, size: tuple[int, int]) -> NDArray[np.uint8]:
    if min(size) < 1 or size[0] * size[1] > MAX_CELLS:
        raise ValueError(f"a map has from 1 to {MAX_CELLS:,} cells")
    length = -(-size[0] * size[1] // 8)
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(cells), length + 1)
    except (ValueError, zlib.error):
        data = b""
    if len(data) != length:
        raise ValueError("the cells do not fit the size")
    return np.frombuffer(data, np.uint8)
