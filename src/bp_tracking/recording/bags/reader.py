"""A recording in a bag: our own topics, or any driver's through the site's `inputs`."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from bp_tracking.errors import InputError, InputWarning
from bp_tracking.models import Observation
from bp_tracking.models.truth import TruePosition
from bp_tracking.recording.bags.salvage import Topic
from bp_tracking.recording.bags.storage import Wanted, raw_messages
from bp_tracking.recording.bags.types import decoder
from bp_tracking.recording.recording import Recording
from bp_tracking.robot.pose import Pose
from bp_tracking.site import Site
from bp_tracking.site.adapter import Adapter
from bp_tracking.site.files import parse_site
from bp_tracking.wire import topics
from bp_tracking.wire.codec import read_observation, read_pose, read_stamp, read_truth

OBSERVATION = "bp_tracking_msgs/msg/Observation"
TRUTH = "bp_tracking_msgs/msg/Truth"
TEXT = "std_msgs/msg/String"


class Contents(NamedTuple):
    counts: Counter[tuple[str, str]]  # by topic and type
    start: float
    end: float


def contents(path: Path) -> Contents:
    """Counted one by one, since neither an index nor the metadata need be there, or right."""
    counts, start, end = Counter[tuple[str, str]](), float("inf"), -float("inf")

    def note(topic: Topic) -> bool:
        counts[topic.name, topic.type] += 0
        return True

    for topic, time, _ in raw_messages(path, note):
        counts[topic.name, topic.type] += 1
        start, end = min(start, time / 1e9), max(end, time / 1e9)
    return Contents(counts, start, end)


def read_bag(path: Path, site: Site | None) -> Recording:
    if site is None:
        found = next(_messages(path, lambda t: t.type == TEXT and _is(t, topics.SITE)), None)
        if found is None:
            raise _unusable(path, "does not say where its sensors are; give --site")
        site = parse_site(found[2].data, f"{path}, topic {found[0].name}")
    readings = _observations(path, site)
    recording = Recording(
        site.sensors, readings, lambda: read_bag_truth(path, site), site=site, source=str(path)
    )
    if not len(recording.observations):
        raise _unusable(
            path, "holds no observations; map a driver's topic under the site's `inputs`"
        )
    return recording


def read_bag_truth(path: Path, site: Site | None = None) -> list[TruePosition]:
    truth = [read_truth(message) for *_, message in _messages(path, lambda t: t.type == TRUTH)]
    if site and site.truth:
        truth += [
            TruePosition(r.time, r.target, *r.values[:2])
            for r in _adapted(path, Adapter(site.truth, site))
        ]
    return truth


def read_bag_odometry(path: Path, topic: str) -> list[tuple[float, Pose]]:
    found = _messages(path, lambda t: t.type == "nav_msgs/msg/Odometry" and _is(t, topic))
    poses = [(read_stamp(m.header.stamp) or time, read_pose(m.pose.pose)) for _, time, m in found]
    if not poses:
        raise _unusable(path, f"has no odometry on {topic}; set robot.odometry in the site")
    return sorted(poses)


def _observations(path: Path, site: Site) -> Iterator[Observation]:
    owners, count = {topics.observations(sensor.id): sensor.id for sensor in site.sensors}, 0
    for topic, _, message in _messages(
        path, lambda t: t.type == OBSERVATION and _is(t, "observations")
    ):
        sensor = owners.get("/".join(topic.name.split("/")[-3:]))
        if sensor is None:
            raise InputError(f"{path}: {topic.name} belongs to no sensor of site {site.name!r}")
        count += 1
        yield read_observation(message, sensor)
    # A bag of a live run may hold both a driver's messages and what the adapter made of them.
    for source in () if count else site.inputs:
        yield from (r for r in _adapted(path, Adapter(source, site)) if not site.is_radio(r.target))


def _adapted(path: Path, adapter: Adapter) -> Iterator[Observation]:
    source = adapter.source
    for topic, time, message in _messages(path, lambda t: _is(t, source.topic), source.definition):
        try:
            yield from adapter.readings(message, time)
        except ValueError as error:
            raise InputError(f"{path}, topic {topic.name}: {error}") from None
    if adapter.unknown:
        cause = f"left out the readings of unknown sensors {', '.join(list(adapter.unknown)[:8])}"
        warnings.warn(f"{path}, topic {source.topic}: {cause}", InputWarning, stacklevel=1)


def _is(topic: Topic, name: str) -> bool:
    """A relative name is found in any namespace."""
    found = "/" + topic.name.lstrip("/")
    return found == name if name.startswith("/") else found.endswith(f"/{name}")


def _unusable(path: Path, cause: str) -> InputError:
    counts = sorted(contents(path).counts.items())
    listed = "".join(f"\n  {name} ({kind}, {n} messages)" for (name, kind), n in counts[:40])
    return InputError(f"{path}: {cause}. Its topics are:{listed or ' none'}")


def _messages(
    path: Path, wanted: Wanted, definition: str | None = None
) -> Iterator[tuple[Topic, float, Any]]:
    for topic, time, data in raw_messages(path, wanted):
        try:
            decode: Callable[[bytes], Any] = decoder(topic, definition)
            message = decode(data)
        except Exception as error:  # the library raises many kinds on bytes that do not fit
            raise InputError(
                f"{path}, topic {topic.name}, at {time / 1e9:.3f} s: {error}"
            ) from None
        yield topic, time / 1e9, message
