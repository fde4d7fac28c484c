"""Finds in a driver's bag what a site file needs: its inputs, its anchors and their positions."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bp_tracking.files.notes import listed
from bp_tracking.localization.network import Node
from bp_tracking.recording.bags.messages import ODOMETRY_TYPE, contents, read_frames, unusable
from bp_tracking.recording.bags.naming import NamedEnds, id_after, named_ends, standing_radios
from bp_tracking.recording.bags.recognition import (
    Keys,
    may_be_of_use,
    pose_preset,
)
from bp_tracking.recording.bags.salvage import Topic
from bp_tracking.recording.bags.scan import UNNAMED, BagScan, RangingTopic
from bp_tracking.recording.bags.storage import raw_messages
from bp_tracking.recording.spellings import ONLY_TARGET
from bp_tracking.schema import KnownIds, spelling_key
from bp_tracking.site.crazyflie import DIFFERENCES, RANGES, logged_reading
from bp_tracking.site.frames import Vector, frame_name
from bp_tracking.site.presets import LOG_BLOCK

_TRUTH_WORDS = r"vrpn|mocap|vicon|optitrack|qualisys|vive|natnet|truth|(^|[/_])gt([/_]|$)"
_TAG_WORDS = r"tag|uwb|dwm|pozyx|hedge|rtls"
_DIFFERENCE_TO_RANGE = 3.0  # how much longer a site's ranges usually are
_OFTEN = 0.05


@dataclass
class Discovery:
    """What a bag shows. `remarks` says, by the site's key, what was guessed or left out."""

    sensors: list[Node] = field(default_factory=list)
    inputs: list[Keys] = field(default_factory=list)
    targets: list[str] = field(default_factory=list)
    truth: list[Keys] = field(default_factory=list)  # without their targets
    odometry: list[str] = field(default_factory=list)
    remarks: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))


def discover(path: Path, anchors: Collection[str] = ()) -> Discovery:
    """Work out how to track a bag. `anchors`, if given, says which radios stand still.

    Readings of radios are preferred. Without any, the driver's own positions are used.
    """
    scan, found = BagScan(), Discovery()
    for topic, time, data in raw_messages(path, may_be_of_use):
        scan.add(topic, time / 1e9, data)
    ids = _ranging_inputs(scan, found, KnownIds(anchors))
    if not found.inputs:
        ids = _log_inputs(scan, found)
    if not found.inputs:
        ids = _position_inputs(scan, found)
    if not found.inputs:
        undefined = f"; it does not define {listed(scan.undefined)}" if scan.undefined else ""
        if scan.log_blocks:
            undefined += "; name a log block's variables with --input TOPIC crazyflie-log:VAR,VAR"
        raise unusable(path, f"has no topic that looks like ranges or a tag's positions{undefined}")
    found.sensors = _placed(ids, scan, path, found.remarks["sensors"])
    used = {keys["topic"] for keys in found.inputs}
    found.truth = [
        {"topic": topic.name, "preset": pose_preset(topic)}
        for topic in sorted(scan.poses)
        if re.search(_TRUTH_WORDS, topic.name, re.IGNORECASE) and topic.name not in used
    ]
    counts = contents(path).counts
    found.odometry = sorted(
        name for (name, kind), n in counts.items() if kind == ODOMETRY_TYPE and n
    )
    return found


def _ranging_inputs(scan: BagScan, found: Discovery, anchors: KnownIds) -> list[str]:
    """Add an input for each ranging topic, and return the sensors' ids."""
    heard = {topic: seen for topic, seen in scan.ranging.items() if seen.values}
    # A sonar publishes Range too, so such topics yield to those of radios.
    radios = {t: s for t, s in heard.items() if not re.search(r"sonar|ultra|/ir[_/]|cliff", t.name)}
    heard, remarks = radios or heard, found.remarks["inputs"]
    ends: dict[str, NamedEnds] = {}
    for kind in {topic.type for topic in heard}:
        ends |= named_ends([topic.name for topic in heard if topic.type == kind])
    pairs = {}
    for topic, seen in sorted(heard.items(), key=lambda item: _natural(item[0].name)):
        keys, pairs[topic.name] = _completed(topic, seen, ends[topic.name], remarks)
        found.inputs.append(keys)
    if any("sensor" in keys for keys in found.inputs):
        remarks.append("These messages name no anchor, so ids were taken from the topics' names.")
    ids = {sensor for each in pairs.values() for sensor, _ in each}
    targets = {target for each in pairs.values() for _, target in each}
    if ids & targets and all("sensor" in keys and "target" in keys for keys in found.inputs):
        if not any(keys["sensor"] == keys["target"] for keys in found.inputs):
            ranges = {pair: np.array(v) for each in pairs.values() for pair, v in each.items()}
            ids = _sort_out_peers(found, ranges, anchors)
            targets = {keys["target"] for keys in found.inputs} - ids
    elif any(sensor == target for each in pairs.values() for sensor, target in each):
        for keys in found.inputs:
            keys["links"] = False  # the tags are numbered apart from the anchors
    found.targets = sorted(targets, key=_natural)
    ids.update(*(seen.references for seen in heard.values()))
    return sorted(ids, key=_natural)


def _completed(
    topic: Topic, seen: RangingTopic, ends: NamedEnds, remarks: list[str]
) -> tuple[Keys, dict[tuple[str, str], list[float]]]:
    """Fill in what a topic's messages do not say, and return its values under the final ids."""
    keys, values = {"topic": topic.name, **seen.ranging.keys}, seen.values
    sensor, target = ends
    if all(name == UNNAMED for name, _ in values):
        frames = {frame_name(frame) for frame in seen.frames} - {""}
        if len(frames) > 1:
            keys["sensor_field"] = "header.frame_id"
            values = {(frame, name): each for (_, name), each in values.items() for frame in frames}
            target = target or sensor
        else:
            keys["sensor"] = sensor = sensor or min(frames, default=topic.name.split("/")[-1])
            values = {(sensor, name): each for (_, name), each in values.items()}
    elif not id_after("anchor|beacon", topic.name):
        target = target or sensor  # with the sensors in the message, it is the tags that vary
    if all(name == UNNAMED for _, name in values):
        keys["target"] = target = target or ONLY_TARGET
        values = {(name, target): each for (name, _), each in values.items()}
    if seen.ranging.is_guessed:
        keys |= _guessed_scale(keys, np.concatenate(list(values.values())), seen.later_values)
        remark = f"{topic.type} has no preset of its own, so check the fields and the unit."
        if "reference_field" in keys:
            remark += " A difference must be the distance to the sensor less that to the reference."
        remarks += [remark] * (remark not in remarks)
    return keys, values


def _guessed_scale(keys: Keys, values: Any, angles: Sequence[float]) -> Keys:
    """Lengths in the thousands are in millimetres, and angles beyond a full turn in degrees.

    A value that recurs is no reading if it is a range of zero or less, or a strength of zero.
    """
    guesses: Keys = {}
    kind = keys.get("kind", "range").split("+")[0]
    is_filler = {"range": values <= 0, "rss": values == 0}.get(kind, np.zeros(len(values), bool))
    fillers = Counter(values[is_filler].tolist())
    if recurring := sorted(value for value, count in fillers.most_common(3) if count > 2):
        guesses["sentinels"] = recurring
    sizes = np.abs(values[~is_filler & np.isfinite(values)])
    if kind.startswith("range") and "unit" not in keys and len(sizes):
        median = np.median(sizes) * (1 if kind == "range" else _DIFFERENCE_TO_RANGE)
        guesses |= {"unit": "mm"} if median > 1500 else {"unit": "cm"} if median > 100 else {}
    key, turns = ("unit", [*values, *angles]) if kind == "bearing" else ("angle_unit", angles)
    if key not in keys and len(turns) and np.mean(np.abs(turns) > 7) > _OFTEN:
        guesses[key] = "deg"
    return guesses


def _log_inputs(scan: BagScan, found: Discovery) -> list[str]:
    """Add an input for each of a Crazyflie's log blocks that is named after the deck's readings."""
    unused: dict[tuple[str, bool], list[str]] = {}
    ids = set[str]()
    for topic in sorted(scan.log_blocks, key=lambda topic: _natural(topic.name)):
        *_, drone, name = topic.name.split("/") if "/" in topic.name else ("", topic.name)
        if not re.search("tdoa|twr|rang|dist", name, re.IGNORECASE):
            continue
        is_tdoa, width = "tdoa" in name.lower(), scan.log_blocks[topic]
        # A block holds six numbers at most, so the next of the same drone goes on from there.
        left = unused.setdefault((drone, is_tdoa), list(DIFFERENCES if is_tdoa else RANGES))
        count = 6 if width == 7 and not is_tdoa else width  # as lps-ros logs the state last
        if not 0 < count <= len(left):
            continue
        variables = [left.pop(0) for _ in range(count)] + ["ranging.state"] * (width - count)
        keys = {"preset": LOG_BLOCK, "variables": variables, "target": drone or ONLY_TARGET}
        found.inputs.append({"topic": topic.name, **keys})
        logged = filter(None, map(logged_reading, variables))
        ids.update(str(anchor) for pair in logged for anchor in pair if anchor is not None)
    if found.inputs:
        found.targets = sorted({keys["target"] for keys in found.inputs}, key=_natural)
        found.remarks["inputs"].append(
            "A log block does not name its variables. These are a guess: make them those of your "
            "driver's configuration, in the same order."
        )
    return sorted(ids, key=_natural)


def _sort_out_peers(found: Discovery, ranges: Any, given: KnownIds) -> set[str]:
    """With a topic for each pair of radios, make the standing ones sensors and the others tags."""
    radios = sorted({name for pair in ranges for name in pair}, key=_natural)
    anchors = {name for name in radios if given.find(name)} or set(standing_radios(ranges))
    if len(anchors) == len(radios):  # nothing moved, so some radio has to be the tag
        anchors.remove(radios[-1])
    if not given.names:
        found.remarks["sensors"].append(
            f"All radios range to each other. These seem to stand still, and "
            f"{listed(name for name in radios if name not in anchors)} to move."
        )
    inputs = []
    for keys in found.inputs:
        if keys["sensor"] not in anchors:
            keys["sensor"], keys["target"] = keys["target"], keys["sensor"]
        if keys["sensor"] in anchors:
            inputs.append(keys | ({"links": True} if keys["target"] in anchors else {}))
    if len(inputs) < len(found.inputs):
        found.remarks["inputs"].append("Ranges between two tags are left out.")
    found.inputs = sorted(inputs, key=lambda keys: "links" in keys)
    return anchors


def _position_inputs(scan: BagScan, found: Discovery) -> list[str]:
    """Add an input for each topic of a tag's positions, and return the sensors' ids."""
    topics = sorted(
        topic
        for topic in scan.poses
        if re.search(_TAG_WORDS, topic.name, re.IGNORECASE)
        and not re.search(_TRUTH_WORDS, topic.name, re.IGNORECASE)
    )
    if not scan.places:
        scan.places["receiver"][0.0, 0.0, math.inf] = 1
    ids, ends = sorted(scan.places, key=_natural), named_ends([topic.name for topic in topics])
    for topic in topics:
        sensor, target = ends[topic.name]
        keys = {"topic": topic.name, "preset": pose_preset(topic), "sensor": ids[0]}
        keys |= {"unit": "mm"} if "pozyx" in topic.name and "Stamped" not in topic.type else {}
        found.inputs.append({**keys, "target": target or sensor or ONLY_TARGET})
    found.targets = [keys["target"] for keys in found.inputs]
    found.remarks["inputs"].append(
        f"The bag has no ranges, so the driver's own positions are filtered. {ids[0]} receives "
        "them, and which sensor does makes no difference."
    )
    return ids


def _placed(ids: list[str], scan: BagScan, path: Path, remarks: list[str]) -> list[Node]:
    """Give each sensor the position that the driver, or else /tf_static, gave it most often."""
    places = {name: counts.most_common(1)[0][0] for name, counts in scan.places.items()}
    sources = sorted(scan.place_topics)
    if len(places) > 1 and len(set(places.values())) == 1:  # a driver that was never told them
        places = {}
    if not places:
        places, sources = dict(_static_frames(path)), ["/tf_static"]
    by_key = {_bare(name): point for name, point in places.items()}
    nodes = []
    for name in ids:
        point = places.get(name) or by_key.get(_bare(name))
        x, y, z = point or (None, None, math.inf)
        nodes.append(Node(name, x, y, z if math.isfinite(z) else None))
    if sources and any(node.point for node in nodes):
        remarks.append(
            f"The positions are those on {sources[0]}{' and others' * (len(sources) > 1)}."
        )
    return nodes


def _static_frames(path: Path) -> Iterator[tuple[str, Vector]]:
    """Yield the frames that are fixed in the world, and not on a robot."""
    tree = read_frames(path)
    for frame in tree.children:
        chain = tree.chain(frame)
        if tree.carrier(frame) is None and not re.search("base|odom", chain[-1]):
            with suppress(LookupError):
                x, y, z = tree.lookup("map" if "map" in chain else chain[-1], frame, 0).translation
                yield frame, (round(x, 3), round(y, 3), round(z, 3))


def _bare(name: str) -> str:
    return spelling_key(re.sub(r"^(uwb_)?(anchor|beacon)[_-]?(?=.)|_(link|frame)$", "", name))


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)
