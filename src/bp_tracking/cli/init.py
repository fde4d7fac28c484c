"""Write a commented site file from a driver's bag, or from a sensors.csv."""

import argparse
import shlex
from pathlib import Path
from typing import Any

from bp_tracking.api.checking import check_first, checked
from bp_tracking.api.configure import natural_period
from bp_tracking.api.drafting import (
    SiteDraft,
    draft_from_discovery,
    draft_from_site,
    draft_from_table,
)
from bp_tracking.cli.check import add_no_check
from bp_tracking.cli.options import add_columns, add_output_file, columns_from, note, positive
from bp_tracking.errors import InputError
from bp_tracking.files.importer import Importer
from bp_tracking.files.notes import counted, listed
from bp_tracking.files.sheet import find_table, table_path
from bp_tracking.files.text import check_output, replacing
from bp_tracking.recording import Recording, load_recording
from bp_tracking.recording.bags.paths import is_bag
from bp_tracking.recording.spellings import ONLY_TARGET
from bp_tracking.recording.tables.sensors import SensorTable
from bp_tracking.schema import explain, suggest
from bp_tracking.site import Site, load_model
from bp_tracking.site.nav2_map import load_map
from bp_tracking.site.presets import LOG_BLOCK, PRESETS
from bp_tracking.site.target_limit import USUAL_TARGETS
from bp_tracking.site.template import site_template
from bp_tracking.site.topology import connecting_radius

_SLACK = 1.3  # over the least radius, so that one failure seldom splits the network
_SHORTEST_PERIOD = 0.1  # seconds; a live network needs about this long to agree
_EACH_SENSOR = "{id}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument(
        "sensors", metavar="SOURCE", type=Path, help="a bag, a sensors.csv, or its folder"
    )
    add_output_file(parser, "site.yaml")
    parser.add_argument(
        "--positions", metavar="FILE", type=Path, help="for a bag, a sensors.csv of its anchors"
    )
    parser.add_argument("--radius", metavar="M", type=positive, help="default: enough to connect")
    parser.add_argument(
        "--dimensions", type=int, choices=(2, 3), help="3 tracks heights too; default: 2"
    )
    parser.add_argument("--model", type=Path, help="a model file, as `calibrate` writes")
    parser.add_argument("--map", type=Path, help="a Nav2 map's YAML file")
    parser.add_argument("--robot", metavar="ID", help="the target to localize with odometry")
    parser.add_argument(
        "--input",
        nargs=2,
        metavar=("TOPIC", "PRESET"),
        action="append",
        help=f"a driver's topic, in which {_EACH_SENSOR} stands for each sensor; "
        f"{LOG_BLOCK} takes its variables as {LOG_BLOCK}:VAR,VAR; repeatable",
    )
    add_columns(parser)
    add_no_check(parser)


def run(options: argparse.Namespace) -> None:
    """Draft the site, make sure that it opens, and write it."""
    check_output(options.out, overwrite=options.force)
    source, has_bag = options.sensors, is_bag(options.sensors)
    if options.positions and not has_bag:
        raise InputError(f"--positions goes with a bag, and {source} is none")
    table = options.positions if has_bag else source
    given = _open_table(table, columns_from(options)) if table else None
    if given and given.bad_tilt:
        note(f"Pitch and roll were left out: {given.bad_tilt}")
    draft = _first_draft(source, given, options)
    _add_options(draft, options)
    site = _validated(draft, source)
    placed = [sensor for sensor in site.sensors if sensor.is_known]
    if options.radius or len(placed) == len(site.sensors):
        radius = options.radius or round(_SLACK * connecting_radius(placed) + 0.05, 1)
        draft.parts["radio"] = {"radius": radius}
    if not (placed or has_bag):
        raise InputError(f"{source}: give x and y for at least one sensor")
    site = _validated(draft, source)
    recording = _try_out(source, site) if has_bag else None
    is_checked = len(placed) == len(site.sensors) and not options.no_check
    readings = recording or (_readings_beside(source, site) if is_checked else None)
    _choose_scope(draft, site, len(readings.observations.targets) if readings else 0)
    if is_checked:
        _check(site, readings, source, has_model=bool(options.model))
    period = max(natural_period(recording.observations), _SHORTEST_PERIOD) if recording else 0.2
    draft.parts.setdefault("tracking", {}).update(period=period, particles=2000)
    with replacing(options.out) as file:
        file.write_text(site_template(draft.parts, draft.remarks, draft.examples), encoding="utf-8")
    for remark in (remark for remarks in draft.remarks.values() for remark in remarks):
        note(remark)
    out, bag = shlex.quote(str(options.out)), shlex.quote(str(source))
    step = f"`bp-tracking run {out} --no-simulator` starts it"
    if has_bag:
        step = f"`bp-tracking track {bag} --site {out} --out estimates.csv` tracks the bag"
    is_blank = has_bag and len(placed) < len(site.sensors)
    note(f"Wrote {options.out}; {'type in the positions, and then ' * is_blank}{step}")


def _open_table(path: Path, columns: dict[str, str]) -> SensorTable:
    return SensorTable(table_path(path, "sensors") if path.is_dir() else path, Importer(columns))


def _first_draft(source: Path, table: SensorTable | None, options: argparse.Namespace) -> SiteDraft:
    if table and not is_bag(source):
        return draft_from_table(table)
    from bp_tracking.recording.bags.discovery import discover  # slow to import
    from bp_tracking.recording.bags.reader import stored_site

    if stored := stored_site(source):
        return draft_from_site(stored, table)
    if options.input and table:
        return draft_from_table(table)
    found = discover(source, [node.id for node in table.nodes] if table else [])
    is_3d, has_model = options.dimensions == 3, bool(options.model)
    return draft_from_discovery(found, table, robot=options.robot, is_3d=is_3d, has_model=has_model)


def _add_options(draft: SiteDraft, options: argparse.Namespace) -> None:
    parts = draft.parts
    if options.dimensions:
        parts["tracking"] = {"dimensions": options.dimensions}
    if options.model:
        parts["model"] = load_model(options.model).as_document()
    if options.map:
        load_map(options.map)
        parts["floor_plan"] = {"map": str(options.map.absolute())}
    if options.robot:
        parts.setdefault("robot", {"target": options.robot, "odometry": "odom"})
    if not is_bag(options.sensors):
        parts["columns"] = columns_from(options)
    if options.input:
        ids, draft.remarks["inputs"] = [row["id"] for row in parts["sensors"]], []
        parts["inputs"] = [
            keys
            for topic, preset in options.input
            for keys in _inputs(topic, preset, ids, options.robot, draft.remarks["inputs"])
        ]


def _inputs(
    topic: str, preset: str, sensors: list[str], robot: str | None, remarks: list[str]
) -> list[dict[str, Any]]:
    """Complete an input whose messages may name neither sensor nor target."""
    preset, _, variables = preset.partition(":")
    if preset not in PRESETS:
        raise InputError(f"--input: unknown preset {preset!r}; {suggest(preset, PRESETS)}")
    layout, keys = PRESETS[preset][0], dict[str, Any](topic=topic, preset=preset)
    if variables:
        keys["variables"] = [name.strip() for name in variables.split(",")]
    if robot or not layout.get("target_field"):  # with one robot, every reading is of it
        keys["target"] = robot or ONLY_TARGET
    if _EACH_SENSOR in topic:
        return [{**keys, "topic": topic.replace(_EACH_SENSOR, n), "sensor": n} for n in sensors]
    if named := [name for name in sensors if name in topic.split("/")]:
        keys["sensor"] = named[0]
    elif preset == "range":
        keys["sensor_field"] = "header.frame_id"
        remarks.append(
            f"The frame_id of each message on {topic} is taken for its sensor's id. For a topic "
            f"for each sensor, write {_EACH_SENSOR} in its name."
        )
    elif not layout.get("sensor_field"):
        keys["sensor"] = sensors[0]
        remarks.append(f"The messages on {topic} name no sensor, so they go to {sensors[0]}.")
    return [keys]


def _validated(draft: SiteDraft, source: Path) -> Site:
    """Errors name the option or the source, since the file has not been written."""
    try:
        return Site.parse_obj({k: v for k, v in draft.parts.items() if v and k != "floor_plan"})
    except ValueError as error:
        location, cause = explain(error)
        options = {"radio": "--radius", "model": "--model", "robot": "--robot", "inputs": "--input"}
        is_own = location and (location[0] != "inputs" or not is_bag(source))
        place = options.get(str(location[0]), source) if is_own else source
        raise InputError(f"{place}: {cause}") from None


def _readings_beside(source: Path, site: Site) -> Recording | None:
    if source.is_dir() and find_table(source, "observations"):
        try:
            return load_recording(source, site=site)
        except InputError as error:  # the site does not depend on them
            note(f"The readings were not checked: {error}")
    return None


def _choose_scope(draft: SiteDraft, site: Site, tags: int) -> None:
    """Choose the scope nearby for a crowd of tags, and mention it where there is room for one."""
    if tags > USUAL_TARGETS and not site.model.motion.coupled:
        draft.parts.setdefault("tracking", {})["scope"] = "nearby"
        remark = f"With {tags} tags, `scope: nearby` lets each sensor track only those near it."
    elif len(site.sensors) > USUAL_TARGETS:
        remark = f"For more than {USUAL_TARGETS} tags, add `scope: nearby` under `tracking`."
    else:
        return
    draft.remarks["tracking"] = [*draft.remarks.get("tracking", ()), remark]


def _check(site: Site, recording: Recording | None, source: Path, *, has_model: bool) -> None:
    """Judge the site by the readings that came with it, or by its geometry if there are none."""
    if recording is None:
        check_first(site, str(source))
    else:
        checked(recording, mends=() if has_model else ["offset"])


def _try_out(bag: Path, site: Site) -> Recording:
    """Read the bag through the new site, and say what that gives."""
    recording = load_recording(bag, site=site)
    log = recording.observations
    sensors = counted(len({key.sensor for key in log.keys}), "sensor")
    note(f"Found {counted(len(log), 'reading')} by {sensors}, of target {listed(log.targets)}.")
    return recording
