"""The first draft of a site, from a table of sensors or from what a bag shows."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from bp_tracking.errors import InputError
from bp_tracking.files.notes import listed
from bp_tracking.localization.network import Node
from bp_tracking.recording.tables.sensors import SensorTable
from bp_tracking.schema import suggest
from bp_tracking.site import Site
from bp_tracking.site.identities import DriverIds

if TYPE_CHECKING:
    from bp_tracking.recording.bags.discovery import Discovery

_USUAL_HEIGHT = 1.0  # metres, of a tag that is carried or mounted on a robot


@dataclass
class SiteDraft:
    """The parts of the site so far, remarks on them, and examples of those that it lacks."""

    parts: dict[str, Any]
    remarks: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    examples: dict[str, Any] = field(default_factory=dict)


def draft_from_table(table: SensorTable) -> SiteDraft:
    """Start a site that has only its sensors."""
    return SiteDraft({"sensors": [_row(node, table.tilts.get(node.id)) for node in table.nodes]})


def draft_from_site(site: Site, table: SensorTable | None) -> SiteDraft:
    """Keep the sensors, inputs and dimensions of a bag's own site. A table replaces the sensors."""
    rows = [
        _row(node, {"pitch": sensor.pitch, "roll": sensor.roll})
        for node, sensor in zip(site.nodes(), site.sensors, strict=False)
    ]
    draft = draft_from_table(table) if table else SiteDraft({"sensors": rows})
    draft.parts["inputs"] = [source.dict(exclude_defaults=True) for source in site.inputs]
    draft.parts["tracking"] = site.tracking.dict(include={"dimensions"}, exclude_defaults=True)
    return draft


def draft_from_discovery(
    found: "Discovery",
    table: SensorTable | None,
    *,
    robot: str | None,
    is_3d: bool,
    has_model: bool,
) -> SiteDraft:
    """Make a site for a driver's bag. A table's positions take the place of the bag's."""
    rows = _with_given(found.sensors, table) if table else [_row(node) for node in found.sensors]
    draft = SiteDraft({"inputs": found.inputs, "sensors": rows}, found.remarks)
    if blank := [row["id"] for row in rows if row["x"] is None]:
        draft.remarks["sensors"].append(f"The bag has no position for {listed(blank)}.")
    has_ranges = any(keys.get("preset") not in ("pose", "point") for keys in found.inputs)
    if is_3d and not has_ranges:  # where a receiver of positions is makes no difference
        for row in rows:
            row.setdefault("z", 0.0)
    elif has_ranges and not (has_model or is_3d) and any("z" in row for row in rows):
        draft.parts["model"] = {"target_height": _USUAL_HEIGHT}
        draft.remarks["model"].append(
            "The tags' height above z = 0 is a guess; correct it, or run `calibrate`."
        )
    _leave_out_unoriented_angles(draft)
    _add_targets(draft, found, robot)
    return draft


def _row(node: Node, tilt: dict[str, float] | None = None) -> dict[str, Any]:
    """A sensor without a position shows where to type it."""
    return {
        key: value
        for key, value in (node._asdict() | (tilt or {})).items()
        if value or (key in "xyz" and (value == 0 or not node.point))
    }


def _with_given(found: list[Node], table: SensorTable) -> list[dict[str, Any]]:
    """Put the user's positions in place of the bag's. The ids stay as the driver has them."""
    given = {node.id: _row(node, table.tilts.get(node.id)) for node in table.nodes}
    ids = DriverIds(given, {})
    names = {n.id: ids.find(int(n.id) if n.id.isdecimal() else n.id) for n in found}
    if not any(names.values()):
        cause = f"lists none of the bag's anchors, which are {listed(names)}"
        raise InputError(f"{table.path}: {cause}")
    return [given[name] | {"id": n.id} if (name := names[n.id]) else _row(n) for n in found]


def _leave_out_unoriented_angles(draft: SiteDraft) -> None:
    """An angle means nothing until it is known where its sensor looks."""
    sensors = draft.parts["sensors"]
    angled = [keys for keys in draft.parts["inputs"] if "bearing" in keys.get("kind", "")]
    if not angled or any(row.keys() & {"yaw", "pitch", "roll"} for row in sensors):
        return
    remark = "Angles count from where each sensor looks, so give the sensors' yaw, pitch and roll."
    for keys in angled if len(sensors) > 2 else ():
        if (kind := keys["kind"]).startswith("range"):
            fields = ", ".join(keys["fields"])
            remark += f" Then use {keys['topic']} with `kind: {kind}` and `fields: [{fields}]`."
            keys |= {"kind": kind.split("+")[0], "fields": keys["fields"][:1]}
    draft.remarks["sensors"].append(remark)


def _add_targets(draft: SiteDraft, found: "Discovery", robot: str | None) -> None:
    """Name the robot, and say whose the truth and the odometry are."""
    targets = found.targets
    if robot and len(targets) == 1:
        _rename(found.inputs, targets[0], robot)
        targets = [robot]
    elif robot and robot not in targets:
        raise InputError(f"--robot: the bag has no such tag; {suggest(robot, targets)}")
    truth = [{**keys, "target": targets[0]} for keys in found.truth]
    if len(truth) == len(targets) == 1:
        draft.parts["truth"] = truth[0]
        draft.remarks["truth"].append(f"{truth[0]['topic']} looks like the tag's true position.")
    elif truth:
        draft.examples["truth"] = truth
        draft.remarks["truth"].append("For a truth, say which of its topics follows which target.")
    keys = {"target": robot or targets[0], "odometry": [*found.odometry, "odom"][0]}
    (draft.parts if robot else draft.examples)["robot"] = keys
    if robot and len(found.odometry) > 1:
        draft.remarks["robot"].append(f"The bag has odometry on {listed(found.odometry)}.")


def _rename(inputs: list[dict[str, Any]], old: str, new: str) -> None:
    for keys in inputs:
        if keys.get("target") == old:
            keys["target"] = new
        elif "target" not in keys and old != new:
            keys["targets"] = {old: new}
