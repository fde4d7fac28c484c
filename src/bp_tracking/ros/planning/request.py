"""What a user asks of `run`, `replay` or a launch file."""

import re
from pathlib import Path
from typing import Any, Literal

from bp_tracking.browser.address import HOST_HELP, PORT_HELP, THIS_COMPUTER
from bp_tracking.errors import InputError
from bp_tracking.schema import Field, Schema, explain, validator


class Request(Schema):
    """The user's wishes; the descriptions serve the command line and the launch files."""

    site: str = Field(description="a site file, or the name of a shipped site")
    settings: dict[str, Any] = Field(default={})
    simulator: bool = Field(default=True, description="simulate targets; off for real drivers")
    bag: Path | None = Field(default=None, description="replay this bag or CSV folder instead")
    rate: float = Field(
        default=1.0, gt=0, description="replay speed, lowered if the sensors cannot keep up"
    )
    start: float = Field(default=0.0, ge=0, description="seconds into the recording to replay from")
    loop: bool = Field(default=False, description="replay again and again")
    use_sim_time: bool = Field(default=False, description="follow somebody else's /clock")
    autostart: bool = Field(default=True, description="sensors configure and activate themselves")
    localizer_autostart: bool | None = Field(
        default=None, description="false leaves the localizer to a lifecycle manager such as Nav2's"
    )
    live_check: bool = Field(
        default=True, description="look for mistakes of the site in real or replayed readings"
    )
    respawn: bool = Field(default=False, description="restart a process of ours that dies")
    params_file: Path | None = Field(default=None, description="a ROS parameter file for our nodes")
    publish_cmd_vel: bool = Field(
        default=False, description="steer the simulated robot on cmd_vel, which real robots obey"
    )
    paced: bool = Field(
        default=False, description="let the simulator drive /clock, at the pace of the sensors"
    )
    rosbag: bool = Field(default=False, description="play and record with `ros2 bag`")
    duration: float | None = Field(default=None, gt=0, description="stop after this many seconds")
    record: Path | None = Field(
        default=None, description="a new folder for CSV files, a picture and a bag"
    )
    survey: bool = Field(default=False, description="let all but the anchors locate themselves")
    reader: str | None = Field(
        default=None, description="HOST or HOST:PORT of an RFID reader, in place of the simulator"
    )
    rviz: bool = Field(default=False, description="start RViz")
    view: bool = Field(default=False, description="show the site in a browser")
    view_port: int | None = Field(default=None, ge=0, le=65535, description=PORT_HELP)
    view_host: str = Field(default=THIS_COMPUTER, description=HOST_HELP)
    lingers: bool = Field(
        default=False, description="go on beyond the duration for as long as the view is open"
    )
    namespace: str = Field(default="", description="put all nodes and topics in this namespace")
    sensors: tuple[str, ...] | None = Field(
        default=None, description="the sensors to run on this host, with commas, or `none`"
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
        """Return the help text of one field."""
        return cls.__fields__[name].field_info.description

    @classmethod
    def checked(cls, **fields: Any) -> "Request":
        """Build a request from the fields that are not None, or raise InputError."""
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
        if processes not in (None, "each") and not re.fullmatch("[1-9][0-9]*", str(processes)):
            raise ValueError("must be a count from 1, or `each`")
        return processes

    @validator("record", "bag", "params_file", pre=True)
    def _is_a_path(cls, path: Any) -> Any:
        if isinstance(path, str) and path.lower() == "true":
            raise ValueError("give a path, and not `true`")
        return None if isinstance(path, str) and path.lower() == "false" else path

    @validator("namespace")
    def _valid_name(cls, namespace: str) -> str:
        if not re.fullmatch(r"/?([A-Za-z](_?[A-Za-z0-9])*(/|$))*", namespace):
            raise ValueError("use letters, digits and single underscores, starting with a letter")
        return namespace.strip("/")
