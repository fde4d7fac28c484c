"""What can go wrong on the simulated radio. Times are seconds since the recording's start."""

import math

from bp_tracking.schema import Field, Identifier, Schema, validator
from bp_tracking.site import Site

READER = "simulated_reader"  # a process that can be killed like a sensor


class _Spell(Schema):
    start: float = Field(ge=0, description="Seconds from the recording's start until it begins")
    stop: float | None = Field(default=None, description="And until it ends; if absent, never")

    @validator("stop")
    def _after_start(cls, stop: float | None, values: dict[str, float]) -> float | None:
        if stop is not None and stop <= values.get("start", 0):
            raise ValueError("must come after the start")
        return stop


class Outage(_Spell):
    """A sensor crashes, and may start again knowing nothing."""

    sensor: Identifier = Field(description="The sensor that crashes")


class Partition(_Spell):
    """For a while, no message passes between these sensors and the rest."""

    sensors: frozenset[Identifier] = Field(description="The sensors on one side of the split")

    def separates(self, sender: str, receiver: str, time: float) -> bool:
        """Say whether a message between two sensors is cut off at this time."""
        active = self.start <= time < (math.inf if self.stop is None else self.stop)
        return active and (sender in self.sensors) != (receiver in self.sensors)


class Faults(Schema):
    """Everything that goes wrong in a simulated run. By default, nothing does."""

    loss: float = Field(default=0.0, ge=0, lt=1, description="Share of messages a link loses")
    burst: float = Field(default=1.0, ge=1, description="Mean run of losses; 1 is independent loss")
    delay: float | None = Field(
        default=None, ge=0, description="Seconds a hop takes; if absent, 1/2000 of a slot"
    )
    jitter: float = Field(default=0.0, ge=0, description="Up to this much more, which reorders")
    duplication: float = Field(default=0.0, ge=0, le=1, description="Share that arrives twice")
    one_way: frozenset[tuple[Identifier, Identifier]] = Field(
        default=frozenset(), description="(sender, receiver) directions that never work"
    )
    clock_offsets: dict[Identifier, float] = Field(
        default={}, description="Seconds by which a sensor's clock and stamps are ahead"
    )
    outages: tuple[Outage, ...] = Field(default=(), description="Sensors that crash")
    partitions: tuple[Partition, ...] = Field(default=(), description="Splits of the network")
    seed: int = Field(default=0, ge=0, description="The seed of the radio's random numbers")

    def sensors(self) -> set[str]:
        """Return every sensor that a fault names."""
        return {
            *(end for link in self.one_way for end in link),
            *self.clock_offsets,
            *(outage.sensor for outage in self.outages),
            *(sensor for partition in self.partitions for sensor in partition.sensors),
        }


def chaos(site: Site, duration: float) -> Faults:
    """Return faults that show healing: the root dies, two more sensors follow, and all come back.

    On a sensatag site, it is the reader that dies.
    """
    if site.rfid and site.rfid.mode == "sensatag":
        return Faults(outages=(Outage(sensor=READER, start=0.3 * duration, stop=0.45 * duration),))
    names = sorted(sensor.id for sensor in site.sensors)
    victims = dict.fromkeys(names[len(names) * third // 3] for third in range(3))
    return Faults(
        outages=tuple(
            Outage(sensor=name, start=duration * (0.15 + 0.12 * n), stop=duration * (0.5 + 0.1 * n))
            for n, name in enumerate(victims)
        )
    )
