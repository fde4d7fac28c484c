"""What to start on this host. `bp-tracking run` and the launch files carry out the same plan."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bp_tracking.browser.address import check_viser, listen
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
from bp_tracking.site.inputs import check_topic
from bp_tracking.site.radios import survey_plan
from bp_tracking.site.topology import breadth_first
from bp_tracking.tracking.settings import TREE
from bp_tracking.wire import topics

BAD_INPUT = 2  # the exit status of a process that it is no use to restart
RESPAWN_DELAY = 1.0  # seconds
SIMULATED_COMMAND = "simulator/cmd_vel"  # which no real robot listens to
_PACED_TIMEOUT = 2.0  # seconds; a neighbour that waits for this computer's processor is not dead
_MAX_CORES_USED = 4
_SENSORS_WORTH_A_PROCESS = 8
_MAX_SENSORS_A_PROCESS = 20  # which keeps it near 120 MB
_LOCALHOST_PROCESSES = 28  # Fast DDS looks for 32, and other programs take some
_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")


@dataclass(frozen=True)
class Process:
    """One of our executables, with the parameters that the request decides."""

    role: str  # one of process.ROLES
    parameters: dict[str, Any]

    @property
    def name(self) -> str:
        """What messages call it: its sensors, or else its role."""
        return ", ".join(self.parameters.get("sensors", [self.role]))


@dataclass(frozen=True)
class LaunchPlan:
    """Everything to start, and what all of it shares."""

    processes: list[Process]
    namespace: str
    environment: dict[str, str]
    rviz_config: str | None
    duration: float | None  # for a host without a station, which would keep the time
    remappings: dict[str, str]
    player: list[str] | None  # `ros2 bag` commands
    recorder: list[str] | None
    use_sim_time: bool
    params_file: Path | None
    respawn: bool


def plan_launch(request: Request, site: Site, outer_namespace: str = "") -> LaunchPlan:
    """Check everything that can be checked before a process starts, and lay out the processes.

    `outer_namespace` is one that an including launch file has pushed. Launch applies it to nodes,
    but not to `ros2 bag`.
    """
    request = request.replace(simulator=request.simulator and not (request.bag or request.reader))
    request = request.replace(paced=_needs_pacing(request, site))
    _check(request, site)
    namespace = "/".join(filter(None, (outer_namespace.strip("/"), request.namespace)))
    playback = rosbag.plan_playback(request, site, namespace) if request.rosbag else None
    remappings = {}
    if request.paced:  # no other node on the computer should follow this clock
        remappings["/clock"] = "simulator/clock"
    elif request.bag and namespace and not playback:  # so that two sites can each replay
        remappings["/clock"] = "clock"
    # `ros2 bag record` would wait for ever on a /clock that has another name.
    request = request.replace(
        rosbag=request.rosbag and not remappings,
        use_sim_time=request.use_sim_time or request.bag is not None or request.paced,
    )

    # A default is left out, so that it does not override an including launch file's parameter.
    shared = {
        "site": str(site_path(request.site).absolute()),
        **request.dict(include={"survey", "use_sim_time"}, exclude_defaults=True),
        **{name: getattr(site.tracking, name) for name in request.settings},
    }
    if request.paced and site.tracking.timeout is None:
        shared["timeout"] = max(site.tracking.patience, _PACED_TIMEOUT)
    processes = _sensor_processes(request, site, shared)
    processes += _readers(request, site, shared)
    # Of several hosts, only one should publish poses and transforms.
    has_station = not request.sensors or any(
        (request.simulator, request.bag, request.record, request.rviz)
    )
    if has_station:
        processes += _station_and_helpers(request, site, shared, playback)
    if request.view:
        processes.append(_view(request, site, shared))
    records = request.rosbag and request.record
    return LaunchPlan(
        processes,
        request.namespace,
        _environment(request, len(processes)),
        rviz_config(site) if request.rviz else None,
        duration=None if has_station else request.duration,
        remappings=remappings,
        player=playback.command if playback else None,
        recorder=rosbag.record_command(request, site, namespace) if records else None,
        use_sim_time=request.use_sim_time,
        params_file=request.params_file and request.params_file.absolute(),
        respawn=request.respawn,
    )


def _needs_pacing(request: Request, site: Site) -> bool:
    """Say whether this one computer simulates sensors that iterate many times in each slot."""
    settings = site.tracking
    iterates = settings.consensus != TREE or settings.method in ("kcf", "gkcf")
    # These have parts that run in real time.
    is_timed = request.survey or request.alone or site.survey.robots or site.rfid or site.robot
    is_alone = request.simulator and request.sensors is None and not request.use_sim_time
    return is_alone and iterates and not (settings.is_central or is_timed)


def _check(request: Request, site: Site) -> None:
    if request.simulator:
        if not (site.simulation.targets or site.driven_robot()):
            raise InputError(
                f"site {site.name!r} has no targets to simulate. For your own drivers, give "
                "simulator:=false or --no-simulator; for a simulation, add simulation.targets"
            )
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
    if request.view:
        check_view(request)
    if request.record:
        check_output(request.record, overwrite=False, folder=True)
    if request.params_file and not request.params_file.is_file():
        raise InputError(f"params_file: {request.params_file} is not a file")


def check_view(request: Request) -> None:
    """Raise an InputError if viser is missing, or the view could not listen where it is to."""
    check_viser()
    listen(request.view_host, request.view_port).close()


def _can_be_broken(request: Request, site: Site) -> bool:
    """Say whether the view may kill sensors: only where this computer simulates all of them."""
    has_network = not (site.tracking.is_central or site.survey.robots)
    return request.view and request.simulator and request.sensors is None and has_network


def _view(request: Request, site: Site, shared: dict[str, Any]) -> Process:
    own = request.dict(include={"view_host", "view_port", "lingers"}, exclude_defaults=True)
    return Process("view", shared | own | {"simulated_faults": _can_be_broken(request, site)})


def _sensor_processes(request: Request, site: Site, shared: dict[str, Any]) -> list[Process]:
    role, processes = "fleet" if site.survey.robots else "sensors", []
    for index, group in enumerate(_groups(request, site)):
        own: dict[str, Any] = {"sensors": group}
        if index or request.sensors:  # node names must differ, across hosts too
            own["instance"] = group[0]
        if not request.autostart:
            own["autostart"] = False
        if _can_be_broken(request, site):
            own["simulated_faults"] = True
        processes.append(Process(role, shared | own))
    return processes


def _station_and_helpers(
    request: Request, site: Site, shared: dict[str, Any], playback: rosbag.Playback | None
) -> list[Process]:
    processes = []
    if site.inputs and (
        playback.needs_adapter if playback else not request.simulator and not request.bag
    ):
        check_live_inputs(site)
        processes.append(Process("adapter", shared))
    # A simulation has no mistakes, a survey no positions to check, and a reader only counts.
    is_checkable = not (request.simulator or request.survey or site.survey.robots or site.rfid)
    if request.live_check and is_checkable and not request.reader:
        processes.append(Process("checker", shared))
    if site.robot:
        own = {}
        if request.localizer_autostart is not None:
            own = {"autostart": request.localizer_autostart}
        elif not request.autostart:
            own = {"autostart": False, "start_with_sensors": True}
        processes.append(Process("localizer", shared | own))
    if request.simulator and site.driven_robot():
        topic = topics.COMMAND if request.publish_cmd_vel else SIMULATED_COMMAND
        processes.append(Process("follower", shared | {"command_topic": topic}))
    names = {"simulator", "rate", "start", "loop", "rosbag", "respawn", "paced"}
    station = {
        **request.dict(include=names),
        "bag": str(request.bag.absolute()) if request.bag and not playback else "",
        "duration": (playback.seconds if playback else request.duration) or 0.0,
        "record": str(request.record.absolute()) if request.record else "",
    }
    return [*processes, Process("station", shared | station)]


def check_live_inputs(site: Site) -> None:
    """Refuse a topic that only a bag from ROS 1 can have."""
    for source in site.inputs:
        try:
            check_topic(source.topic)
        except ValueError as error:
            raise InputError(
                f"inputs: {error} in ROS 2; remap the driver's to one that is"
            ) from None


def reader_config(site: Site, reader: str | None) -> Rfid:
    """A site with no `rfid` part reads in plain mode."""
    try:
        config = site.rfid or Rfid(mode="plain")
        return config.replace(reader=reader or config.reader)
    except ValueError as error:
        raise InputError(f"reader: {explain(error)[1]}") from None


def _readers(request: Request, site: Site, shared: dict[str, Any]) -> list[Process]:
    """With the simulator, the driver only ever connects to the simulated reader."""
    if request.simulator and site.rfid and site.rfid.mode == "sensatag":
        own = {**shared, "reader": f"{LOOPBACK}:{free_port()}"}
        return [Process("simulated_reader", own), Process("reader", own)]
    # Of several hosts, the one with the station drives the site's reader.
    if request.reader or (site.rfid and not (request.simulator or request.bag or request.sensors)):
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
