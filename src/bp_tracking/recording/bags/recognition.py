"""Recognises what a topic holds, from its type, its name and the fields of a message."""

import numbers
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from bp_tracking.files.columns import USUAL_NAMES, meanings, squashed
from bp_tracking.files.units import ANGLES, units_of
from bp_tracking.recording.bags.salvage import Topic
from bp_tracking.site.frames import Vector
from bp_tracking.site.paths import field_names, follow_path, has_path, spread
from bp_tracking.site.presets import INDEX, PRESETS

Keys = dict[str, Any]  # of an input, as they stand in a site file

_RANGING_TYPES = {
    "sensor_msgs/msg/Range": "range",
    r"gtec\w*/msg/(Generic|UWB|DW)?Ranging": "gtec",
    r".*/Linktrack(Tagframe0|Anchorframe0|Nodeframe[2-5]|AoaNodeframe0)": "nooploop",
    r".*/(BeaconDistance|beacon_distance)": "marvelmind",
    r".*dwm1001.*/Anchor": "dwm1001",
    r".*/(DeviceRange|PozyxRanging\w*)": "pozyx",
    r".*/RTLSStick": "rtls-flare",
    r"cf_msgs/msg/Tdoa": "crazyflie-tdoa",
    r"cf_msgs/msg/Twr|.*lps.*/RangeArray": "crazyflie-twr",
}
_POSE_TYPES = {
    r"geometry_msgs/msg/Pose(Stamped)?": "pose",
    r"geometry_msgs/msg/Point(32|Stamped)?": "point",
    r"geometry_msgs/msg/PoseWithCovarianceStamped|nav_msgs/msg/Odometry": "pose-with-covariance",
    "geometry_msgs/msg/TransformStamped": "transform",
}
_STANDARD_PACKAGE = re.compile(
    r"(sensor|geometry|nav|std|tf2?|visualization|diagnostic|rosgraph|vision|bp_tracking)(_msgs)?/"
    r"|rcl_interfaces/"
)
_ID_NAMES = ("id", "address", "addr", "mac", "name", "uid", "label", "beaconid", "nodeid")
_MAX_DEPTH = 4


class Ranging(NamedTuple):
    """How to read a topic of ranges or signal strengths, and whether that is only a guess."""

    keys: Keys
    is_guessed: bool = False


def may_be_of_use(topic: Topic) -> bool:
    """Say whether a topic is worth decoding. Images and point clouds are not."""
    is_known = _match(_RANGING_TYPES, topic) or pose_preset(topic) or _plain_preset(topic)
    return bool(is_known) or not _STANDARD_PACKAGE.match(topic.type)


def pose_preset(topic: Topic) -> str | None:
    """Return the preset of a topic of poses or points."""
    return _match(_POSE_TYPES, topic)


def is_log_block(topic: Topic) -> bool:
    """Say whether a topic holds the variables that a Crazyflie logs."""
    return topic.type.endswith(("/LogDataGeneric", "/GenericLogData"))


def recognise_ranging(topic: Topic, message: Any) -> Ranging | None:
    """Return the keys that read this message, as far as it names its sensor and target itself."""
    preset = _match(_RANGING_TYPES, topic)
    if preset and any(has_path(message, layout["fields"][0]) for layout in PRESETS[preset]):
        return Ranging({"preset": preset})
    if preset := _plain_preset(topic):
        return Ranging({"preset": preset}, is_guessed=True)
    keys = None if _STANDARD_PACKAGE.match(topic.type) else _guess_fields(message)
    return Ranging(keys, is_guessed=True) if keys else None


def anchors_in(
    topic: Topic, message: Any, sensor_field: str | None
) -> Iterator[tuple[str, Vector]]:
    """Yield each anchor's id and position, from a list of anchors or from beside their ranges."""
    for path in _anchor_id_paths(topic, message, sensor_field):
        holder = path[: path.rfind(".") + 1]
        for point in ("", "pos.", "position.", "point.", "pose.position.", "coordinates."):
            for axes in (("x", "y", "z"), ("x_m", "y_m", "z_m")):
                paths = [f"{holder}{point}{axis}" for axis in axes]
                if has_path(message, paths[0]) and (ids := follow_path(message, path)).values:
                    columns = (
                        spread(follow_path(message, each), ids.places)
                        if has_path(message, each)
                        else [float("nan")] * len(ids.values)
                        for each in paths
                    )
                    for name, x, y, z in zip(ids.values, *columns, strict=True):
                        yield str(name).strip(), (float(x), float(y), float(z))
                    return


def _anchor_id_paths(topic: Topic, message: Any, sensor_field: str | None) -> list[str]:
    """Return the paths in a message that may lead to an anchor's id."""
    if sensor_field:
        return [] if sensor_field == INDEX else [sensor_field]
    if not re.search("anchor|beacon", f"{topic.name} {topic.type}", re.IGNORECASE):
        return []
    return _named(list(_leaves(message)), [*USUAL_NAMES["sensor"].split(), *_ID_NAMES])


def _match(types: dict[str, str], topic: Topic) -> str | None:
    return next((preset for name, preset in types.items() if re.fullmatch(name, topic.type)), None)


def _plain_preset(topic: Topic) -> str | None:
    """A bare number, or an array of them, holds ranges if its topic's name says so."""
    found = re.fullmatch(r"std_msgs/msg/(?:Float|U?Int)(?:16|32|64)(MultiArray)?", topic.type)
    if found and re.search(r"rang(e|ing)|dist", topic.name, re.IGNORECASE):
        return "array" if found[1] else "number"
    return None


def _guess_fields(message: Any) -> Keys | None:
    """Take the field that is named like a reading, and the ids that stand beside or above it."""
    leaves = list(_leaves(message))
    numeric = [(path, value) for path, value in leaves if isinstance(value, numbers.Number)]
    references = _named(leaves, _names_of("reference"))
    for kind in ("range", *["range_difference"] * bool(references), "bearing", "rss"):
        if values := _named(numeric, _names_of(kind)):
            break
    else:
        return None
    path = values[0]
    near = [leaf for leaf in leaves if path.startswith(_array_of(leaf[0]))]
    # Ids in an array of their own, beside the array of readings.
    near += [leaf for leaf in leaves if leaf[0].endswith("[]") and path.endswith("[]")]
    ids = sorted(_named(near, _ID_NAMES), key=lambda each: -each.count("[]"))
    sensors, targets = _named(near, _names_of("sensor")), _named(near, _names_of("target"))
    is_indexed = path.endswith("[]") and not any("[]" in each for each in (*ids, *sensors))
    sensor = INDEX if is_indexed else next(iter(sensors or ids), None)
    target = next((each for each in (*targets, *ids) if each != sensor), None)
    units = [unit for _, unit in meanings(_last_step(path)) if unit in units_of(kind)]
    fields = {kind: path} | ({} if kind == "rss" else _angles_beside(path, numeric))
    angle_units = [
        u for each in fields.values() for _, u in meanings(_last_step(each)) if u in ANGLES
    ]
    keys = {
        "kind": "+".join(fields) if list(fields) != ["range"] else None,
        "fields": list(fields.values()),
        "unit": next(iter(units), None),
        "angle_unit": next(iter(angle_units), None) if kind != "bearing" else None,
        "reference_field": references[0] if kind == "range_difference" else None,
        "sensor_field": sensor,
        "target_field": target,
        "valid": next(iter(_named(near, ("valid", "isvalid", "success"))), None),
    }
    return {key: value for key, value in keys.items() if value}


def _angles_beside(path: str, numeric: Sequence[tuple[str, Any]]) -> dict[str, str]:
    """Find a bearing next to a reading, and with it an elevation, which alone may be a height."""
    beside = [leaf for leaf in numeric if leaf[0].rpartition(".")[0] == path.rpartition(".")[0]]
    bearings, elevations = (_named(beside, _names_of(kind)) for kind in ("bearing", "elevation"))
    if not bearings:
        return {}
    return {"bearing": bearings[0]} | ({"elevation": elevations[0]} if elevations else {})


def _names_of(column: str) -> list[str]:
    return [squashed(column), *USUAL_NAMES[column].split()]


def _leaves(message: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the path of each plain field with a value of it. An empty array shows nothing."""
    for name in field_names(message) if prefix.count(".") < _MAX_DEPTH else ():
        path, value = prefix + name, getattr(message, name)
        if not isinstance(value, str) and hasattr(value, "__len__"):
            if not len(value):
                continue
            path, value = f"{path}[]", value[0]
        if not hasattr(value, "__msgtype__"):
            yield path, value
        elif name != "header":
            yield from _leaves(value, f"{path}.")


def _named(leaves: Sequence[tuple[str, Any]], names: Sequence[str]) -> list[str]:
    """Return the paths whose field has one of these names, in the order of the names."""

    def words(path: str) -> set[str]:
        last = _last_step(path)
        # In `anchors[].id`, the array's name says whose id it is.
        holder = re.sub(r"s?(\[\])?$", "", ["", *path.split(".")][-2], count=1)
        own = {name for name, _ in meanings(last)} | {squashed(holder + last)}
        return own | {re.sub("e?s$", "", name) for name in own if path.endswith("[]")}

    found = (path for name in names for path, _ in leaves if name in words(path))
    return list(dict.fromkeys(found))


def _last_step(path: str) -> str:
    return path.rpartition(".")[2].removesuffix("[]")


def _array_of(path: str) -> str:
    return path[: path.rfind("[]") + 2] if "[]" in path else ""
