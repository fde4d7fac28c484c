"""The `simulation` part of a site file: what the simulator does. No sensor reads it."""

from bp_tracking.models import Noise
from bp_tracking.models.measurement import MEASUREMENT_MODELS
from bp_tracking.models.registry import find
from bp_tracking.schema import Field, Identifier, Schema, validator


class SimulatedTarget(Schema):
    """A target that follows a closed route at a steady speed."""

    id: Identifier = Field(description="The target's label")
    route: tuple[tuple[float, ...], ...] = Field(
        description="`[x, y]` or `[x, y, z]` points; the last leads back to the first"
    )
    speed: float = Field(default=1.0, gt=0, le=1e3, description="Metres a second")
    corner_radius: float = Field(
        default=1.0, ge=0, le=1e3, description="The radius of its turns, in metres"
    )
    start: float = Field(default=0.0, ge=0, description="Seconds until it appears")
    stop: float | None = Field(default=None, gt=0, description="Seconds until it leaves")

    @validator("route")
    def _check_points(cls, route: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
        if not route:
            raise ValueError("give at least one point")
        if {len(point) for point in route} not in ({2}, {3}):
            raise ValueError("give every point as [x, y], or every point as [x, y, z]")
        return route


class BlockedSight(Schema):
    """How a sensor reads a target that is behind a wall or a rack."""

    probability: float = Field(
        default=0.3,
        ge=0,
        le=1,
        description="The chance that a sensor behind a wall or rack still reads",
    )
    excess: float = Field(
        default=1.5, ge=0, le=1e3, description="Mean extra path of such a reading, in metres"
    )


class Scenario(Schema):
    """Who moves through a simulated site, and how its sensors read them."""

    targets: tuple[SimulatedTarget, ...] = Field(default=(), description="Who moves, and where")
    kind: str = Field(default="range", description="Of the readings; join several with `+`")
    reference: Identifier | None = Field(
        default=None,
        description="The sensor to which all differences refer; if absent, each to the one before",
    )
    simultaneous: bool = Field(
        default=False,
        description="All sensors read at the end of a slot, and not early and in turn",
    )
    noise: Noise | None = Field(
        default=None,
        description="The error of a reading in clear sight; if absent, the model's own",
    )
    blocked: BlockedSight = Field(default=BlockedSight(), description="Readings without sight")
    link_error: float = Field(
        default=0.05, ge=0, description="Lasting error of each link between sensors, in its unit"
    )

    @validator("kind")
    def _known_kind(cls, kind: str) -> str:
        for name in kind.split("+"):
            find(MEASUREMENT_MODELS, name, "kind of reading")
        return kind

    @property
    def kinds(self) -> list[str]:
        """The kinds that each reading has."""
        return list(dict.fromkeys(self.kind.split("+")))

    @validator("targets")
    def _distinct(cls, targets: tuple[SimulatedTarget, ...]) -> tuple[SimulatedTarget, ...]:
        if len({target.id for target in targets}) < len(targets):
            raise ValueError("two targets have the same id")
        return targets
