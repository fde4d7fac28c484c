"""What to start on this host. `bp-tracking run` and the launch files carry out the same plan."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from bp_tracking.errors import InputError
from bp_tracking.files.resources import config_folder
from bp_tracking.files.text import check_output
from bp_tracking.recording import load_recording
from bp_tracking.rfid.schema import Rfid
from bp_tracking.ros.rviz import rviz_config
from bp_tracking.schema import Field, Schema, explain, suggest, validator
from bp_tracking.simulation import World
from bp_tracking.simulation.reader import LOOPBACK, free_port
from bp_tracking.site import Site
from bp_tracking.site.files import site_path
from bp_tracking.site.radios import survey_plan
from bp_tracking.site.topology import breadth_first

_MAX_CORES_USED = 4
_SENSORS_WORTH_A_PROCESS = 8
_MAX_SENSORS_A_PROCESS = 25  # which keeps it under 120 MB
_LOCALHOST_PROCESSES = 28  # Fast DDS looks for 32, and other programs take some
_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")


class Request(Schema):
    """The user's wishes; the descriptions serve the command line and the launch files."""

    site: str = Field(description="a site file, or the name of a shipped site")
    settings: dict[str, Any] = Field(default={})
    simulator: bool = Field(default=True, description="simulate targets; off for real drivers")
    bag: Path | None = Field(default=None, description="replay this bag or CSV folder instead")
    rate: float = Field(
        default=1.0, gt=0, description="replay speed, lowered if the sensors cannot keep up"
    )
    duration: float | None = Field(default=None, gt=0, description="stop after this many seconds")
    record: Path | None = Field(
        default=None, description="a new folder for CSV files, a picture and a bag"
    )
    survey: bool = Field(default=False, description="let all but the anchors locate themselves")
    reader: str | None = Field(
        default=None, description="HOST or HOST:PORT of an RFID reader, in place of the simulator"
    )
    rviz: bool = Field(default=False, description="start RViz")
    namespace: str = Field(default="", description="put all nodes and topics in this namespace")
    sensors: tuple[str, ...] | None = Field(
        default=None, description="the sensors to run on this host, or `none` (default: all)"
    )
    processes: int | Literal["each"] | None = Field(
        default=None, description="how many processes the sensors share, or `each` for one each"
    )
    alone: tuple[str, ...] = ()  # sensors that need a process of their own
    discovery: Literal["localhost", "subnet"] | None = Field(
        default=None, description="localhost (the default) or subnet, for several hosts"
    )

    @classmethod
    def describe(cls, name: str) -> str:
        return cls.__fields__[name].field_info.description

    @classmethod
    def checked(cls, **fields: Any) -> "Request":
        try:
            return cls(**{name: value for name, value in fields.items() if value is not None})
        except ValueError as error:
            location, cause = explain(error)
            raise InputError(f"{location[0]}: {cause}") from None

    @validator("sensors", pre=True)
    def _split(cls, sensors: Any) -> Any:
        if not isinstance(sensors, str):
            return sensors
        return () if sensors == "none" else tuple(name.strip() for name in sensors.split(","))

    @validator("processes", pre=True)
    def _count(cls, processes: Any) -> Any:
        if processes != "each" and not re.fullmatch("[1-9][0-9]*", str(processes)):
            raise ValueError("must be a count from 1, or `each`")
        return processes

    @validator("namespace")
    def _valid_name(cls, namespace: str) -> str:
        if not re.fullmatch(r"/?([A-Za-z](_?[A-Za-z0-9])*(/|$))*", namespace):
            raise ValueError("use letters, digits and single underscores, starting with a letter")
        return namespace.strip("/")


@dataclass(frozen=True)
class Process:
    role: str  # one of process.ROLES
    parameters: dict[str, Any]

    @property
    def name(self) -> str:
        return ", ".join(self.parameters.get("sensors", [self.role]))


@dataclass(frozen=True)
class Plan:
    processes: list[Process]
    namespace: str
    environment: dict[str, str]
    rviz_config: str | None
    duration: float | None  # for a host without a station, which would keep the time


def make_plan(request: Request, site: Site) -> Plan:
    """Check everything that can be checked before a process starts, and lay out the processes."""
    simulator = request.simulator and not (request.bag or request.reader)
    if simulator:
        World(site, seed=0)
    if request.bag:
        recording = load_recording(request.bag, site=site)
        _ = recording.truth  # read now, so that a bad row is reported now
        if recording.start < 0:
            raise InputError(f"{request.bag}: ROS time cannot be negative; shift the times")
    if request.survey or site.survey.robots:
        survey_plan(site)
        if request.bag:
            raise InputError("survey: a replay has no links; give it the sensors.csv of `localize`")
    if request.record:
        check_output(request.record, overwrite=False, folder=True)

    shared = {
        "site": str(site_path(request.site).absolute()),
        "survey": request.survey,
        "use_sim_time": request.bag is not None,
        **{name: getattr(site.tracking, name) for name in request.settings},
    }
    role = "fleet" if site.survey.robots else "sensors"
    processes = [Process(role, {**shared, "sensors": group}) for group in _groups(request, site)]
    processes += _readers(request, site, shared, simulator)
    # Of several hosts, only one should publish poses and transforms.
    has_station = not request.sensors or simulator or request.bag or request.record or request.rviz
    if has_station:
        station = {
            "simulator": simulator,
            "bag": str(request.bag.absolute()) if request.bag else "",
            "rate": request.rate,
            "duration": request.duration or 0.0,
            "record": str(request.record.absolute()) if request.record else "",
        }
        processes.append(Process("station", {**shared, **station}))
    rviz = rviz_config(site) if request.rviz else None
    environment = _environment(request, len(processes))
    return Plan(
        processes, request.namespace, environment, rviz, None if has_station else request.duration
    )


def reader_config(site: Site, reader: str | None) -> Rfid:
    """A site with no `rfid` part reads in plain mode."""
    try:
        config = site.rfid or Rfid(mode="plain")
        return config.replace(reader=reader or config.reader)
    except ValueError as error:
        raise InputError(f"reader: {explain(error)[1]}") from None


def _readers(
    request: Request, site: Site, shared: dict[str, Any], simulator: bool
) -> list[Process]:
    """With the simulator, the driver only ever connects to the simulated reader."""
    if simulator and site.rfid and site.rfid.mode == "sensatag":
        own = {**shared, "reader": f"{LOOPBACK}:{free_port()}"}
        return [Process("simulated_reader", own), Process("reader", own)]
    # Of several hosts, the one with the station drives the site's reader.
    if request.reader or (site.rfid and not (simulator or request.bag or request.sensors)):
        if not (reader := reader_config(site, request.reader).reader):
            raise InputError(
                f"site {site.name!r} names no reader; give --reader HOST or reader:=HOST"
            )
        return [Process("reader", {**shared, "reader": reader})]
    return []


def _groups(request: Request, site: Site) -> list[list[str]]:
    names = site.node_names()
    for name in request.sensors or ():
        if name not in names:
            raise InputError(f"sensors: unknown sensor {name!r}; {suggest(name, names)}")
    if len(names) > 1 and not site.survey.robots:
        # Breadth-first order keeps neighbours together, and messages within a process.
        names = breadth_first(site.neighbours(), min(names))
    here = [name for name in names if request.sensors is None or name in request.sensors]
    alone = here if request.processes == "each" else [n for n in here if n in request.alone]
    sharing = [name for name in here if name not in alone]
    count = request.processes if isinstance(request.processes, int) else _usual_count(len(here))
    count = min(count, len(sharing))
    shared = [
        sharing[len(sharing) * n // count : len(sharing) * (n + 1) // count] for n in range(count)
    ]
    return [*shared, *([name] for name in alone)]


def _usual_count(sensors: int) -> int:
    for_speed = min(os.cpu_count() or 1, _MAX_CORES_USED, 1 + sensors // _SENSORS_WORTH_A_PROCESS)
    return max(for_speed, math.ceil(sensors / _MAX_SENSORS_A_PROCESS))


def _environment(request: Request, processes: int) -> dict[str, str]:
    inherited = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    # Sourcing ROS sets SUBNET without the user having asked, so the demo does not trust it.
    is_demo = request.sensors is None and (request.simulator or request.bag)
    if inherited == "SUBNET" and "ROS_DISTRO" in os.environ and is_demo:
        inherited = "LOCALHOST"
    reach = (request.discovery or inherited).upper()
    environment = {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": reach,
        "OPENBLAS_NUM_THREADS": "1",
        "OMP_NUM_THREADS": "1",
        "PYTHONUNBUFFERED": "1",
    }
    if reach == "LOCALHOST" and os.environ.get("ROS_DISTRO") == "humble":
        environment["ROS_LOCALHOST_ONLY"] = "1"
    if not any(name in os.environ for name in _PROFILE_VARIABLES):
        is_crowded = reach == "LOCALHOST" and processes > _LOCALHOST_PROCESSES
        profile = "fastdds_many_processes.xml" if is_crowded else "fastdds.xml"
        environment[_PROFILE_VARIABLES[0]] = str(config_folder() / profile)
    return environment
