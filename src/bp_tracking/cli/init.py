"""Write a commented site file from a sensors.csv."""

import argparse
import textwrap
from pathlib import Path
from typing import Any

import yaml

from bp_tracking.cli.options import add_output_file, note, positive
from bp_tracking.errors import InputError
from bp_tracking.files.text import check_output, replacing
from bp_tracking.recording.tables.sensors import read_nodes
from bp_tracking.schema import explain
from bp_tracking.site import Site, load_model
from bp_tracking.site.files import SITE_VERSION, parse_site
from bp_tracking.site.presets import PRESETS
from bp_tracking.site.topology import connecting_radius

_SLACK = 1.3  # over the least radius, so that one failure seldom splits the network
# Each part's comment, and what to show in place of one that is not given.
_PARTS: dict[str, tuple[str, Any]] = {
    "tracking": ("Seconds in a slot, best about one round of readings; particles a target.", None),
    "radio": ("Sensors within this many metres are neighbours.", None),
    "sensors": ("Metres. Leave out x and y of those that --survey should locate.", None),
    "model": (
        "What the sensors believe. `calibrate` learns it, and `init --model` puts it here.",
        {"target_height": 1.0},
    ),
    "inputs": (
        f"How your driver's messages become observations. Presets: {', '.join(PRESETS)}.",
        [{"topic": "/uwb/ranging", "preset": "gtec", "targets": {"0": "robot"}}],
    ),
    "floor_plan": ("A Nav2 map is drawn, and keeps tracks out of walls.", {"map": "map.yaml"}),
    "robot": (
        "The target that gets a pose and a map -> odom transform from its odometry.",
        {"target": "robot", "odometry": "odom"},
    ),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sensors", metavar="SENSORS", type=Path, help="a sensors.csv, or its folder"
    )
    add_output_file(parser, "site.yaml")
    parser.add_argument("--radius", metavar="M", type=positive, help="default: enough to connect")
    parser.add_argument("--model", type=Path, help="a model file, as `calibrate` writes")
    parser.add_argument("--map", type=Path, help="a Nav2 map's YAML file")
    parser.add_argument("--robot", metavar="ID", help="the target to localize with odometry")
    parser.add_argument("--input", nargs=2, metavar=("TOPIC", "PRESET"), help="a driver's topic")


def run(options: argparse.Namespace) -> None:
    check_output(options.out, overwrite=options.force)
    path = options.sensors / "sensors.csv" if options.sensors.is_dir() else options.sensors
    sensors = [
        {
            key: value
            for key, value in node._asdict().items()
            if value or (key in "xyz" and value == 0)
        }
        for node in read_nodes(path)
    ]
    try:
        least = connecting_radius(Site.parse_obj({"sensors": sensors}).sensors)
    except ValueError as error:
        raise InputError(f"{path}: {explain(error)[1]}") from None
    given = {
        "tracking": {"period": 0.2, "particles": 2000},
        "radio": {"radius": options.radius or round(_SLACK * least + 0.05, 1)},
        "sensors": sensors,
        "model": options.model and load_model(options.model).as_document(),
        "inputs": options.input and [_input(options.robot, *options.input)],
        "floor_plan": options.map and {"map": str(options.map.absolute())},
        "robot": options.robot and {"target": options.robot, "odometry": "odom"},
    }
    text = f"# The manual's site-file.md lists every key.\nversion: {SITE_VERSION}\n"
    for key, (comment, example) in _PARTS.items():
        part = yaml.safe_dump(
            {key: given[key] or example},
            sort_keys=False,
            allow_unicode=True,
            default_flow_style=None,
            width=100,
        )
        comment = textwrap.fill(comment, 100, initial_indent="# ", subsequent_indent="# ")
        text += f"\n{comment}\n{part if given[key] else textwrap.indent(part, '# ')}"
    parse_site(text, str(options.out), options.out.parent)
    with replacing(options.out) as draft:
        draft.write_text(text, encoding="utf-8")
    note(f"Wrote {options.out}; `bp-tracking run {options.out} --no-simulator` starts it")


def _input(robot: str | None, topic: str, preset: str) -> dict[str, str]:
    """With one robot, every reading is taken to be of it."""
    return {"topic": topic, "preset": preset} | ({"target": robot} if robot else {})
