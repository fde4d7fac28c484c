"""The changes to a site that the check can try, and what each must gain to be believed."""

from typing import Literal, NamedTuple

Cause = Literal[
    # These change the input.
    "reading unit", "position unit", "height unit", "swap", "sign", "late", "aim",
    # These free unknowns.
    "bias", "shape", "offsets", "target offsets", "own offset", "moved", "turned",
    # These free the tags' heights, from the plane and from their bounds.
    "climb", "unbound",
]  # fmt: skip

# In nats: more for a change that is rare, or that has many ways to fit by chance.
PRICES: dict[Cause, float] = {
    "reading unit": 12, "position unit": 12, "height unit": 14, "swap": 12, "sign": 12, "late": 16,
    "aim": 14, "bias": 6, "shape": 9, "offsets": 6, "target offsets": 6, "own offset": 11,
    "moved": 13, "turned": 12, "climb": 6, "unbound": 12,
}  # fmt: skip


class Change(NamedTuple):
    """One change to a site, which may concern only some `sensors` or one `kind` of reading.

    `value` is a unit's size, a delay or where an offset starts. `pose` is the way that a sensor has
    moved, or its new yaw, pitch and roll. For "aim", it is the pitch of every sensor.
    """

    cause: Cause
    sensors: tuple[int, ...] = ()
    kind: str = ""
    value: float = 0
    pose: tuple[float, ...] = ()
