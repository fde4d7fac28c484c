"""The mirror image that ranges from sensors on one line cannot tell from the target.

Resampling alone would soon lose one of the two by chance, and leave the filter certain of the
other. So while both are possible, half of the particles are made exact images of the other half.
Their weights can then differ only through real evidence, such as a wall or a sensor's silence.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bp_tracking.models import MotionModel
from bp_tracking.models.motion import States
from bp_tracking.tracking.filter.sighting import Sighting

_STRAIGHT = 0.05  # the sensors' scatter across their line, over that along it


class MirrorLine(NamedTuple):
    """A line through x, y, with the unit normal nx, ny."""

    x: float
    y: float
    nx: float
    ny: float

    def offset(self, x: float, y: float) -> float:
        """Return a point's distance from the line, which is positive on the normal's side."""
        return (x - self.x) * self.nx + (y - self.y) * self.ny

    def offsets(self, origin: tuple[float, float], states: States) -> NDArray[np.float32]:
        """Return `offset` for each particle."""
        return states[0] * self.nx + states[1] * self.ny + np.float32(self.offset(*origin))


def mirror_line(sightings: Sequence[Sighting]) -> MirrorLine | None:
    """Return the line on which the sensors stand, to within their rings' width, if there is one.

    It is the principal axis of their positions. There must be at least two different ones.
    """
    count, x0, y0 = len(sightings), sightings[0].x, sightings[0].y
    sx = sy = xx = xy = yy = 0.0
    for each in sightings:
        if each.direction != math.inf:
            return None
        dx, dy = each.x - x0, each.y - y0
        sx, sy, xx, xy, yy = sx + dx, sy + dy, xx + dx * dx, xy + dx * dy, yy + dy * dy
    sx, sy = sx / count, sy / count
    xx, xy, yy = xx / count - sx * sx, xy / count - sx * sy, yy / count - sy * sy
    half_gap = math.sqrt((xx - yy) * (xx - yy) / 4 + xy * xy)
    across, along = (xx + yy) / 2 - half_gap, (xx + yy) / 2 + half_gap
    if across >= _STRAIGHT**2 * along or across > min(each.spread for each in sightings) ** 2:
        return None
    nx, ny = (-xy, along - yy) if xx >= yy else (along - xx, -xy)
    # The sign is fixed by a direction that no building is likely to follow.
    length = math.copysign(math.sqrt(nx * nx + ny * ny), 0.37 * nx + ny)
    return MirrorLine(x0 + sx, y0 + sy, nx / length, ny / length)


def with_mirror_images(
    states: States, origin: tuple[float, float], line: MirrorLine, motion: MotionModel
) -> States:
    """Return every second particle, followed by their mirror images."""
    kept, normal = states[:, ::2], np.array([[line.nx], [line.ny]], np.float32)
    images = kept.copy()
    images[:2] -= 2 * line.offsets(origin, kept) * normal
    images[2:4] -= 2 * (kept[2] * line.nx + kept[3] * line.ny) * normal
    motion.mirror(images)
    return np.hstack([kept, images[:, : states.shape[1] // 2]])
