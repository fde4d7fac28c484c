"""Candidate positions of a target, as one sensor sees them."""

from typing import Any

import numpy as np

from bp_tracking.models.fixed_point import Floats


class View:
    """Candidate target positions as one sensor sees them: target minus sensor, in metres.

    `variance` is the uncertainty of `dx` and of `dy`, from the sensor's own position and from
    the age of a late reading. `x`, `y`, `z`, `yaw`, `pitch` and `roll` are the sensor's. `dz` is
    one number when tracking in the plane, and an array in three dimensions. In
    `MeasurementModel.residuals` each position has its own sensor, so all may be arrays there.
    For a reading that compares two sensors, `reference` is the other one's view.
    """

    __slots__ = (
        *("distance", "dx", "dy", "dz", "variance", "reference"),
        *("x", "y", "z", "yaw", "pitch", "roll"),
    )

    def __init__(
        self,
        dx: Floats,
        dy: Floats,
        dz: Any = 0.0,
        yaw: Any = 0.0,
        variance: float = 0.0,
        x: Any = 0.0,
        y: Any = 0.0,
        z: Any = 0.0,
        pitch: Any = 0.0,
        roll: Any = 0.0,
        reference: "View | None" = None,
    ) -> None:
        self.x, self.y, self.z, self.yaw, self.pitch, self.roll = x, y, z, yaw, pitch, roll
        self.dx, self.dy, self.dz, self.variance, self.reference = dx, dy, dz, variance, reference
        squared = dx * dx
        squared += dy * dy
        if isinstance(dz, np.ndarray) or dz:
            squared += dz * dz
        self.distance: Floats = np.sqrt(squared, out=squared)

    @property
    def axes(self) -> int:
        """How many coordinates of the target are unknown: 3 if its height is, and else 2."""
        return 3 if isinstance(self.dz, np.ndarray) else 2

    @property
    def is_tilted(self) -> bool:
        """Whether the sensor's own up is not the site's."""
        return any(a.any() if isinstance(a, np.ndarray) else a for a in (self.pitch, self.roll))

    def local(self) -> tuple[Floats, Floats, Floats]:
        """Return the offsets along the sensor's own axes: forward, left and up."""
        forward, left, up = (
            x * self.dx + y * self.dy + z * self.dz
            for x, y, z in sensor_axes(self.yaw, self.pitch, self.roll)
        )
        return forward, left, up

    def bearing(self) -> Floats:
        """Return the angles about the sensor's own up, from where it looks, and not wrapped."""
        if not self.is_tilted:
            return np.arctan2(self.dy, self.dx) - self.yaw
        forward, left, _ = self.local()
        return np.arctan2(left, forward)

    def direction(self) -> Floats:
        """For one position, return the slope of `distance` along each of the `axes`."""
        offset = np.array([self.dx.item(), self.dy.item(), np.asarray(self.dz).item()])
        return offset[: self.axes] / max(self.distance.item(), 1e-6)


def sensor_axes(yaw: Any, pitch: Any, roll: Any) -> tuple[tuple[Any, Any, Any], ...]:
    """Return a sensor's forward, left and up directions in the site's frame.

    As in ROS, it is turned by yaw about z, then by pitch about its y, then by roll about its x.
    So a pitch of pi / 2 looks straight down.
    """
    cy, sy, cp, sp, cr, sr = (
        value if np.ndim(value) else float(value)  # NumPy's own scalars would widen the particles
        for angle in (yaw, pitch, roll)
        for value in (np.cos(angle), np.sin(angle))
    )
    return (
        (cy * cp, sy * cp, -sp),
        (cy * sp * sr - sy * cr, sy * sp * sr + cy * cr, cp * sr),
        (cy * sp * cr + sy * sr, sy * sp * cr - cy * sr, cp * cr),
    )
