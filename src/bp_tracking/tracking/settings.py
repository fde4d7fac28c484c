"""The settings that all sensors of a site share, and the slots that they cut time into."""

import math
from typing import Any

from bp_tracking.consensus import RULES
from bp_tracking.models.registry import load_plugins
from bp_tracking.schema import Field, LocatedError, Schema, root_validator, suggest, validator

PROXIMITY = ("association", "centroid", "weighted-centroid", "centroid-kf", "centroid-pf")
KALMAN = ("kalman", "icf", "dmap", "kcf", "gkcf")
METHODS = ("dpf", "central", "flooding", *KALMAN, *PROXIMITY)
TREE = "bp-tree"
SCOPES = ("site", "nearby")
MAX_HOPS = 16
# By dimensions: an information vector of position and velocity, and half of its matrix.
_KALMAN_TERMS = {2: 14, 3: 27}
# Each with its usual coefficients. The first three are transforms, whose terms add up.
COMPRESSIONS = {
    "laplacian": 30,
    "polynomial": 14,
    "gaussian": 5,
    "top-m": 100,
    "set-membership": 200,
}
_TRANSFORMS = ("laplacian", "polynomial", "gaussian")
_IN_SPACE = {"polynomial": 34, "gaussian": 9}  # the same degrees in three coordinates
_MAX_POLYNOMIAL = 119  # of degree 14, or 7 in three coordinates
_MAX_BASIS = 25_000_000  # numbers


class Settings(Schema):
    """How often, by which method and within which limits a site's sensors track."""

    period: float = Field(default=0.2, ge=0.001, le=3600, description="Seconds in a slot")
    dimensions: int = Field(default=2, ge=2, le=3, description="2 for the plane, 3 with heights")
    scope: str = Field(
        default="site",
        description="site: every sensor holds every target; nearby: one sensor near each does",
    )
    hops: int | None = Field(
        default=None,
        ge=1,
        le=MAX_HOPS,
        description="For nearby, the links that a reading crosses; if absent, to reach all readers",
    )
    method: str = Field(
        default="dpf", description="dpf, flooding, central, icf, or another in docs/methods.md"
    )
    consensus: str = Field(
        default=TREE,
        description="For dpf and icf: bp-tree, bp, metropolis, standard, randomized-gossip, "
        "broadcast-gossip, reweighted-bp or bp-averaging",
    )
    iterations: int | None = Field(
        default=None,
        ge=1,
        le=1000,
        description="Rounds of a consensus rule other than bp-tree; if absent, from the diameter",
    )
    particles: int = Field(
        default=2000, ge=10, le=1_000_000, description="Particles for each target"
    )
    compression: str = Field(
        default="none",
        description="For dpf: none, laplacian, polynomial, gaussian, top-m or set-membership",
    )
    coefficients: int | None = Field(
        default=None, ge=1, le=10_000, description="Numbers that a compression keeps of a target"
    )
    seed: int = Field(
        default=0, ge=0, le=2**63 - 1, description="The seed of the common random numbers"
    )
    max_targets: int = Field(default=32, ge=1, le=1024, description="That one sensor tracks")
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

    @validator("scope")
    def _known_scope(cls, scope: str) -> str:
        if scope not in SCOPES:
            raise ValueError(f"unknown scope {scope!r}; {suggest(scope, SCOPES)}")
        return scope

    @validator("method")
    def _known_method(cls, method: str) -> str:
        if method not in METHODS:
            raise ValueError(f"unknown method {method!r}; {suggest(method, METHODS)}")
        return method

    @validator("consensus")
    def _known_rule(cls, rule: str) -> str:
        load_plugins()
        if rule != TREE and rule not in RULES:
            raise ValueError(f"unknown rule {rule!r}; {suggest(rule, [TREE, *RULES])}")
        return rule

    @validator("compression")
    def _known_compression(cls, name: str) -> str:
        if name not in (known := ("none", *COMPRESSIONS)):
            raise ValueError(f"unknown compression {name!r}; {suggest(name, known)}")
        return name

    @root_validator(skip_on_failure=True)
    def _go_together(cls, values: dict[str, Any]) -> dict[str, Any]:
        if misfit := cls.construct(**values)._misfit():
            raise LocatedError(misfit[:1], misfit[1])
        return values

    def _misfit(self) -> tuple[str, str] | None:
        method, rule, compression = self.method, self.consensus, self.compression
        if method in ("icf", "dmap") and rule in ("bp", "reweighted-bp", "bp-averaging"):
            return "consensus", f"{rule} would count the prior of {method} again; use bp-tree"
        if self.is_nearby and (method, rule, compression) != ("dpf", TREE, "none"):
            chosen = self.copy(update={"scope": "site"}).title
            return "scope", f"nearby has its own exchange; {chosen} needs the scope site"
        if compression == "none":
            return None
        if method != "dpf" and not (method == "central" and compression in _TRANSFORMS):
            return "compression", f"{compression} is for the method dpf, not {method}"
        if compression == "top-m" and rule != "randomized-gossip":
            return "compression", "top-m needs the consensus randomized-gossip"
        if compression == "set-membership" and rule == TREE:
            return "compression", "set-membership needs two passes; choose another consensus"
        if compression == "polynomial" and self.kept > _MAX_POLYNOMIAL:
            return "coefficients", f"a polynomial has at most {_MAX_POLYNOMIAL}"
        if compression in _TRANSFORMS and self.kept * self.particles > _MAX_BASIS:
            return "coefficients", f"times the particles, must be at most {_MAX_BASIS:,}"
        return None

    @validator("period")
    def _whole_microseconds(cls, period: float) -> float:
        return round(period, 6)

    def slot_of(self, time: float) -> int:
        """Slot k holds the times in ((k - 1) * period, k * period], to the microsecond."""
        return -(-round(time * 1e6) // round(self.period * 1e6))

    def end_of(self, slot: int) -> float:
        """Return the time at which a slot ends."""
        return slot * round(self.period * 1e6) / 1e6

    def age(self, time: float, slot: int) -> float:
        """Seconds from `time` to the end of `slot`, free of the rounding of large stamps."""
        return (slot * round(self.period * 1e6) - round(time * 1e6)) / 1e6

    def slots_in(self, seconds: float) -> int:
        """Return how many slots it takes to cover so many seconds."""
        return math.ceil(seconds / self.period - 1e-9)

    @property
    def title(self) -> str:
        """The method in a few words."""
        if self.is_nearby:
            return "nearby"
        words = [] if self.method == "dpf" else [self.method]
        words += [self.consensus] * (self.method in ("dpf", "icf", "dmap"))
        return " + ".join(
            words + [f"{self.compression} {self.kept}"] * (self.compression != "none")
        )

    @property
    def is_central(self) -> bool:
        """Whether one node is given all the readings."""
        return self.method in ("central", "kalman", *PROXIMITY)

    @property
    def is_nearby(self) -> bool:
        """Whether each target is held by one sensor near it. A centre holds all, in any scope."""
        return self.scope == "nearby" and not self.is_central

    @property
    def max_held(self) -> int:
        """The most tracks at one sensor, which still takes some over when it can start none."""
        return self.max_targets * (2 if self.is_nearby else 1)

    @property
    def is_kalman(self) -> bool:
        """Whether a track is one Gaussian, and not particles."""
        return self.method in KALMAN

    @property
    def kept(self) -> int:
        """The numbers that the compression keeps."""
        usual = COMPRESSIONS.get(self.compression, self.particles)
        usual = _IN_SPACE.get(self.compression, usual) if self.dimensions == 3 else usual
        chosen = usual if self.compression == "gaussian" else self.coefficients or usual
        return min(chosen, self.particles)

    @property
    def terms(self) -> int:
        """How many terms add up in place of log-likelihoods, if any do."""
        if self.is_kalman:
            return _KALMAN_TERMS[self.dimensions]
        return self.kept * (self.compression in _TRANSFORMS)

    @property
    def forget_slots(self) -> int:
        """The slots without a sighting after which a track ends."""
        return max(5, self.slots_in(self.forget_after))

    @property
    def max_lag(self) -> int:
        """How many slots the network may fall behind, and two sensors' clocks may differ."""
        return max(20, self.slots_in(3.0))

    @property
    def patience(self) -> float:
        """The seconds after which a silent neighbour counts as dead."""
        return self.timeout or max(0.4, 2 * self.period)

    @property
    def overdue_after(self) -> float:
        """The seconds by which a live sensor's or target's last report can trail the others'.

        With the scope nearby, only the sensors around a dead one wait for it.
        """
        return max(1.0, 3 * self.period) + self.patience * self.is_nearby
