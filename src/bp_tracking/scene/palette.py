"""Colours of middle brightness, which show on RViz's dark ground and on the browser's light one."""

from bp_tracking.scene.shapes import Colour
from bp_tracking.scene.snapshot import Condition


def _colour(code: int, opacity: float = 1.0) -> Colour:
    return (code >> 16) / 255, (code >> 8 & 255) / 255, (code & 255) / 255, opacity


GREEN, AMBER, RED, GREY = map(_colour, (0x1FA971, 0xF5B400, 0xE5383B, 0x8D96A0))
WALL, RACK = _colour(0x6B7682), _colour(0x8D96A0, 0.3)
LINK, TRUTH = _colour(0x8D96A0, 0.45), _colour(0x707780)
ZONE, OCCUPIED_ZONE = _colour(0x7C8FD9), _colour(0xF08C00)
CHOSEN = _colour(0x228BE6)
TARGETS = tuple(
    map(_colour, (0x1C7ED6, 0xF76707, 0xAE3EC9, 0x15AABF, 0xE64980, 0x6C5CE7, 0xA9743A, 0x82A91E))
)
CONDITIONS = {
    Condition.WELL: GREEN,
    Condition.WARNING: AMBER,
    Condition.ERROR: RED,
    Condition.SILENT: GREY,
    Condition.AWAITED: GREY,
}


def faded(colour: Colour, opacity: float) -> Colour:
    """Return the colour with a share of its opacity."""
    return *colour[:3], colour[3] * opacity
