"""Where a sensor is, and what it read."""

from typing import NamedTuple

from bp_tracking.schema import MAX_COORDINATE, Field, Identifier, Schema

UNKNOWN_STD = 1e3


class Placement(Schema):
    """A sensor's id and position in the site's frame."""

    id: Identifier = Field(description="Any text of up to 64 bytes")
    x: float = Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE, description="Metres")
    y: float = Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE, description="Metres")
    z: float | None = Field(
        default=None, ge=-1e4, le=1e4, description="Height; if absent, level with the targets"
    )
    yaw: float = Field(default=0.0, description="Radians, for models that depend on direction")
    pitch: float = Field(
        default=0.0, ge=-7, le=7, description="Radians, downwards; pi / 2 looks at the floor"
    )
    roll: float = Field(
        default=0.0, ge=-7, le=7, description="Radians about the direction in which it looks"
    )
    position_std: float = Field(
        default=0.0, ge=0, le=UNKNOWN_STD, description="Standard deviation of x and of y"
    )

    @property
    def is_known(self) -> bool:
        """Say whether it has a position. If not, it only passes on the evidence of others."""
        return self.position_std < UNKNOWN_STD

    @property
    def point(self) -> tuple[float, float, float]:
        """x, y and z, which is zero if it is not given."""
        return self.x, self.y, self.z or 0.0

    @property
    def angles(self) -> tuple[float, float, float]:
        """Yaw, pitch and roll."""
        return self.yaw, self.pitch, self.roll

    def moved(self, x: float, y: float, std: float, z: float | None = None) -> "Placement":
        """Return the sensor at a newly surveyed position. NaN makes the position unknown."""
        if not (std < UNKNOWN_STD and abs(x) + abs(y) < MAX_COORDINATE):
            return self.replace(position_std=UNKNOWN_STD)
        return self.replace(x=x, y=y, z=self.z if z is None else z, position_std=std)


class Orientation(Schema):
    """How a sensor is really turned, which takes the place of the angles of its placement."""

    yaw: float = Field(default=0.0, ge=-7, le=7, description="Radians, anticlockwise from +x")
    pitch: float = Field(default=0.0, ge=-7, le=7, description="Radians, downwards")
    roll: float = Field(default=0.0, ge=-7, le=7, description="Radians about where it looks")


class Observation(NamedTuple):
    """One reading of one target. `kind` names the measurement model that explains `values`.

    A reading that compares two sensors names the other after a colon: `range_difference:a3`.
    """

    time: float
    sensor: str
    target: str
    kind: str
    values: tuple[float, ...]


def split_kind(kind: str) -> tuple[str, str | None]:
    """Return the name of a reading's measurement model, and its reference sensor if it has one."""
    name, colon, reference = kind.partition(":")
    return name, reference if colon else None


def join_kind(name: str, reference: str | None) -> str:
    """Undo `split_kind`."""
    return name if reference is None else f"{name}:{reference}"
