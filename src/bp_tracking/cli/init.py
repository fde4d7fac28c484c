"""Write a commented site file from a driver's bag, or from a sensors.csv."""

import argparse
import shlex
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bp_tracking.api.checking import check_first, checked
from bp_tracking.api.configure import natural_period
from bp_tracking.cli.check import add_no_check
from bp_tracking.cli.options import add_columns, add_output_file, columns_from, note, positive
from bp_tracking.errors import InputError
from bp_tracking.files.importer import Importer
from bp_tracking.files.notes import counted, listed
from bp_tracking.files.sheet import find_table, table_path
from bp_tracking.files.text import check_output, replacing
from bp_tracking.localization.network import Node
from bp_tracking.recording import Recording, load_recording
from bp_tracking.recording.bags.paths import is_bag
from bp_tracking.recording.spellings import ONLY_TARGET
from bp_tracking.recording.tables.sensors import read_nodes
from bp_tracking.schema import explain, suggest
from bp_tracking.site import Site, load_model
from bp_tracking.site.identities import DriverIds
from bp_tracking.site.nav2_map import load_map
from bp_tracking.site.presets import PRESETS
from bp_tracking.site.template import site_template
from bp_tracking.site.topology import connecting_radius

_SLACK = 1.3  # over the least radius, so that one failure seldom splits the network
_SHORTEST_PERIOD = 0.1  # seconds; a live network needs about this long to agree
_USUAL_HEIGHT = 1.0  # metres, of a tag that is carried or mounted on a robot
_EACH_SENSOR = "{id}"


@dataclass
class _Draft:
    """The parts of the site so far, remarks on them, and examples of those that it lacks."""

    parts: dict[str, Any]
    remarks: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    examples: dict[str, Any] = field(default_factory=dict)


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
    parser.add_argument("--model", type=Path, help="a model file, as `calibrate` writes")
    parser.add_argument("--map", type=Path, help="a Nav2 map's YAML file")
    parser.add_argument("--robot", metavar="ID", help="the target to localize with odometry")
    parser.add_argument(
        "--input",
        nargs=2,
        metavar=("TOPIC", "PRESET"),
        action="append",
        help=f"a driver's topic, in which {_EACH_SENSOR} stands for each sensor; repeatable",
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
    nodes = _read_table(table, columns_from(options)) if table else []
    draft = _from_bag(source, nodes, options) if has_bag else _Draft({"sensors": _rows(nodes)})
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
    if len(placed) == len(site.sensors) and not options.no_check:
        _check(site, recording, source, has_model=bool(options.model))
    period = max(natural_period(recording.observations), _SHORTEST_PERIOD) if recording else 0.2
    draft.parts["tracking"] = {"period": period, "particles": 2000}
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


def _read_table(path: Path, columns: dict[str, str]) -> list[Node]:
    return read_nodes(table_path(path, "sensors") if path.is_dir() else path, Importer(columns))


def _rows(nodes: list[Node]) -> list[dict[str, Any]]:
    """A sensor without a position shows where to type it."""
    return [
        {
            key: value
            for key, value in node._asdict().items()
            if value or (key in "xyz" and (value == 0 or not node.point))
        }
        for node in nodes
    ]


def _from_bag(path: Path, given: list[Node], options: argparse.Namespace) -> _Draft:
    from bp_tracking.recording.bags.discovery import discover  # slow to import
    from bp_tracking.recording.bags.reader import stored_site

    if stored := stored_site(path):
        inputs = [source.dict(exclude_defaults=True) for source in stored.inputs]
        return _Draft(
            {"sensors": _rows(given or stored.nodes()[: len(stored.sensors)]), "inputs": inputs}
        )
    if options.input and given:
        return _Draft({"sensors": _rows(given)})
    found = discover(path, [node.id for node in given])
    draft = _Draft({"inputs": found.inputs}, found.remarks)
    nodes = _with_given(found.sensors, given, options.positions)
    draft.parts["sensors"] = _rows(nodes)
    if blank := [node.id for node in nodes if not node.point]:
        draft.remarks["sensors"].append(f"The bag has no position for {listed(blank)}.")
    has_ranges = any(keys.get("preset") not in ("pose", "point") for keys in found.inputs)
    if has_ranges and not options.model and any(n.z is not None or not n.point for n in nodes):
        draft.parts["model"] = {"target_height": _USUAL_HEIGHT}
        draft.remarks["model"].append(
            "The tags' height above z = 0 is a guess; correct it, or run `calibrate`."
        )
    targets = found.targets
    if options.robot and len(targets) == 1:
        _rename(found.inputs, targets[0], options.robot)
        targets = [options.robot]
    elif options.robot and options.robot not in targets:
        raise InputError(f"--robot: the bag has no such tag; {suggest(options.robot, targets)}")
    truth = [{**keys, "target": targets[0]} for keys in found.truth]
    if len(truth) == len(targets) == 1:
        draft.parts["truth"] = truth[0]
        draft.remarks["truth"].append(f"{truth[0]['topic']} looks like the tag's true position.")
    elif truth:
        draft.examples["truth"] = truth
        draft.remarks["truth"].append("For a truth, say which of its topics follows which target.")
    robot = {"target": options.robot or targets[0], "odometry": [*found.odometry, "odom"][0]}
    (draft.parts if options.robot else draft.examples)["robot"] = robot
    if options.robot and len(found.odometry) > 1:
        draft.remarks["robot"].append(f"The bag has odometry on {listed(found.odometry)}.")
    return draft


def _with_given(found: list[Node], given: list[Node], file: Path | None) -> list[Node]:
    """Put the user's positions in place of the bag's. The ids stay as the driver has them."""
    ids, by_id = DriverIds((node.id for node in given), {}), {node.id: node for node in given}
    names = {n.id: ids.find(int(n.id) if n.id.isdecimal() else n.id) for n in found}
    if given and not any(names.values()):
        raise InputError(f"{file}: lists none of the bag's anchors, which are {listed(names)}")
    return [by_id[name]._replace(id=n.id) if (name := names[n.id]) else n for n in found]


def _rename(inputs: list[dict[str, Any]], old: str, new: str) -> None:
    for keys in inputs:
        if keys.get("target") == old:
            keys["target"] = new
        elif "target" not in keys and old != new:
            keys["targets"] = {old: new}


def _add_options(draft: _Draft, options: argparse.Namespace) -> None:
    parts = draft.parts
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
) -> list[dict[str, str]]:
    """Complete an input whose messages may name neither sensor nor target."""
    if preset not in PRESETS:
        raise InputError(f"--input: unknown preset {preset!r}; {suggest(preset, PRESETS)}")
    layout, keys = PRESETS[preset][0], {"topic": topic, "preset": preset}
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


def _validated(draft: _Draft, source: Path) -> Site:
    """Errors name the option or the source, since the file has not been written."""
    try:
        return Site.parse_obj({k: v for k, v in draft.parts.items() if v and k != "floor_plan"})
    except ValueError as error:
        location, cause = explain(error)
        options = {"radio": "--radius", "model": "--model", "robot": "--robot", "inputs": "--input"}
        is_own = location and (location[0] != "inputs" or not is_bag(source))
        place = options.get(str(location[0]), source) if is_own else source
        raise InputError(f"{place}: {cause}") from None


def _check(site: Site, recording: Recording | None, source: Path, *, has_model: bool) -> None:
    """Judge the site by the readings that came with it, or by its geometry if there are none."""
    if recording is None and source.is_dir() and find_table(source, "observations"):
        try:
            recording = load_recording(source, site=site)
        except InputError as error:  # the site does not depend on them
            note(f"The readings were not checked: {error}")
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
