"""A recording in a bag: our own topics, or any driver's through the site's `inputs`."""

import math
import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from bp_tracking.errors import InputError
from bp_tracking.files.importer import Importer
from bp_tracking.files.notes import listed
from bp_tracking.localization.network import Link, Network
from bp_tracking.models import Observation
from bp_tracking.models.measurement import separated
from bp_tracking.models.truth import TruePosition
from bp_tracking.recording.bags.messages import (
    OBSERVATION_TYPE,
    ODOMETRY_TYPE,
    TEXT_TYPE,
    TRUTH_TYPE,
    contents,
    is_named,
    messages,
    read_frames,
    unusable,
)
from bp_tracking.recording.bags.salvage import Topic
from bp_tracking.recording.baselines import usable_differences
from bp_tracking.recording.cleaning import cleaned
from bp_tracking.recording.log import ObservationLog
from bp_tracking.recording.recording import Odometry, Recording, Truth, nodes_of
from bp_tracking.recording.spellings import with_read_targets
from bp_tracking.robot.pose import Pose
from bp_tracking.site import Site
from bp_tracking.site.adapter import Adapter, LinkReading, SharedKnowledge
from bp_tracking.site.files import parse_site
from bp_tracking.site.inputs import Input
from bp_tracking.wire import topics
from bp_tracking.wire.codec import read_observation, read_pose, read_stamp, read_truth

T = TypeVar("T")


def stored_site(path: Path) -> Site | None:
    """Return the site that one of our own bags holds, or None for any other bag."""
    found = next(messages(path, lambda t: t.type == TEXT_TYPE and is_named(t, topics.SITE)), None)
    return found and parse_site(found[2].data, f"{path}, topic {found[0].name}")


def read_bag(path: Path, site: Site | None) -> Recording:
    """Read a bag's observations. Without a `site`, the bag must hold its own."""
    if (site := site or stored_site(path)) is None:
        start = f"bp-tracking init {shlex.quote(str(path))} --out site.yaml"
        raise unusable(
            path, f"does not say where its sensors are; give --site, as `{start}` writes"
        )
    importer, links = Importer(), list[Observation]()
    log = ObservationLog(_own_readings(path, site, topics.observations))
    # A bag of a live run may hold both a driver's messages and what the adapter made of them.
    if not len(log):
        log = ObservationLog(_drivers_readings(path, site, importer, links))
    if not len(log):
        causes = [note.message for note in importer.notes]
        cause = causes[0] if causes else "map a driver's topic under the site's `inputs`"
        raise unusable(path, f"holds no observations; {cause}")
    log = usable_differences(log, site.sensors, site.model, importer, path)
    log = cleaned(log, site, importer, path)

    def odometry() -> Odometry:
        poses = _odometry(path, site.robot.odometry) if site.robot else []
        return {site.robot.target: poses} if site.robot and poses else {}

    def truth() -> Truth:
        return with_read_targets(read_bag_truth(path, site, importer), log.targets, importer, path)

    return Recording(
        site.sensors,
        log,
        truth,
        site=site,
        source=str(path),
        odometry=odometry,
        network=lambda: _network(path, site, links),
        notes=importer.notes,
    )


def read_bag_truth(path: Path, site: Site | None, importer: Importer) -> Truth:
    """Read our own truth topic, and those that the site's `truth` describes."""
    poses = [(read_truth(m), math.nan) for *_, m in messages(path, lambda t: t.type == TRUTH_TYPE)]
    if site and (sources := site.truth_inputs()):
        if poses:  # a bag that we wrote has the site, but need not have the topics that it names
            sources = _recorded(path, sources)
        adapters = _adapters(path, site, sources)
        for time, target, (x, y, z), yaw in _adapted(path, adapters, Adapter.poses, importer):
            if math.isfinite(x + y):  # motion capture gives NaN for a hidden marker
                poses.append((TruePosition(time, target, x, y, None if math.isnan(z) else z), yaw))
    return Truth(poses)


def read_bag_odometry(path: Path, topic: str) -> list[tuple[float, Pose]]:
    """Read the poses on a topic of nav_msgs/Odometry, which must have some."""
    if not (poses := _odometry(path, topic)):
        raise unusable(path, f"has no odometry on {topic}; set robot.odometry in the site")
    return poses


def _odometry(path: Path, name: str) -> list[tuple[float, Pose]]:
    found = list(messages(path, lambda t: t.type == ODOMETRY_TYPE and is_named(t, name)))
    names = {topic.name for topic, *_ in found}
    if len(names) > 1 and f"/{name}" not in names:
        remedy = "give robot.odometry one of these names in full"
        raise InputError(f"{path}: has odometry on {listed(sorted(names))}; {remedy}")
    return sorted(
        (read_stamp(message.header.stamp) or time, read_pose(message.pose.pose))
        for topic, time, message in found
        if len(names) == 1 or topic.name == f"/{name}"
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
    """Yield the readings on our own topics. `route` gives a sensor's topic."""
    owners, ending = {route(node.id): node.id for node in site.nodes()}, route("a").split("/")[-1]
    owner_of = cache(lambda name: owners.get("/".join(name.split("/")[-3:])))
    for topic, _, message in messages(
        path, lambda t: t.type == OBSERVATION_TYPE and is_named(t, ending)
    ):
        if (sensor := owner_of(topic.name)) is None:
            raise InputError(f"{path}: {topic.name} belongs to no sensor of site {site.name!r}")
        yield from separated(read_observation(message, sensor))


def _drivers_readings(
    path: Path, site: Site, importer: Importer, links: list[Observation]
) -> Iterator[Observation]:
    """Yield the readings of targets, and put those of sensors in `links`."""
    adapters = _adapters(path, site, site.inputs)
    for reading in _adapted(path, adapters, Adapter.readings, importer):
        if isinstance(reading, LinkReading):
            links.append(reading)
        else:
            yield reading
    # A tag that shares its id with a sensor may have shown that only after its first readings.
    tags = adapters[0].shared.tags if adapters else set()
    if all(adapter.source.links is None for adapter in adapters):
        yield from (reading for reading in links if reading.target in tags)
        links[:] = [reading for reading in links if reading.target not in tags]


def _recorded(path: Path, sources: Sequence[Input]) -> tuple[Input, ...]:
    names = [Topic(name, kind, "") for name, kind in contents(path).counts]
    return tuple(each for each in sources if any(is_named(topic, each.topic) for topic in names))


def _adapters(path: Path, site: Site, sources: Sequence[Input]) -> list[Adapter]:
    needs_frames = any(source.needs_frames() for source in sources)
    shared = SharedKnowledge(site, read_frames(path) if needs_frames else None)
    return [Adapter(source, site, shared) for source in sources]


def _adapted(
    path: Path,
    adapters: list[Adapter],
    read: Callable[[Adapter, Any, float], Iterable[T]],
    importer: Importer,
) -> Iterator[T]:
    """Go through the bag once, and hand each message to the adapters of its topic."""
    by_topic: dict[Topic, list[Adapter]] = {}

    def is_wanted(topic: Topic) -> bool:
        by_topic[topic] = [each for each in adapters if is_named(topic, each.source.topic)]
        return bool(by_topic[topic])

    def definition_of(topic: Topic) -> str | None:
        return next(filter(None, (each.source.definition for each in by_topic[topic])), None)

    heard = set()
    for topic, time, message in (
        messages(path, is_wanted, definition_of, importer) if adapters else ()
    ):
        for adapter in by_topic[topic]:
            heard.add(adapter)
            try:
                yield from read(adapter, message, time)
            except ValueError as error:
                raise InputError(f"{path}, topic {topic.name}: {error}") from None
    for adapter in adapters:
        for note in adapter.notes(f"{path}, topic {adapter.source.topic}"):
            importer.add(note)
    if silent := [each.source.topic for each in adapters if each not in heard]:
        importer.note("missing", path, f"has no messages on {listed(silent)}")
