"""The `ros2 bag` commands that the launch files use where those are installed.

They use only options that both Humble and Jazzy have.
"""

import importlib.util
import os
import re
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import yaml

from bp_tracking.ros.planning.request import Request
from bp_tracking.site import Site
from bp_tracking.wire import topics

_DISCOVERY = 8.0  # seconds for the sensors to start and find each other
_CLOCK_RATE = 50  # Hz; each Python node pays for every tick
_NEWEST_FOR_HUMBLE = 8  # version of a bag's metadata


@dataclass(frozen=True)
class Playback:
    """A `ros2 bag play` command, and what the rest of the plan must know of it."""

    command: list[str]
    needs_adapter: bool  # it plays drivers' messages, and not our observations
    seconds: float | None  # of real time, until the requested duration has been played


def is_installed() -> bool:
    """Say whether `ros2 bag` can be run."""
    return bool(shutil.which("ros2") and importlib.util.find_spec("ros2bag"))


def plan_playback(request: Request, site: Site, namespace: str) -> Playback | None:
    """Play only what goes into the site, under the names that its nodes listen to.

    Recorded results would mix with the new ones, and recorded commands would move a robot. Return
    None for what only our own player can play: CSV folders, ROS 1 bags, bags that a crash left,
    messages whose packages are not installed, and truth in another program's messages.
    """
    if request.bag is None or not (types := _recorded_types(request.bag)):
        return None
    readings = _find((topics.observations(sensor.id) for sensor in site.sensors), types)
    # A bag of a live run holds a driver's messages and also what the adapter made of them.
    needs_adapter = not readings
    readings = readings or _find((source.topic for source in site.inputs), types)
    others = [topics.TRUTH, "/tf_static", *([site.robot.odometry] if site.robot else [])]
    if needs_adapter and any(source.needs_frames() for source in site.inputs):
        others.append("/tf")
    if site.truth_inputs() or (site.robot and "/tf" in others):  # a second map -> odom would clash
        return None
    played = {
        old: _resolved(new, namespace) for old, new in (readings | _find(others, types)).items()
    }
    packages = {types[name].partition("/")[0] for name in readings if needs_adapter}
    if not readings or not all(p.isidentifier() and importlib.util.find_spec(p) for p in packages):
        return None

    command = ["ros2", "bag", "play", str(request.bag.absolute()), "--disable-keyboard-controls"]
    command += ["--clock", str(_CLOCK_RATE), "--rate", str(request.rate)]
    command += ["--delay", str(_DISCOVERY), "--start-offset", str(request.start)]
    command += ["--loop"] * request.loop + ["--topics", *played]
    if rules := [f"{old}:={new}" for old, new in played.items() if old != new]:
        command += ["--remap", *rules]
    seconds = request.duration and _DISCOVERY + request.duration / request.rate
    return Playback(command, needs_adapter, seconds)


def record_command(request: Request, site: Site, namespace: str) -> list[str]:
    """Return the command that records this site's inputs and results, and no other site's."""
    ours = "site|truth|markers|zones|events|pose"
    ours += "|sensors/[^/]+/(observations|links|tracks|report|position)"
    others = ["/tf", "/tf_static", "/diagnostics", *(source.topic for source in site.inputs)]
    others += [site.robot.odometry] if site.robot else []
    names = "|".join(re.escape(_resolved(name, namespace)) for name in others)
    command = [
        "ros2",
        "bag",
        "record",
        "--output",
        str(Path(request.record or "", "bag").absolute()),
    ]
    command += ["--regex", f"^({_resolved('', namespace)}({ours})|{names})$"]
    return command + ["--use-sim-time"] * request.use_sim_time


def _recorded_types(bag: Path) -> dict[str, str]:
    """Return the type of each topic that has messages, or nothing if `ros2 bag` cannot tell."""
    try:
        about = yaml.safe_load((bag / "metadata.yaml").read_bytes())["rosbag2_bagfile_information"]
        if os.environ.get("ROS_DISTRO") == "humble" and about["version"] > _NEWEST_FOR_HUMBLE:
            return {}
        found = [
            t["topic_metadata"] for t in about["topics_with_message_count"] if t["message_count"]
        ]
        return {str(topic["name"]): str(topic["type"]) for topic in found}
    except (OSError, yaml.YAMLError, LookupError, TypeError):
        return {}


def _find(names: Iterable[str], recorded: Mapping[str, str]) -> dict[str, str]:
    """Map recorded topics to our names for them. A relative name is found in any namespace."""
    return {
        topic: name
        for name in names
        for topic in recorded
        if (topic == name if name.startswith("/") else topic.endswith(f"/{name}"))
    }


def _resolved(name: str, namespace: str) -> str:
    return name if name.startswith("/") else "/" + f"{namespace}/{name}".lstrip("/")
