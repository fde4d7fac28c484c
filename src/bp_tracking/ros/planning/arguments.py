"""The launch files' arguments: their defaults and choices, and the request that they make."""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from bp_tracking.api.configure import configure, with_settings
from bp_tracking.browser.address import has_screen
from bp_tracking.consensus import RULES
from bp_tracking.errors import InputError
from bp_tracking.recording import load_recording
from bp_tracking.ros.planning import rosbag
from bp_tracking.ros.planning.request import Request
from bp_tracking.site import Site, load_site, save_site
from bp_tracking.tracking import Settings
from bp_tracking.tracking.settings import COMPRESSIONS, METHODS, SCOPES, TREE

_INTERNAL = ("settings", "alone", "paced", "lingers")
# The word that stands for each null. It is `auto` for the others.
_NULLS = {"duration": "endless", "sensors": "all"} | dict.fromkeys(
    ("bag", "record", "reader", "params_file"), "none"
)
_SWITCH = ("true", "false")


@dataclass(frozen=True)
class Argument:
    """What `--show-args` says of one argument."""

    name: str
    default: str
    description: str
    choices: tuple[str, ...] | None


def launch_arguments(site: str) -> list[Argument]:
    """Return the arguments of a launch file for this site, with their real defaults."""
    try:
        settings = load_site(site).tracking
    except InputError:  # it is reported at the start, unless `site` is given
        settings = Settings()
    choices = {
        "scope": SCOPES,
        "method": METHODS,
        "consensus": (TREE, *RULES),
        "compression": ("none", *COMPRESSIONS),
        "discovery": ("auto", "localhost", "subnet"),
        "localizer_autostart": ("auto", *_SWITCH),
    }
    arguments = []
    for values in (Request.checked(site=site, **_installed()), settings):
        for name, field in values.__fields__.items():
            if name not in _INTERNAL:
                value, description = getattr(values, name), field.field_info.description
                description += "; the default is the site's" * (values is settings)
                known = choices.get(name, _SWITCH if isinstance(value, bool) else None)
                arguments.append(Argument(name, _word(name, value), description, known))
    return arguments


def read_arguments(site: str, given: Mapping[str, str], folder: Path) -> tuple[Request, Site]:
    """Turn the arguments that were given into a request, and load its site.

    A recording's own site replaces a shipped one that nobody asked for. It is put in `folder`.
    """
    fields = {**Request.__fields__, **Settings.__fields__}
    given = {
        name: value
        for name, value in given.items()
        if name in fields and name not in _INTERNAL and value
        if not (fields[name].allow_none and value == _word(name, None))
    }
    settings = {name: value for name, value in given.items() if name in Settings.__fields__}
    choices = {name: value for name, value in given.items() if name not in settings}
    request = Request.checked(**{"site": site, **_installed(), **choices}, settings=settings)
    is_shipped = "site" not in given and not Path(site).is_file()
    if request.bag and is_shipped and (own := _site_of(request.bag)):
        request = request.replace(site=str(folder / "site.yaml"))
        save_site(own, request.site)
    return request, with_settings(load_site(request.site), **settings)


def _site_of(path: Path) -> Site | None:
    """Return the site on which `replay` would play a recording, if it has one."""
    try:
        return configure(load_recording(path))
    except InputError:  # if it cannot be read with the launch file's site either, that is reported
        return None


def _installed() -> dict[str, bool]:
    """Return the defaults that depend on what this computer has."""
    return {"rviz": has_screen() and bool(shutil.which("rviz2")), "rosbag": rosbag.is_installed()}


def _word(name: str, value: object) -> str:
    if value is None:
        return _NULLS.get(name, "auto")
    if name == "namespace":
        return f"/{value}"
    return str(value).lower() if isinstance(value, bool) else str(value)
