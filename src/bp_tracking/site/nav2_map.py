"""Reads a Nav2 map, a YAML file and the image that it names, as Jazzy's map server does."""

from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from bp_tracking.errors import InputError
from bp_tracking.files.document import read_document
from bp_tracking.models.occupancy import MAX_CELLS, Occupancy
from bp_tracking.schema import Field, Schema, validator


class _MapDescription(Schema):
    image: str
    resolution: float = Field(ge=1e-3, le=100)
    origin: tuple[float, float, float]
    negate: int | bool = False
    occupied_thresh: float = Field(default=0.65, ge=0, le=1)
    free_thresh: float | None = None
    mode: Literal["trinary", "scale", "raw"] = "trinary"

    @validator("mode", pre=True)
    def _any_letter_case(cls, mode: Any) -> Any:
        return mode.lower() if isinstance(mode, str) else mode

    def occupied_shades(self) -> NDArray[np.bool_]:
        """Say for each of the 256 shades whether it is occupied, in Nav2's own single precision."""
        shades = np.arange(256, dtype=np.float32)
        if self.mode == "raw":  # the shade is the percentage itself, or above 100 unknown
            return (shades >= np.float32(100 * self.occupied_thresh)) & (shades <= 100)
        chance = shades / np.float32(255) if self.negate else 1 - shades / np.float32(255)
        is_free = chance <= np.float32(-1 if self.free_thresh is None else self.free_thresh)
        return (chance >= np.float32(self.occupied_thresh)) & ~is_free


def load_map(path: Path) -> Occupancy:
    """Return a map's occupied cells. One that is not fully opaque is unknown, so not occupied."""
    from PIL import Image  # only a site with a map pays for it

    def describe(document: dict[str, Any]) -> _MapDescription:
        return _MapDescription(
            **{k: v for k, v in document.items() if k in _MapDescription.__fields__}
        )

    about = read_document(path, None, describe)
    file = path.parent / about.image
    try:
        with Image.open(file) as image:
            if image.width * image.height > MAX_CELLS:
                raise ValueError(f"it has more than {MAX_CELLS:,} pixels")
            if image.mode.startswith("I"):  # 16 bits
                return _grid(about, ((np.asarray(image, np.int32) + 128) // 257).clip(0, 255))
            if "A" not in image.getbands() and "transparency" not in image.info:
                return _grid(about, np.asarray(image.convert("L")))
            shade, alpha = map(np.asarray, image.convert("RGBA").convert("LA").split())
            return _grid(about, shade, None if about.mode == "raw" else alpha == 255)
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        raise InputError(f"{file}: {getattr(error, 'strerror', None) or error}") from None


def _grid(
    about: _MapDescription, shade: NDArray[Any], is_opaque: NDArray[np.bool_] | None = None
) -> Occupancy:
    occupied = about.occupied_shades()[shade]
    occupied = occupied if is_opaque is None else occupied & is_opaque
    return Occupancy.of(occupied[::-1], about.origin, about.resolution)  # images run downwards
