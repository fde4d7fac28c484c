"""The surface on which one reading puts a target, where a ring or a ray on the floor won't do."""

import math
from typing import NamedTuple

UPRIGHT = 0  # a ring or a ray, at any height
SPHERE = 1  # at `radius` from x, y, z
LEVEL = 2  # at the height z
HYPERBOLOID = 3  # `radius` farther from x, y, z than from the point `other`
HALF_PLANE = 4  # at the bearing `direction` from x, y, z, whose yaw, pitch and roll are `other`
CONE = 5  # the same for an elevation


class Surface(NamedTuple):
    """One of the shapes above. `spread` is its thickness, in radians if it has a `direction`."""

    shape: int
    radius: float
    spread: float
    x: float
    y: float
    z: float
    direction: float = math.inf
    other: tuple[float, float, float] = (0.0, 0.0, 0.0)
