"""Topic names. All are relative, so that a whole site can be put in a namespace."""

import re

SITE = "site"
TRUTH = "truth"
MARKERS = "markers"
TAG_READS = "rfid/reads"
ZONES = "zones"
EVENTS = "events"
ROBOT_POSE = "pose"
COMMAND = "cmd_vel"
CONTROL = "simulator/control"

_PLAIN = re.compile(r"(?!idx?_)[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")


def token(identifier: str) -> str:
    """Make a valid ROS name, different for each id: `007` is `id_007`, `A:B` is `id_A_3aB`."""
    if _PLAIN.fullmatch(identifier):
        return identifier
    escaped = "".join(
        chr(byte) if byte < 128 and chr(byte).isalnum() else f"_{byte:02x}"
        for byte in identifier.encode()
    )
    # Two underscores in a row are not allowed, so a leading escape has a prefix of its own.
    return f"idx{escaped}" if escaped.startswith("_") else f"id_{escaped}"


def frame(namespace: str, name: str) -> str:
    """/tf is shared, so a namespace goes into the names of frames."""
    return f"{namespace}/{name}".lstrip("/")


def observations(sensor: str) -> str:
    """Name the topic of a sensor's readings."""
    return f"sensors/{token(sensor)}/observations"


def belief(sensor: str) -> str:
    """Name the topic on which a sensor talks to its neighbours."""
    return f"sensors/{token(sensor)}/belief"


def relay(sensor: str) -> str:
    """Name the topic on which a sensor talks to its neighbours with `scope: nearby`."""
    return f"sensors/{token(sensor)}/relay"


def tracks(sensor: str) -> str:
    """Name the topic of a sensor's tracks without their statuses."""
    return f"sensors/{token(sensor)}/tracks"


def report(sensor: str) -> str:
    """Name the topic of a sensor's tracks together with their statuses."""
    return f"sensors/{token(sensor)}/report"


def report_3d(sensor: str) -> str:
    """Name the topic of a sensor's tracks with their statuses and heights."""
    return f"sensors/{token(sensor)}/report_3d"


def particles(sensor: str) -> str:
    """Name the topic of a sensor's particles, for display."""
    return f"sensors/{token(sensor)}/particles"


def links(sensor: str) -> str:
    """Name the topic of a node's readings of other nodes."""
    return f"sensors/{token(sensor)}/links"


def survey(sensor: str) -> str:
    """Name the topic on which a node talks to its neighbours while they locate themselves."""
    return f"sensors/{token(sensor)}/survey"


def survey_3d(sensor: str) -> str:
    """Name the topic that takes the place of `survey` in three dimensions."""
    return f"sensors/{token(sensor)}/survey_3d"


def position_3d(sensor: str) -> str:
    """Name the topic of where a node has found itself, with its height."""
    return f"sensors/{token(sensor)}/position_3d"


def position(sensor: str) -> str:
    """Name the topic of where a node has found itself."""
    return f"sensors/{token(sensor)}/position"


def pose(target: str) -> str:
    """Name the topic of a target's pose."""
    return f"targets/{token(target)}/pose"
