"""The settings that all sensors of a site share, and the slots that they cut time into."""

import math

from bp_tracking.consensus import RULES
from bp_tracking.schema import Field, Schema, suggest, validator

PROXIMITY = ("association", "centroid", "weighted-centroid", "centroid-kf", "centroid-pf")
KALMAN = ("kalman",)
METHODS = ("dpf", "central", "flooding", *KALMAN, *PROXIMITY)
TREE = "bp-tree"


class Settings(Schema):
    period: float = Field(default=0.2, ge=0.001, le=3600, description="Seconds in a slot")
    method: str = Field(
        default="dpf", description="dpf, flooding, central, or another in docs/methods.md"
    )
    consensus: str = Field(
        default=TREE,
        description="For dpf: bp-tree, bp, metropolis, standard, randomized-gossip or "
        "broadcast-gossip",
    )
    iterations: int | None = Field(
        default=None,
        ge=1,
        le=1000,
        description="Of a consensus rule other than bp-tree; if absent, set from the diameter",
    )
    particles: int = Field(default=2000, ge=10, le=1_000_000, description="For each target")
    seed: int = Field(default=0, ge=0, le=2**63 - 1, description="Of the common random numbers")
    max_targets: int = Field(default=32, ge=1, le=1024, description="Tracked at once")
    forget_after: float = Field(
        default=5.0, gt=0, le=3600, description="Seconds unseen that end a track; at least 5 slots"
    )
    grace: float = Field(
        default=0.01, ge=0, le=60, description="Seconds to wait for readings after a slot ends"
    )
    late_window: float = Field(
        default=1.0, ge=0, le=60, description="Seconds after its slot that a reading is still used"
    )
    timeout: float | None = Field(
        default=None,
        ge=0.01,
        le=600,
        description="Seconds until a silent neighbour counts as dead; if absent, 2 slots, at "
        "least 0.4",
    )

    @validator("method")
    def _known_method(cls, method: str) -> str:
        if method not in METHODS:
            raise ValueError(f"unknown method {method!r}; {suggest(method, METHODS)}")
        return method

    @validator("consensus")
    def _known_rule(cls, rule: str) -> str:
        if rule != TREE and rule not in RULES:
            raise ValueError(f"unknown rule {rule!r}; {suggest(rule, [TREE, *RULES])}")
        return rule

    @validator("period")
    def _whole_microseconds(cls, period: float) -> float:
        return round(period, 6)

    def slot_of(self, time: float) -> int:
        """Slot k holds the times in ((k - 1) * period, k * period], to the microsecond."""
        return -(-round(time * 1e6) // round(self.period * 1e6))

    def end_of(self, slot: int) -> float:
        return slot * round(self.period * 1e6) / 1e6

    def age(self, time: float, slot: int) -> float:
        """Seconds from `time` to the end of `slot`, free of the rounding of large stamps."""
        return (slot * round(self.period * 1e6) - round(time * 1e6)) / 1e6

    def slots_in(self, seconds: float) -> int:
        return math.ceil(seconds / self.period - 1e-9)

    @property
    def is_central(self) -> bool:
        return self.method in ("central", "kalman", *PROXIMITY)

    @property
    def is_kalman(self) -> bool:
        return self.method in KALMAN

    @property
    def forget_slots(self) -> int:
        return max(5, self.slots_in(self.forget_after))

    @property
    def max_lag(self) -> int:
        """How many slots the network may fall behind, and two sensors' clocks may differ."""
        return max(20, self.slots_in(3.0))

    @property
    def patience(self) -> float:
        return self.timeout or max(0.4, 2 * self.period)
