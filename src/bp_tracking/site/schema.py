"""A whole site."""

import zlib
from collections import Counter
from collections.abc import Iterable
from typing import Any

from bp_tracking.files.columns import ColumnChoice
from bp_tracking.localization.network import Node
from bp_tracking.models import Model, MotionModel, Placement
from bp_tracking.models.observation import UNKNOWN_STD
from bp_tracking.rfid.schema import Rfid
from bp_tracking.robot.settings import Robot
from bp_tracking.schema import (
    Field,
    Identifier,
    LocatedError,
    Location,
    Schema,
    root_validator,
    suggest,
    under_key,
    validator,
)
from bp_tracking.site.floor_plan import FloorPlan
from bp_tracking.site.inputs import Input, check_topic
from bp_tracking.site.places import Doorway, Zone
from bp_tracking.site.scenario import Scenario
from bp_tracking.site.survey import Survey
from bp_tracking.site.topology import Radio, find_neighbours, hops_to_readers, rings_around
from bp_tracking.tracking import FusionCentre, Sensor, Settings, Tracker
from bp_tracking.tracking.protocol.central import CENTRE
from bp_tracking.tracking.protocol.message import MAX_SENSORS
from bp_tracking.tracking.protocol.nearby.sensor import NearbySensor
from bp_tracking.tracking.protocol.proximity import ProximityCentre
from bp_tracking.tracking.settings import PROXIMITY

FLEET = "fleet"


def with_placeholders(sensors: list[Any]) -> list[Any]:
    """Put sensors that have no x and y at one that has, with a deviation that says so."""
    sensors = [
        {key.lower() if key in ("X", "Y") else key: value for key, value in s.items()}
        if isinstance(s, dict)
        else s
        for s in sensors
    ]
    blank = [isinstance(s, dict) and s.get("x") is None and s.get("y") is None for s in sensors]
    known = next((s for s, is_blank in zip(sensors, blank, strict=True) if not is_blank), None)
    known = known if isinstance(known, dict) else {"x": 0, "y": 0}
    stand_in = {"x": known.get("x"), "y": known.get("y"), "position_std": UNKNOWN_STD}
    return [{**s, **stand_in} if b else s for s, b in zip(sensors, blank, strict=True)]


class Site(Schema):
    """One installation: its sensors, their models, who hears whom, and how they track."""

    name: Identifier = Field(default="site", description="Sensors of other sites are ignored")
    frame: Identifier = Field(default="map", description="The tf frame of all coordinates")
    tracking: Settings = Field(
        default=Settings(), description="The filter's settings, which all sensors share"
    )
    radio: Radio = Field(default=Radio(), description="Who hears whom")
    model: Model = Field(default=Model(), description="The same keys as a model file")
    sensors: tuple[Placement, ...] = Field(description="The sensors' ids and positions")
    floor_plan: FloorPlan = Field(default=FloorPlan(), description="Walls, racks and a map")
    simulation: Scenario = Field(default=Scenario(), description="Read by the simulator only")
    survey: Survey = Field(default=Survey(), description="How sensors locate themselves")
    zones: tuple[Zone, ...] = Field(default=(), description="Shelves or areas to enter and leave")
    doorways: tuple[Doorway, ...] = Field(default=(), description="Passages to watch")
    rfid: Rfid | None = Field(default=None, description="A UHF reader and its tags")
    inputs: tuple[Input, ...] = Field(
        default=(), description="Drivers' topics, and how to read them"
    )
    truth: Input | tuple[Input, ...] | None = Field(
        default=None, description="The same for true positions in a bag: one, or a list"
    )
    robot: Robot | None = Field(default=None, description="A target to localize with its odometry")
    columns: dict[str, str] = Field(
        default={}, description="Which of a recording's columns hold ours, as THEIRS[:UNIT]"
    )

    @validator("truth", pre=True)
    def _parse_truth(cls, truth: Any) -> Any:
        """Choose between one input and a list here, so that an error speaks of that alone."""
        if not isinstance(truth, list | tuple):
            with under_key():
                return Input.validate(truth) if truth else None
        sources = []
        for at, source in enumerate(truth):
            with under_key(at):
                sources.append(Input.validate(source))
        return tuple(sources)

    @validator("columns", pre=True)
    def _check_columns(cls, columns: Any) -> Any:
        if not isinstance(columns, dict):
            return columns
        for ours, theirs in columns.items():
            with under_key(ours):
                ColumnChoice.parse(str(ours), str(theirs or ""))
        return {ours: theirs or "" for ours, theirs in columns.items()}

    @validator("sensors", pre=True)
    def _allow_unknown_positions(cls, sensors: Any) -> Any:
        if isinstance(sensors, list) and len(sensors) > MAX_SENSORS:  # before checking each
            raise ValueError(f"give between 1 and {MAX_SENSORS:,} sensors")
        return with_placeholders(sensors) if isinstance(sensors, list) else sensors

    @root_validator(skip_on_failure=True)
    def _check_network(cls, values: dict[str, Any]) -> dict[str, Any]:
        sensors, seen = values["sensors"], set()
        if not 0 < len(sensors) <= MAX_SENSORS:
            raise LocatedError(("sensors",), f"give between 1 and {MAX_SENSORS:,} sensors")
        for index, sensor in enumerate(sensors):
            if sensor.id in seen:
                raise LocatedError(("sensors", index), f"the id {sensor.id!r} is used twice")
            seen.add(sensor.id)
        _check_references(values, seen)
        check_heights(sensors, values["tracking"])
        check_scope(values["model"], values["tracking"])
        find_neighbours(sensors, values["radio"], values["floor_plan"])
        return values

    def neighbours(self) -> dict[str, set[str]]:
        """Return the ids of the sensors that each sensor can talk to."""
        return find_neighbours(self.sensors, self.radio, self.floor_plan)

    def links(self) -> list[tuple[str, str]]:
        """Return each pair of neighbours once, in sorted order."""
        return sorted((a, b) for a, near in self.neighbours().items() for b in near if a < b)

    def is_surveyed(self) -> bool:
        """Say whether some radios are to locate themselves, for which they need links."""
        has_unplaced = not all(sensor.is_known for sensor in self.sensors)
        return has_unplaced or bool(self.survey.robots) or self.survey.anchors is not None

    def truth_inputs(self) -> tuple[Input, ...]:
        """Return the inputs of true positions, however many there are."""
        return _as_tuple(self.truth)

    def target_ids(self) -> list[str]:
        """Return the targets that any part of the site names."""
        sources = [*self.inputs, *self.truth_inputs()]
        names = [
            *([self.robot.target] if self.robot else ()),
            *(target.id for target in self.simulation.targets),
            *self.model.target_heights,
            *self.model.targets,
            *(self.rfid.target_ids() if self.rfid else ()),
            *(name for source in sources for name in (source.target, *source.targets.values())),
        ]
        return list(dict.fromkeys(filter(None, names)))

    def check_is_placed(self) -> None:
        """Raise a LocatedError unless some sensor has a position, which tracking needs."""
        if not any(sensor.is_known for sensor in self.sensors):
            raise LocatedError(("sensors",), "give x and y for at least one sensor")

    def driven_robot(self) -> Robot | None:
        """Return the robot if it has waypoints, so that the simulator drives it."""
        return self.robot if self.robot and self.robot.waypoints else None

    def places(self) -> list[Zone | Doorway]:
        """Return the zones and doorways, which make events."""
        return [*self.zones, *self.doorways]

    def nodes(self) -> list[Node]:
        """Return the sensors and robots as a survey sees them, with only the anchors placed.

        In three dimensions, a sensor whose position is withheld must find its height too.
        """
        anchors, model, is_3d = self.survey.anchors, self.model, self.tracking.dimensions == 3
        sensors = [
            Node(s.id, s.x, s.y, s.z, s.position_std, s.yaw)
            if (s.is_known if anchors is None else s.id in anchors)
            else Node(s.id, z=None if is_3d and s.is_known else s.z, yaw=s.yaw)
            for s in self.sensors
        ]
        heights = (model.target_heights.get(r, model.target_height) for r in self.survey.robots)
        return sensors + [Node(r, z=z) for r, z in zip(self.survey.robots, heights, strict=True)]

    def node_names(self) -> list[str]:
        """Return the ids of all that need a ROS node."""
        return [node.id for node in self.nodes()] if self.survey.robots else self.tracker_names()

    def tracker_names(self) -> list[str]:
        """Return who publishes estimates: every sensor, the fusion centre, or a fleet as one."""
        if self.survey.robots:
            return [FLEET]
        if self.tracking.is_central:
            return [CENTRE]
        return [sensor.id for sensor in self.sensors]

    def trackers(self, names: Iterable[str] | None = None) -> list[Tracker]:
        """Create the named trackers, or all of them, in their starting state."""
        self.check_is_placed()
        motion, settings = self.model.motion_in(self.tracking.dimensions), self.tracking
        models = self.model.for_sensors(self.sensors)
        names = models if names is None else names
        trackers: list[Tracker]
        if settings.is_central:
            kind = ProximityCentre if settings.method in PROXIMITY else FusionCentre
            trackers = [kind(models.values(), motion, settings)]
        elif settings.is_nearby:
            trackers = self._nearby_sensors(names, motion)
        else:
            graph, roster = self.neighbours(), models if settings.method == "flooding" else None
            key = self._key()
            trackers = [
                Sensor(models[name], graph[name], motion, settings, site=key, roster=roster)
                for name in names
            ]
        for tracker in trackers:
            tracker.keep_out_of(self.floor_plan.grid)
        return trackers

    def hops(self) -> int:
        """Return how many links a reading crosses with `scope: nearby`."""
        return self.tracking.hops or hops_to_readers(
            self.neighbours(), self.model.for_sensors(self.sensors)
        )

    def _nearby_sensors(self, names: Iterable[str], motion: MotionModel) -> list[Tracker]:
        """Give each sensor the models of its readers and of their references, and no others."""
        graph, hops, key = self.neighbours(), self.hops(), self._key()
        settings, sensors = self.tracking.replace(hops=hops), list[Tracker]()
        models = {sensor.id: self.model.for_sensor(sensor) for sensor in self.sensors}
        for name in names:
            roster = {n: models[n] for ring in rings_around(graph, name, 2 * hops) for n in ring}
            sensors.append(NearbySensor(name, graph[name], roster, motion, settings, site=key))
        return sensors

    def _key(self) -> str:
        """Return what the sensors must have in common, beside their settings and motion."""
        grid = self.floor_plan.grid
        return self.name + (str(zlib.crc32(repr(grid).encode())) if grid else "")


def check_heights(sensors: Iterable[Placement], settings: Settings) -> None:
    """Raise a LocatedError if a sensor has a position but no height, and the settings need one."""
    for index, sensor in enumerate(sensors):
        if settings.dimensions == 3 and sensor.is_known and sensor.z is None:
            cause = f"sensor {sensor.id!r} has no z, which three dimensions need"
            raise LocatedError(("sensors", index), cause)


def check_scope(model: Model, settings: Settings) -> None:
    """Raise a LocatedError if targets share one state, and the scope would hold them apart."""
    if settings.is_nearby and model.motion.coupled:
        cause = "its targets move together, so they need the scope site"
        raise LocatedError(("model", "motion"), cause)


def _as_tuple(inputs: Input | tuple[Input, ...] | None) -> tuple[Input, ...]:
    return (inputs,) if isinstance(inputs, Input) else inputs or ()


def _check_references(values: dict[str, Any], sensors: set[str]) -> None:
    """Check the parts of a site that name its sensors, or must not."""
    placed = {sensor.id for sensor in values["sensors"] if sensor.is_known}
    survey, rfid = values["survey"], values["rfid"]
    named: list[tuple[Location, str]] = [
        (("model", "sensors", n), n) for n in values["model"].sensors
    ]
    named += [(("survey", "anchors", at), n) for at, n in enumerate(survey.anchors or ())]
    for at, source in enumerate(values["inputs"]):
        if not (source.sensor or any(layout.sensor_field for layout in source.layouts())):
            raise LocatedError(("inputs", at), "say who reads, with `sensor` or `sensor_field`")
        ours = {source.sensor, source.reference, *source.sensors.values()} - {None, *survey.robots}
        named += [(("inputs", at), name) for name in ours]
    if any(source.kind != "position" for source in _as_tuple(values["truth"])):
        raise LocatedError(("truth",), "must be positions; use a preset such as `pose`")
    if robot := values["robot"]:
        with under_key("robot", "odometry"):
            check_topic(robot.odometry)
        if len(robot.waypoints) == 1:
            raise LocatedError(("robot", "waypoints"), "give two or more")
    if rfid:
        named += [(("rfid", "antennas"), name) for name in rfid.antennas.values() if name]
        named += [(("rfid", "tags", name), name) for name in rfid.tags if rfid.mode == "sensatag"]
    for location, name in named:
        if name not in sensors:
            raise LocatedError(
                location, f"unknown sensor {name!r}; {suggest(name, sorted(sensors))}"
            )
    for name in set(survey.anchors or ()) - placed:
        raise LocatedError(("survey", "anchors"), f"{name!r} has no position")
    for name in sensors.intersection(survey.robots):
        raise LocatedError(("survey", "robots"), f"{name!r} is a sensor's id")
    places = Counter(place.id for place in (*values["zones"], *values["doorways"]))
    for name in (name for name, count in places.items() if count > 1):
        raise LocatedError(("zones",), f"the id {name!r} is used twice")
