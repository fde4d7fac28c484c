"""What a filter says about one target at one time."""

from typing import Any, NamedTuple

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


class Estimate(_Values):
    """A target's position, velocity and position covariance at a time, as a tuple of nine.

    `status` is an attribute beside the tuple, which takes no part in unpacking or comparing:

    - `tentative`: the readings do not fix one position yet, or they contradict the track.
    - `confirmed`: recent readings fix the position and agree with it.
    - `coasting`: nothing new has been read lately, so the position is a prediction.
    """

    status: str = CONFIRMED

    def with_status(self, status: str) -> "Estimate":
        """Return a copy that has this status."""
        copy = Estimate(*self)
        if status != CONFIRMED:  # the usual estimate stays as small as a plain tuple
            copy.status = status
        return copy

    def _replace(self, /, **changes: Any) -> "Estimate":
        status = changes.pop("status", self.status)
        return Estimate(*super()._replace(**changes)).with_status(status)
