"""One pass over a bag whose contents are not known yet."""

import math
from collections import Counter, defaultdict
from typing import Any, NamedTuple

from bp_tracking.recording.bags.naming import id_after
from bp_tracking.recording.bags.recognition import (
    Keys,
    Ranging,
    anchors_in,
    is_log_block,
    pose_preset,
    recognise_ranging,
)
from bp_tracking.recording.bags.salvage import Topic
from bp_tracking.recording.bags.types import Decoder
from bp_tracking.site.entries import EntryReader
from bp_tracking.site.frames import Vector
from bp_tracking.site.inputs import Input
from bp_tracking.site.presets import INDEX

_ATTEMPTS = 100  # messages in which a topic must show what it is; the first may have empty arrays
_STRIDE = 29  # of messages searched for positions; a prime, so as not to follow a driver's rounds
UNNAMED = "?"  # stands for an id that the messages do not give


class RangingTopic(NamedTuple):
    """A ranging topic, and its values by the sensor and target that its messages name."""

    ranging: Ranging
    reader: EntryReader
    values: dict[tuple[str, str], list[float]]
    frames: set[str]
    later_values: list[float]  # of each reading, those after its first
    references: set[str]


class BagScan:
    """Looks at each message of a bag, and gathers ids, values and anchors' positions."""

    def __init__(self) -> None:
        self.ranging: dict[Topic, RangingTopic] = {}
        self.log_blocks: dict[Topic, int] = {}  # with the number of their variables
        self.poses: set[Topic] = set()
        self.places: dict[str, Counter[Vector]] = defaultdict(Counter)
        self.place_topics: set[str] = set()
        self.undefined: set[str] = set()
        self._decoders: dict[Topic, Decoder] = {}
        self._counts = Counter[Topic]()

    def add(self, topic: Topic, time: float, data: bytes) -> None:
        """Take in one message. A topic that shows nothing of use is soon no longer decoded."""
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
        if is_log_block(topic) and hasattr(message, "values"):
            self.log_blocks[topic] = len(message.values)
        elif topic not in self.ranging and (ranging := recognise_ranging(topic, message)):
            reader = _reader_for(topic, ranging.keys)
            self.ranging[topic] = RangingTopic(ranging, reader, defaultdict(list), set(), [], set())
        sensor_field = None
        if seen := self.ranging.get(topic):
            for entry in seen.reader.read(message, time):
                sensor = UNNAMED if entry.sensor is None else str(entry.sensor)
                seen.values[sensor, str(entry.target)].append(entry.values[0])
                seen.later_values.extend(entry.values[1:])
                if entry.reference is not None:
                    seen.references.add(str(entry.reference))
            sensor_field = seen.reader.layout.sensor_field or INDEX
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


def _reader_for(topic: Topic, keys: Keys) -> EntryReader:
    """Make a reader for messages that need not say whose readings they have."""
    source = Input.parse_obj({"topic": topic.name, "target": UNNAMED, **keys})
    layouts = source.layouts()
    return EntryReader([e.copy(update={"target": None}) if e.target_field else e for e in layouts])


def _point_of(topic: Topic, message: Any) -> Vector:
    (entry,) = _reader_for(topic, {"preset": pose_preset(topic)}).read(message, 0.0)
    x, y = entry.values
    return x, y, math.nan if entry.height is None else entry.height
