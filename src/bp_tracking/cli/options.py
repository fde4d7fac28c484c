"""Options that several commands share."""

import argparse
import logging
import math
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

from bp_tracking.api.configure import configure, with_settings
from bp_tracking.errors import InputError
from bp_tracking.files.notes import LOGGER
from bp_tracking.recording import Recording, load_recording
from bp_tracking.schema import Schema, SchemaT, explain
from bp_tracking.site import Site, load_model, load_site
from bp_tracking.tracking import Settings

SITE_HELP = "a site file, or a shipped site such as warehouse or tunnel"
_SETTINGS = {
    "period": "S",
    "dimensions": "N",
    "scope": "site|nearby",
    "particles": "N",
    "seed": "N",
    "method": "NAME",
    "consensus": "RULE",
    "iterations": "N",
    "compression": "NAME",
    "coefficients": "N",
}


def positive(text: str) -> float:
    """Read an option's value, which must be a finite number above zero."""
    try:
        if 0 < (value := float(text)) < math.inf:
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above zero")


def whole(low: int, high: int) -> Callable[[str], int]:
    """Make the reader of an option whose value is a whole number from `low` to `high`."""

    def parse(text: str) -> int:
        if text.isdecimal() and low <= int(text) <= high:
            return int(text)
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {low} to {high:,}")

    return parse


def add_jobs(parser: argparse.ArgumentParser) -> None:
    """Add `--jobs`, the number of processes."""
    parser.add_argument("--jobs", metavar="N", type=whole(1, 1024), help="default: all cores")


def note(text: str) -> None:
    """Tell the user something on standard error, which keeps standard output for results."""
    print(text, file=sys.stderr, flush=True)


def progress(total: float, unit: str) -> "tqdm[Any]":
    """Make a bar for work that takes over two seconds. In a log, it is drawn now and then."""
    return tqdm(
        total=max(total, 1e-9),
        unit=unit,
        delay=2,
        mininterval=0.2 if sys.stderr.isatty() else 10,
        bar_format="{l_bar}{bar}| {n:.0f}/{total:.0f} {unit} [{elapsed}<{remaining}]",
    )


def add_recording(parser: argparse.ArgumentParser) -> None:
    """Add the recording to read, with `--site` and `--column`."""
    parser.add_argument("recording", metavar="DIR", type=Path, help="a CSV folder or a bag")
    parser.add_argument("--site", help="a site name or file, instead of the recording's own")
    add_columns(parser)


def add_columns(parser: argparse.ArgumentParser) -> None:
    """Add `--column`, for a command that reads a user's tables."""
    parser.add_argument(
        "--column",
        metavar="OURS=THEIRS[:UNIT]",
        type=_column_choice,
        action="append",
        default=[],
        help="which of your columns holds one of ours, as in range=dist:mm; repeatable",
    )


def columns_from(options: argparse.Namespace) -> dict[str, str]:
    """Return the choices of columns, as the loading functions take them."""
    return dict(vars(options).get("column", ()))


def _column_choice(text: str) -> tuple[str, str]:
    ours, equals, theirs = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not like range=dist or range=dist:mm")
    return ours, theirs


def recording_from(options: argparse.Namespace, *, allow_unplaced: bool = False) -> Recording:
    """Load the recording that the options of `add_recording` describe."""
    site = load_site(options.site, allow_unplaced=allow_unplaced) if options.site else None
    if site and (dimensions := vars(options).get("dimensions")):
        site = with_settings(site, dimensions=dimensions)  # which says whether a driver's z is read
    return load_recording(
        options.recording, site=site, columns=columns_from(options), allow_unplaced=allow_unplaced
    )


@contextmanager
def showing_import_notes() -> Iterator[None]:
    """Print which columns are used, converted and ignored, while the block runs."""
    handler, level = logging.StreamHandler(sys.stderr), LOGGER.level
    handler.setFormatter(logging.Formatter("bp-tracking: %(message)s"))
    LOGGER.addHandler(handler)
    LOGGER.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOGGER.removeHandler(handler)
        LOGGER.setLevel(level)


def add_output_file(parser: argparse.ArgumentParser, metavar: str) -> None:
    """Add `--out`, and `--force` to replace what is there."""
    parser.add_argument("--out", metavar=metavar, type=Path, required=True, help="file to write")
    parser.add_argument("--force", action="store_true", help="replace it if it exists")


def add_settings(parser: argparse.ArgumentParser, leaving_out: Collection[str] = ()) -> None:
    """Add an option for each of the filter's main settings."""
    group = parser.add_argument_group("filter options, by default from the site or the data")
    for name, metavar in _SETTINGS.items():
        if name in leaving_out:
            continue
        field = Settings.__fields__[name]
        kind = {"S": float, "N": int}.get(metavar, str)
        group.add_argument(
            f"--{name}", type=kind, metavar=metavar, help=field.field_info.description
        )


def settings_from(options: argparse.Namespace) -> dict[str, Any]:
    """Return the settings that the user gave, and none of the others."""
    return {name: value for name in _SETTINGS if (value := vars(options).get(name)) is not None}


def add_fields(group: Any, schema: type[Schema]) -> None:
    """Make an option of each field, so that ranges and descriptions stand once."""
    for name, field in schema.__fields__.items():
        flag, text = f"--{name.replace('_', '-')}", field.field_info.description
        if field.type_ is bool:
            group.add_argument(flag, action=argparse.BooleanOptionalAction, help=text)
        elif name == "area":
            group.add_argument(flag, metavar="X0,Y0,X1,Y1", type=lambda t: t.split(","), help=text)
        else:
            group.add_argument(flag, metavar="VALUE", help=text)


def fields_from(options: argparse.Namespace, schema: type[SchemaT]) -> SchemaT:
    """Build the schema from the options of `add_fields`. An error names the option."""
    given = {name: getattr(options, name) for name in schema.__fields__}
    try:
        return schema(**{name: value for name, value in given.items() if value is not None})
    except ValueError as error:
        location, cause = explain(error)
        raise InputError(f"--{str(location[0]).replace('_', '-')}: {cause}") from None


def add_tracking(parser: argparse.ArgumentParser) -> None:
    """Add the recording to track, and the model, radius and settings to do it with."""
    add_recording(parser)
    parser.add_argument("--model", type=Path, help="a model file, as `calibrate` writes")
    parser.add_argument(
        "--radius",
        type=positive,
        metavar="M",
        help="radio range (default: the site's, or the smallest that connects the sensors)",
    )
    add_settings(parser)


def site_from(options: argparse.Namespace, recording: Recording) -> Site:
    """Return the site on which to track a recording, with the options of `add_tracking` applied."""
    model = load_model(options.model) if options.model else None
    return configure(recording, model=model, radius=options.radius, **settings_from(options))


def describe(site: Site) -> str:
    """Sum up in one line what is about to run."""
    settings, radius = site.tracking, site.radio.radius
    if robots := site.survey.robots:
        return f"{len(robots)} robots, {len(site.sensors)} anchors, period {settings.period:g} s"
    parts = [
        f"{len(site.sensors)} sensors",
        f"{len(site.links())} links" + (f" (radius {radius:g} m)" if radius else ""),
        f"period {settings.period:g} s",
        *["three dimensions"] * (settings.dimensions == 3),
        *([] if settings.is_kalman else [f"{settings.particles} particles"]),
        f"seed {settings.seed}",
        f"nearby over {site.hops()} hops" if settings.is_nearby else settings.title,
    ]
    if not site.model.measurements:
        parts.append("a generic model (`calibrate` learns yours)")
    return ", ".join(parts)
