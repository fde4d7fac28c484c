"""Finds in a driver's bag what a site file needs: its inputs, its anchors and their positions."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bp_tracking.files.notes import listed
from bp_tracking.localization.network import Node
from bp_tracking.recording.bags.messages import ODOMETRY_TYPE, contents, read_frames, unusable
from bp_tracking.recording.bags.naming import NamedEnds, id_after, named_ends, standing_radios
from bp_tracking.recording.bags.recognition import (
    Keys,
    Ranging,
    anchors_in,
    may_be_of_use,
    pose_preset,
    recognise_ranging,
)
from bp_tracking.recording.bags.salvage import Topic
from bp_tracking.recording.bags.storage import raw_messages
from bp_tracking.recording.bags.types import Decoder
from bp_tracking.recording.spellings import ONLY_TARGET
from bp_tracking.schema import KnownIds, spelling_key
from bp_tracking.site.entries import fitting_layout, read_entries
from bp_tracking.site.frames import Vector, frame_name
from bp_tracking.site.inputs import Input
from bp_tracking.site.presets import INDEX

_ATTEMPTS = 100  # messages in which a topic must show what it is; the first may have empty arrays
_STRIDE = 29  # of messages searched for positions; a prime, so as not to follow a driver's rounds
_UNNAMED = "?"  # stands for an id that the messages do not give
_TRUTH_WORDS = r"vrpn|mocap|vicon|optitrack|qualisys|vive|natnet|truth|(^|[/_])gt([/_]|$)"
_TAG_WORDS = r"tag|uwb|dwm|pozyx|hedge|rtls"


@dataclass
class Discovery:
    """What a bag shows. `remarks` says, by the site's key, what was guessed or left out."""

    sensors: list[Node] = field(default_factory=list)
    inputs: list[Keys] = field(default_factory=list)
    targets: list[str] = field(default_factory=list)
    truth: list[Keys] = field(default_factory=list)  # without their targets
    odometry: list[str] = field(default_factory=list)
    remarks: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))


class _Seen(NamedTuple):
    """A ranging topic, and its values by the sensor and target that its messages name."""

    ranging: Ranging
    layouts: list[Input]
    values: dict[tuple[str, str], list[float]]
    frames: set[str]


def discover(path: Path, anchors: Collection[str] = ()) -> Discovery:
    """Work out how to track a bag. `anchors`, if given, says which radios stand still.

    Ranges and signal strengths are preferred. Without any, the driver's own positions are used.
    """
    scan, found = _Scan(), Discovery()
    for topic, time, data in raw_messages(path, may_be_of_use):
        scan.add(topic, time / 1e9, data)
    ids = _ranging_inputs(scan, found, KnownIds(anchors))
    if not found.inputs:
        ids = _position_inputs(scan, found)
    if not found.inputs:
        undefined = f"; it does not define {listed(scan.undefined)}" if scan.undefined else ""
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


class _Scan:
    """Looks at each message of a bag, and gathers ids, values and anchors' positions."""

    def __init__(self) -> None:
        self.ranging: dict[Topic, _Seen] = {}
        self.poses: set[Topic] = set()
        self.places: dict[str, Counter[Vector]] = defaultdict(Counter)
        self.place_topics: set[str] = set()
        self.undefined: set[str] = set()
        self._decoders: dict[Topic, Decoder] = {}
        self._counts = Counter[Topic]()

    def add(self, topic: Topic, time: float, data: bytes) -> None:
        anchor = id_after("anchor", topic.name) if pose_preset(topic) else None
        if pose_preset(topic) and not anchor:
            self.poses.add(topic)
            return
        is_of_use = topic in self.ranging or topic.name in self.place_topics
        self._counts[topic] += 1
        if self._counts[topic] > _ATTEMPTS and not is_of_use:
            return
        try:
            message = self._decoders.setdefault(topic, Decoder(topic))(data)
            if anchor:
                self._add_place(topic, anchor, _point_of(topic, message))
            else:
                self._add_message(topic, time, message)
        except LookupError:
            self.undefined.add(topic.type)
        except ValueError:
            pass  # a message that fits no guess; reading the bag would name it

    def _add_message(self, topic: Topic, time: float, message: Any) -> None:
        if topic not in self.ranging and (ranging := recognise_ranging(topic, message)):
            layouts = _open_input(topic, ranging.keys).layouts()
            self.ranging[topic] = _Seen(ranging, layouts, defaultdict(list), set())
        sensor_field = None
        if seen := self.ranging.get(topic):
            layout = fitting_layout(message, seen.layouts)
            sensor_field = layout.sensor_field or INDEX
            layout = layout if layout.target_field else layout.copy(update={"target": _UNNAMED})
            for entry in read_entries(message, layout, time, Counter()):
                sensor = _UNNAMED if entry.sensor is None else str(entry.sensor)
                seen.values[sensor, str(entry.target)].append(entry.values[0])
            if hasattr(message, "header") and len(seen.frames) < 1000:
                seen.frames.add(message.header.frame_id)
        if self._counts[topic] < _ATTEMPTS or self._counts[topic] % _STRIDE == 0:
            for name, point in anchors_in(topic, message, sensor_field):
                self._add_place(topic, name, point)

    def _add_place(self, topic: Topic, name: str, point: Vector) -> None:
        if math.isfinite(point[0] + point[1]):
            x, y, z = (round(value, 3) if math.isfinite(value) else math.inf for value in point)
            self.places[name][x, y, z] += 1
            self.place_topics.add(topic.name)


def _open_input(topic: Topic, keys: Keys) -> Input:
    """Make an input that need not yet say whose readings it has."""
    whole = Input(topic=topic.name, **{"target": _UNNAMED, **keys})
    return whole.copy(update={"target": None})


def _point_of(topic: Topic, message: Any) -> Vector:
    source = Input.parse_obj(
        {"topic": topic.name, "preset": pose_preset(topic), "target": _UNNAMED}
    )
    (entry,) = read_entries(message, fitting_layout(message, source.layouts()), 0.0, Counter())
    x, y = entry.values
    return x, y, math.nan if entry.height is None else entry.height


def _ranging_inputs(scan: _Scan, found: Discovery, anchors: KnownIds) -> list[str]:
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
    return sorted(ids, key=_natural)


def _completed(
    topic: Topic, seen: _Seen, ends: NamedEnds, remarks: list[str]
) -> tuple[Keys, dict[tuple[str, str], list[float]]]:
    """Fill in what a topic's messages do not say, and return its values under the final ids."""
    keys, values = {"topic": topic.name, **seen.ranging.keys}, seen.values
    sensor, target = ends
    if all(name == _UNNAMED for name, _ in values):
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
    if all(name == _UNNAMED for _, name in values):
        keys["target"] = target = target or ONLY_TARGET
        values = {(name, target): each for (name, _), each in values.items()}
    if seen.ranging.is_guessed:
        keys |= _guessed_scale(keys, np.concatenate(list(values.values())))
        remark = f"{topic.type} has no preset of its own, so check the fields and the unit."
        remarks += [remark] * (remark not in remarks)
    return keys, values


def _guessed_scale(keys: Keys, values: Any) -> Keys:
    """Ranges in the thousands are in millimetres. A value of zero or less that recurs is none."""
    guesses: Keys = {}
    fillers = Counter(values[values == 0 if "kind" in keys else values <= 0].tolist())
    if recurring := sorted(value for value, count in fillers.most_common(3) if count > 2):
        guesses["sentinels"] = recurring
    if "kind" not in keys and "unit" not in keys and len(usual := values[values > 0]):
        median = np.median(usual)
        guesses |= {"unit": "mm"} if median > 1500 else {"unit": "cm"} if median > 100 else {}
    return guesses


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


def _position_inputs(scan: _Scan, found: Discovery) -> list[str]:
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


def _placed(ids: list[str], scan: _Scan, path: Path, remarks: list[str]) -> list[Node]:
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
