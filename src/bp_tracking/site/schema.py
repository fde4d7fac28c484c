"""A whole site."""

from collections.abc import Iterable
from typing import Any

from bp_tracking.models import Model, Placement
from bp_tracking.schema import (
    Field,
    Identifier,
    LocatedError,
    Schema,
    root_validator,
    suggest,
)
from bp_tracking.site.floor_plan import FloorPlan
from bp_tracking.site.scenario import Scenario
from bp_tracking.site.topology import Radio, find_neighbours
from bp_tracking.tracking import FusionCentre, Sensor, Settings, Tracker
from bp_tracking.tracking.central import CENTRE
from bp_tracking.tracking.message import MAX_SENSORS


class Site(Schema):
    name: Identifier = Field(default="site", description="Sensors of other sites are ignored")
    frame: Identifier = Field(default="map", description="The tf frame of all coordinates")
    tracking: Settings = Field(default=Settings(), description="Shared by all sensors")
    radio: Radio = Field(default=Radio(), description="Who hears whom")
    model: Model = Field(default=Model(), description="The same keys as a model file")
    sensors: tuple[Placement, ...] = Field(description="Ids and positions")
    floor_plan: FloorPlan = Field(default=FloorPlan(), description="Drawn, and blocks sight")
    simulation: Scenario = Field(default=Scenario(), description="Read by the simulator only")

    @root_validator(skip_on_failure=True)
    def _check_network(cls, values: dict[str, Any]) -> dict[str, Any]:
        sensors, seen = values["sensors"], set()
        if not 0 < len(sensors) <= MAX_SENSORS:
            raise LocatedError(("sensors",), f"give between 1 and {MAX_SENSORS:,} sensors")
        for index, sensor in enumerate(sensors):
            if sensor.id in seen:
                raise LocatedError(("sensors", index), f"the id {sensor.id!r} is used twice")
            seen.add(sensor.id)
        for name in values["model"].sensors:
            if name not in seen:
                cause = f"unknown sensor; {suggest(name, sorted(seen))}"
                raise LocatedError(("model", "sensors", name), cause)
        find_neighbours(sensors, values["radio"], values["floor_plan"])
        return values

    def neighbours(self) -> dict[str, set[str]]:
        return find_neighbours(self.sensors, self.radio, self.floor_plan)

    def links(self) -> list[tuple[str, str]]:
        return sorted((a, b) for a, near in self.neighbours().items() for b in near if a < b)

    def tracker_names(self) -> list[str]:
        """Who publishes estimates: every sensor, or the one fusion centre."""
        if self.tracking.method == "central":
            return [CENTRE]
        return [sensor.id for sensor in self.sensors]

    def trackers(self, names: Iterable[str] | None = None) -> list[Tracker]:
        """Create the named trackers, or all of them, in their starting state."""
        motion, settings = self.model.motion, self.tracking
        models = {sensor.id: self.model.for_sensor(sensor) for sensor in self.sensors}
        if settings.method == "central":
            return [FusionCentre(models.values(), motion, settings)]
        graph, roster = self.neighbours(), models if settings.method == "flooding" else None
        return [
            Sensor(models[name], graph[name], motion, settings, site=self.name, roster=roster)
            for name in (models if names is None else names)
        ]
