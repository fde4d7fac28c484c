"""A bag's topics and decoded messages, and its tf tree."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from bp_tracking.errors import InputError
from bp_tracking.files.importer import Importer
from bp_tracking.recording.bags.salvage import Topic
from bp_tracking.recording.bags.storage import Wanted, raw_messages
from bp_tracking.recording.bags.types import Decoder
from bp_tracking.site.frames import TransformTree

OBSERVATION_TYPE = "bp_tracking_msgs/msg/Observation"
TRUTH_TYPE = "bp_tracking_msgs/msg/Truth"
TEXT_TYPE = "std_msgs/msg/String"
ODOMETRY_TYPE = "nav_msgs/msg/Odometry"
TF_TYPES = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")


class Contents(NamedTuple):
    """How many messages each topic has, and when the first and the last were recorded."""

    counts: Counter[tuple[str, str]]  # by topic and type
    start: float
    end: float


def contents(path: Path) -> Contents:
    """Count a bag's messages one by one, since its index and metadata may be absent or wrong."""
    counts, start, end = Counter[tuple[str, str]](), math.inf, -math.inf

    def note(topic: Topic) -> bool:
        counts[topic.name, topic.type] += 0
        return True

    for topic, time, _ in raw_messages(path, note):
        counts[topic.name, topic.type] += 1
        start, end = min(start, time / 1e9), max(end, time / 1e9)
    return Contents(counts, start, end)


def messages(
    path: Path,
    wanted: Wanted,
    definition_of: Callable[[Topic], str | None] = lambda _: None,
    importer: Importer | None = None,
) -> Iterator[tuple[Topic, float, Any]]:
    """Yield the messages of the wanted topics, each with the time at which it was recorded."""
    decoders: dict[Topic, Decoder] = {}
    for topic, time, data in raw_messages(path, wanted):
        if topic not in decoders:
            decoders[topic] = Decoder(topic, definition_of(topic))
        try:
            message = decoders[topic](data)
        except (LookupError, ValueError) as error:
            raise InputError(
                f"{path}, topic {topic.name}, at {time / 1e9:.3f} s: {error}"
            ) from None
        yield topic, time / 1e9, message
    for topic, decoder in decoders.items():
        if importer and decoder.is_guessed:
            text = f"the bag does not define {topic.type}, so it is read as its makers define it"
            importer.note("guessed", f"{path}, topic {topic.name}", text)


def is_named(topic: Topic, name: str) -> bool:
    """Say whether a topic has this name. A relative name is found in any namespace."""
    found = "/" + topic.name.lstrip("/")
    return found == name if name.startswith("/") else found.endswith(f"/{name}")


def read_frames(path: Path) -> TransformTree:
    """Read the whole history of a bag's transforms."""
    tree = TransformTree(history=math.inf)
    for topic, _, message in messages(path, lambda topic: topic.type in TF_TYPES):
        tree.add(message, is_static=is_named(topic, "tf_static"))
    return tree


def unusable(path: Path, cause: str) -> InputError:
    """Make an error that lists the bag's topics, so that the user can see what to ask for."""
    counts = sorted(contents(path).counts.items())
    listed = "".join(f"\n  {name} ({kind}, {n} messages)" for (name, kind), n in counts[:40])
    return InputError(f"{path}: {cause}. Its topics are:{listed or ' none'}")
