"""A recording as a rosbag2 bag. Our bags carry their site on the `site` topic."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import Reader, Writer

from bp_tracking.errors import InputError
from bp_tracking.models import Observation
from bp_tracking.models.truth import TruePosition
from bp_tracking.recording.recording import Recording
from bp_tracking.site import Site
from bp_tracking.site.files import format_site, parse_site
from bp_tracking.wire import topics
from bp_tracking.wire.cdr import CODEC, serialize, typestore
from bp_tracking.wire.codec import read_observation, read_truth

_OBSERVATION = "bp_tracking_msgs/msg/Observation"
_TRUTH = "bp_tracking_msgs/msg/Truth"
_TEXT = "std_msgs/msg/String"


class BagWriter:
    """Writes SQLite with metadata version 8, which both Humble and Jazzy can open."""

    def __init__(self, path: Path, site: Site, namespace: str = "/") -> None:
        self._writer = Writer(path, version=8)
        self._writer.open()
        self._prefix = namespace.rstrip("/") + "/"
        self._site: Site | None = site
        self._connections: dict[str, Connection] = {}

    def write(self, topic: str, type_name: str, time: float, data: bytes) -> None:
        if site := self._site:
            # With the first message, so that playback does not start with a long pause.
            self._site = None
            text = CODEC.new("std_msgs/String", data=format_site(site))
            self.write(topics.SITE, _TEXT, time, serialize(text))
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic if topic.startswith("/") else self._prefix + topic,
                type_name,
                typestore=typestore(),
                offered_qos_profiles=[_qos(latched=topic == topics.SITE)],
            )
        self._writer.write(self._connections[topic], round(time * 1e6) * 1000, data)

    def close(self) -> None:
        self._writer.close()


def _qos(*, latched: bool) -> Qos:
    durability = QosDurability.TRANSIENT_LOCAL if latched else QosDurability.VOLATILE
    never = QosTime(9223372036, 854775807)
    return Qos(
        history=QosHistory.KEEP_LAST,
        depth=100,
        reliability=QosReliability.RELIABLE,
        durability=durability,
        deadline=never,
        lifespan=never,
        liveliness=QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=never,
        avoid_ros_namespace_conventions=False,
    )


def write_bag(recording: Recording, path: Path) -> None:
    site = recording.site or Site(sensors=recording.sensors)
    bag = BagWriter(path, site)
    for reading in recording.observations:
        data = serialize(CODEC.observation(reading))
        bag.write(topics.observations(reading.sensor), _OBSERVATION, reading.time, data)
    for position in recording.truth:
        bag.write(topics.TRUTH, _TRUTH, position.time, serialize(CODEC.truth(position, site.frame)))
    bag.close()


def read_bag(path: Path, site: Site | None) -> Recording:
    connections = _connections(path)
    if not any(connection.msgtype == _OBSERVATION for connection in connections):
        listed = ", ".join(sorted({connection.topic for connection in connections})) or "none"
        raise InputError(f"{path}: no topic of type {_OBSERVATION}; its topics are {listed}")
    if site is None:
        found = next(_messages(path, _TEXT, f"/{topics.SITE}"), None)
        if found is None:
            raise InputError(f"{path}: does not say where its sensors are; give --site")
        site = parse_site(found[1].data, f"{path}, topic {found[0]}")
    return Recording(
        site.sensors,
        _observations(path, site),
        lambda: read_bag_truth(path),
        site=site,
        source=str(path),
    )


def read_bag_truth(path: Path) -> list[TruePosition]:
    return [read_truth(message) for _, message in _messages(path, _TRUTH)]


def _observations(path: Path, site: Site) -> Iterator[Observation]:
    owners = {topics.observations(sensor.id): sensor.id for sensor in site.sensors}
    for topic, message in _messages(path, _OBSERVATION):
        sensor = owners.get("/".join(topic.split("/")[-3:]))
        if sensor is None:
            raise InputError(f"{path}: {topic} belongs to no sensor of site {site.name!r}")
        yield read_observation(message, sensor)


@contextmanager
def _opened(path: Path) -> Iterator[Reader]:
    try:
        with Reader(path) as reader:
            yield reader
    except Exception as error:  # the storage libraries raise many kinds on damaged files
        raise InputError(f"{path}: cannot be read as a bag: {error}") from None


def _connections(path: Path) -> list[Connection]:
    with _opened(path) as reader:
        return list(reader.connections)


def _messages(path: Path, type_name: str, suffix: str = "") -> Iterator[tuple[str, Any]]:
    with _opened(path) as reader:
        wanted = [
            c for c in reader.connections if c.msgtype == type_name and c.topic.endswith(suffix)
        ]
        # Given no connections, the reader would yield every message.
        for connection, _, data in reader.messages(wanted) if wanted else ():
            yield connection.topic, typestore().deserialize_cdr(data, type_name)
