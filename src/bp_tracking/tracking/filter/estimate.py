"""What a filter says about one target at one time."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

TENTATIVE, CONFIRMED, COASTING = STATUSES = ("tentative", "confirmed", "coasting")


class _Values(NamedTuple):
    time: float
    target: str
    x: float
    y: float
    vx: float
    vy: float
    var_x: float
    cov_xy: float
    var_y: float


class Vertical(NamedTuple):
    """What three dimensions add to an estimate."""

    z: float
    vz: float
    var_z: float
    cov_xz: float
    cov_yz: float


class Estimate(_Values):
    """A target's position, velocity and position covariance at a time, as a tuple of nine.

    `vertical` is an attribute beside the tuple. In three dimensions it holds `z`, `vz`, `var_z`,
    `cov_xz` and `cov_yz`, which can also be read by name; in the plane all of them are None.

    `status` is another, which takes no part in comparing:

    - `tentative`: the readings do not fix one position yet, or they contradict the track.
    - `confirmed`: recent readings fix the position and agree with it.
    - `coasting`: nothing new has been read lately, so the position is a prediction.
    """

    status: str = CONFIRMED
    vertical: Vertical | None = None

    @classmethod
    def of(
        cls, time: float, target: str, position: ArrayLike, velocity: ArrayLike, spread: ArrayLike
    ) -> "Estimate":
        """Make an estimate from two or three coordinates, their rates and their covariance."""
        at, rate, matrix = _listed(position), _listed(velocity), _listed(spread)
        estimate = cls(time, target, *at[:2], *rate[:2], *matrix[0][:2], *matrix[1][1:2])
        if len(at) == 3:
            estimate.vertical = Vertical(at[2], rate[2], matrix[2][2], matrix[0][2], matrix[1][2])
        return estimate

    @property
    def position(self) -> tuple[float, ...]:
        """x and y, and in three dimensions z."""
        return (self.x, self.y, self.vertical.z) if self.vertical else (self.x, self.y)

    @property
    def velocity(self) -> tuple[float, ...]:
        """The rates of `position`."""
        return (self.vx, self.vy, self.vertical.vz) if self.vertical else (self.vx, self.vy)

    @property
    def covariance(self) -> NDArray[np.float64]:
        """The covariance matrix of `position`."""
        _, _, zz, xz, yz = self.vertical or (0.0,) * 5
        rows = [[self.var_x, self.cov_xy, xz], [self.cov_xy, self.var_y, yz], [xz, yz, zz]]
        return np.array(rows) if self.vertical else np.array(rows)[:2, :2]

    def in_space(self) -> tuple[tuple[float, float, float], tuple[float, float, float]]:
        """Return the position and velocity with three coordinates each. In the plane, z is zero."""
        z, vz = self.vertical[:2] if self.vertical else (0.0, 0.0)
        return (self.x, self.y, z), (self.vx, self.vy, vz)

    def with_status(self, status: str) -> "Estimate":
        """Return a copy that has this status."""
        return self._replace(status=status)

    def _replace(self, /, **changes: Any) -> "Estimate":
        status, vertical = (
            changes.pop("status", self.status),
            changes.pop("vertical", self.vertical),
        )
        if vertical and (named := changes.keys() & Vertical._fields):
            vertical = vertical._replace(**{name: changes.pop(name) for name in named})
        copy = Estimate(*(super()._replace(**changes) if changes else self))
        if status != CONFIRMED:  # the usual estimate stays as small as a plain tuple
            copy.status = status
        if vertical:
            copy.vertical = vertical
        return copy

    def __getattr__(self, name: str) -> Any:
        if name not in Vertical._fields:
            raise AttributeError(f"an Estimate has no attribute {name!r}")
        return getattr(self.vertical, name, None)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Estimate) and self.vertical != other.vertical:
            return False
        return tuple.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__


def _listed(values: ArrayLike) -> Any:
    return values if isinstance(values, tuple) else np.asarray(values).tolist()
