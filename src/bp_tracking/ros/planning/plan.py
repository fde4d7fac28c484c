"""What to start on this host. `bp-tracking run` and the launch files carry out the same plan."""

import math
import os
from dataclasses import dataclass
from typing import Any

from bp_tracking.errors import InputError
from bp_tracking.files.resources import config_folder
from bp_tracking.files.text import check_output
from bp_tracking.recording import load_recording
from bp_tracking.rfid.schema import Rfid
from bp_tracking.ros.planning import rosbag
from bp_tracking.ros.planning.request import Request
from bp_tracking.ros.planning.rviz import rviz_config
from bp_tracking.schema import explain, suggest
from bp_tracking.simulation import World
from bp_tracking.simulation.reader import LOOPBACK, free_port
from bp_tracking.site import Site
from bp_tracking.site.files import site_path
from bp_tracking.site.radios import survey_plan
from bp_tracking.site.topology import breadth_first

_MAX_CORES_USED = 4
_SENSORS_WORTH_A_PROCESS = 8
_MAX_SENSORS_A_PROCESS = 20  # which keeps it under 120 MB
_LOCALHOST_PROCESSES = 28  # Fast DDS looks for 32, and other programs take some
_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")


@dataclass(frozen=True)
class Process:
    role: str  # one of process.ROLES
    parameters: dict[str, Any]

    @property
    def name(self) -> str:
        return ", ".join(self.parameters.get("sensors", [self.role]))


@dataclass(frozen=True)
class LaunchPlan:
    processes: list[Process]
    namespace: str
    environment: dict[str, str]
    rviz_config: str | None
    duration: float | None  # for a host without a station, which would keep the time
    remappings: dict[str, str]
    player: list[str] | None  # `ros2 bag` commands
    recorder: list[str] | None


def plan_launch(request: Request, site: Site) -> LaunchPlan:
    """Check everything that can be checked before a process starts, and lay out the processes."""
    simulator = request.simulator and not (request.bag or request.reader)
    if simulator:
        World(site, seed=0)
    if request.bag:
        recording = load_recording(request.bag, site=site)
        _ = recording.truth  # read now, so that a bad row is reported now
        if recording.start < 0:
            raise InputError(f"{request.bag}: ROS time cannot be negative; shift the times")
        if request.start >= (length := recording.end - recording.start) and request.start:
            raise InputError(f"start: {request.bag} is only {length:.1f} s long")
    if request.survey or site.survey.robots:
        survey_plan(site)
        if request.bag:
            raise InputError("survey: a replay has no links; give it the sensors.csv of `localize`")
    if request.record:
        check_output(request.record, overwrite=False, folder=True)

    plays = bool(request.rosbag and request.bag and rosbag.can_play(request.bag))
    own_bag = None if plays else request.bag
    shared = {
        "site": str(site_path(request.site).absolute()),
        "survey": request.survey,
        "use_sim_time": request.use_sim_time or request.bag is not None,
        **{name: getattr(site.tracking, name) for name in request.settings},
    }
    role, own = (
        "fleet" if site.survey.robots else "sensors",
        {**shared, "autostart": request.autostart},
    )
    processes = [Process(role, {**own, "sensors": group}) for group in _groups(request, site)]
    processes += _readers(request, site, shared, simulator)
    # Of several hosts, only one should publish poses and transforms.
    has_station = not request.sensors or simulator or request.bag or request.record or request.rviz
    if has_station:
        helpers = {
            "adapter": site.inputs and not (simulator or own_bag),
            "localizer": site.robot,
            "follower": simulator and site.driven_robot(),
        }
        processes += [Process(role, shared) for role, is_needed in helpers.items() if is_needed]
        station = {
            **request.dict(include={"rate", "start", "loop", "rosbag"}),
            "simulator": simulator,
            "bag": str(own_bag.absolute()) if own_bag else "",
            "duration": request.duration or 0.0,
            "record": str(request.record.absolute()) if request.record else "",
        }
        processes.append(Process("station", {**shared, **station}))
    return LaunchPlan(
        processes,
        request.namespace,
        _environment(request, len(processes)),
        rviz_config(site) if request.rviz else None,
        duration=None if has_station else request.duration,
        # So that two sites in one domain can each replay.
        remappings={"/clock": "clock"} if own_bag and request.namespace else {},
        player=rosbag.play_command(request, site) if plays else None,
        recorder=rosbag.record_command(request, site)
        if request.rosbag and request.record
        else None,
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
