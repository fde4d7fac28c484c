"""A recording in a bag: our own topics, or any driver's through the site's `inputs`."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from bp_tracking.errors import InputError, InputWarning
from bp_tracking.files.importer import Importer
from bp_tracking.localization.network import Link, Network
from bp_tracking.models import Observation
from bp_tracking.models.truth import TruePosition
from bp_tracking.recording.bags.salvage import Topic
from bp_tracking.recording.bags.storage import Wanted, raw_messages
from bp_tracking.recording.bags.types import decoder
from bp_tracking.recording.cleaning import cleaned
from bp_tracking.recording.log import ObservationLog
from bp_tracking.recording.recording import Odometry, Recording, Truth, nodes_of
from bp_tracking.recording.spellings import with_read_targets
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
    """Read a bag's observations. Without a `site`, the bag must hold its own."""
    if site is None:
        found = next(_messages(path, lambda t: t.type == TEXT and _is(t, topics.SITE)), None)
        if found is None:
            raise _unusable(path, "does not say where its sensors are; give --site")
        site = parse_site(found[2].data, f"{path}, topic {found[0].name}")
    importer, links = Importer(), list[Observation]()
    log = cleaned(ObservationLog(_observations(path, site, links)), site, importer, path)
    if not len(log):
        raise _unusable(
            path, "holds no observations; map a driver's topic under the site's `inputs`"
        )

    def odometry() -> Odometry:
        poses = _odometry(path, site.robot.odometry) if site.robot else []
        return {site.robot.target: poses} if site.robot and poses else {}

    return Recording(
        site.sensors,
        log,
        lambda: with_read_targets(
            read_bag_truth(path, site, importer), log.targets, importer, path
        ),
        site=site,
        source=str(path),
        odometry=odometry,
        network=lambda: _network(path, site, links),
        notes=importer.notes,
    )


def read_bag_truth(path: Path, site: Site | None, importer: Importer) -> Truth:
    """Read our own truth topic, and the one that the site's `truth` describes."""
    truth = [read_truth(message) for *_, message in _messages(path, lambda t: t.type == TRUTH)]
    if site and site.truth:
        truth += [
            TruePosition(r.time, r.target, *r.values[:2])
            for r in _adapted(path, Adapter(site.truth, site))
        ]
    return Truth((position, math.nan) for position in truth)


def read_bag_odometry(path: Path, topic: str) -> list[tuple[float, Pose]]:
    """Read the poses on a topic of nav_msgs/Odometry, which must have some."""
    if not (poses := _odometry(path, topic)):
        raise _unusable(path, f"has no odometry on {topic}; set robot.odometry in the site")
    return poses


def _odometry(path: Path, topic: str) -> list[tuple[float, Pose]]:
    found = _messages(path, lambda t: t.type == "nav_msgs/msg/Odometry" and _is(t, topic))
    return sorted(
        (read_stamp(m.header.stamp) or time, read_pose(m.pose.pose)) for _, time, m in found
    )


def _network(path: Path, site: Site, adapted: list[Observation]) -> Network | None:
    """The sensors' readings of each other, on our own topics or among a driver's."""
    readings = list(_own_readings(path, site, topics.links)) or adapted
    ids = {sensor.id for sensor in site.sensors}
    for kind in ("range", "rss"):
        if links := [
            Link(r.sensor, r.target, r.values[0])
            for r in readings
            if r.kind == kind and r.values and r.sensor != r.target and {r.sensor, r.target} <= ids
        ]:
            return Network(nodes_of(site.sensors), links, kind, str(path))
    return None


def _own_readings(path: Path, site: Site, route: Callable[[str], str]) -> Iterator[Observation]:
    owners, ending = {route(node.id): node.id for node in site.nodes()}, route("a").split("/")[-1]
    for topic, _, message in _messages(path, lambda t: t.type == OBSERVATION and _is(t, ending)):
        sensor = owners.get("/".join(topic.name.split("/")[-3:]))
        if sensor is None:
            raise InputError(f"{path}: {topic.name} belongs to no sensor of site {site.name!r}")
        yield read_observation(message, sensor)


def _observations(path: Path, site: Site, links: list[Observation]) -> Iterator[Observation]:
    """Yield the readings of targets, and put a driver's readings of sensors in `links`."""
    has_own = False
    for reading in _own_readings(path, site, topics.observations):
        has_own = True
        yield reading
    # A bag of a live run may hold both a driver's messages and what the adapter made of them.
    for source in () if has_own else site.inputs:
        for reading in _adapted(path, Adapter(source, site)):
            if site.is_radio(reading.target):
                links.append(reading)
            else:
                yield reading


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
