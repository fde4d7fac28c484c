"""Reads a Nav2 map: a YAML file and the image that it names."""

from pathlib import Path
from typing import Any, Literal

import numpy as np

from bp_tracking.errors import InputError
from bp_tracking.files.document import read_document
from bp_tracking.models.occupancy import MAX_CELLS, Occupancy
from bp_tracking.schema import Field, Schema


class _Description(Schema):
    image: str
    resolution: float = Field(ge=1e-3, le=100)
    origin: tuple[float, float, float]
    negate: bool = False
    occupied_thresh: float = Field(default=0.65, ge=0, le=1)
    mode: Literal["trinary", "scale", "raw"] = "trinary"


def load_map(path: Path) -> Occupancy:
    from PIL import Image  # only a site with a map pays for it

    def describe(document: dict[str, Any]) -> _Description:
        return _Description(**{k: v for k, v in document.items() if k in _Description.__fields__})

    about = read_document(path, None, describe)
    file = path.parent / about.image
    try:
        with Image.open(file) as image:
            if image.width * image.height > MAX_CELLS:
                raise ValueError(f"it has more than {MAX_CELLS:,} pixels")
            grey = np.asarray(image) >> 8 if image.mode.startswith("I") else image.convert("L")
            shade = np.asarray(grey, np.uint8)[::-1]
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        raise InputError(f"{file}: {getattr(error, 'strerror', None) or error}") from None
    if about.mode == "raw":
        occupied = (shade > 100 * about.occupied_thresh) & (shade <= 100)
    else:
        occupied = (shade if about.negate else 255 - shade) > 255 * about.occupied_thresh
    return Occupancy.of(occupied, about.origin, about.resolution)
