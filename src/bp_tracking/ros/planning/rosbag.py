"""The `ros2 bag` commands that the launch files use where those are installed."""

import importlib.util
import re
import shutil
from pathlib import Path

from bp_tracking.ros.planning.request import Request
from bp_tracking.site import Site

_DISCOVERY = 8.0  # seconds for the sensors to start and find each other
_CLOCK_RATE = 50  # Hz; each Python node pays for every tick


def is_installed() -> bool:
    return bool(shutil.which("ros2") and importlib.util.find_spec("ros2bag"))


def can_play(bag: Path) -> bool:
    """Our own player takes the rest: CSV folders, ROS 1 bags, and those that a crash left."""
    return (bag / "metadata.yaml").is_file()


def play_command(request: Request, site: Site) -> list[str]:
    """Only what goes in is played. The recorded results would mix with the new ones."""
    inputs = [source.topic for source in site.inputs] + (
        [site.robot.odometry] if site.robot else []
    )
    wanted = "|".join(
        ["sensors/[^/]+/observations", "truth", *(re.escape(t.lstrip("/")) for t in inputs)]
    )
    command = ["ros2", "bag", "play", str(Path(request.bag or "").absolute())]
    command += [
        "--clock",
        str(_CLOCK_RATE),
        "--rate",
        str(request.rate),
        "--delay",
        str(_DISCOVERY),
    ]
    command += ["--start-offset", str(request.start), "--regex", f".*/({wanted})$"]
    return command + ["--loop"] * request.loop


def record_command(request: Request, site: Site) -> list[str]:
    prefix = "/" + f"{request.namespace}/".lstrip("/")
    ours = "site|truth|markers|zones|events|pose|sensors/[^/]+/(observations|links|tracks|position)"
    others = ["/tf", "/diagnostics", *(source.topic for source in site.inputs)]
    others += [site.robot.odometry] if site.robot else []
    names = [re.escape(name if name.startswith("/") else prefix + name) for name in others]
    command = [
        "ros2",
        "bag",
        "record",
        "--output",
        str(Path(request.record or "", "bag").absolute()),
    ]
    command += ["--regex", f"^({prefix}({ours})|{'|'.join(names)})$"]
    return command + ["--use-sim-time"] * (request.use_sim_time or request.bag is not None)
