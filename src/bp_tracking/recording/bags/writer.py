"""Writes rosbag2 bags. Our bags carry their site on the `site` topic."""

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
from rosbags.rosbag2 import Writer

from bp_tracking.recording.bags.messages import OBSERVATION_TYPE, TEXT_TYPE, TRUTH_TYPE
from bp_tracking.recording.recording import Recording
from bp_tracking.site import Site
from bp_tracking.site.files import format_site
from bp_tracking.wire import topics
from bp_tracking.wire.cdr import CODEC, serialize, typestore


class BagWriter:
    """Writes SQLite with metadata version 8, which both Humble and Jazzy can open."""

    def __init__(self, path: Path, site: Site, namespace: str = "/") -> None:
        self._writer = Writer(path, version=8)
        self._writer.open()
        self._prefix = namespace.rstrip("/") + "/"
        self._site: Site | None = site
        self._connections: dict[str, Connection] = {}

    def write(self, topic: str, type_name: str, time: float, data: bytes) -> None:
        """Add a serialized message. A relative topic goes into the writer's namespace."""
        if site := self._site:
            # With the first message, so that playback does not start with a long pause.
            self._site = None
            text = CODEC.new("std_msgs/String", data=format_site(site))
            self.write(topics.SITE, TEXT_TYPE, time, serialize(text))
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic if topic.startswith("/") else self._prefix + topic,
                type_name,
                typestore=typestore(),
                offered_qos_profiles=[_qos(latched=topic == topics.SITE)],
            )
        self._writer.write(self._connections[topic], round(time * 1e6) * 1000, data)

    def commit(self) -> None:
        """Put what was written on disk, which the library would do only at the end."""
        storage: Any = self._writer.storage
        storage.conn.commit()

    def close(self) -> None:
        """Finish the bag, and write its metadata."""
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
    """Write a recording's site, observations and truth on our own topics."""
    site = recording.site or Site(sensors=recording.sensors)
    bag = BagWriter(path, site)
    for reading in recording.observations:
        data = serialize(CODEC.observation(reading))
        bag.write(topics.observations(reading.sensor), OBSERVATION_TYPE, reading.time, data)
    for position in recording.truth:
        bag.write(
            topics.TRUTH, TRUTH_TYPE, position.time, serialize(CODEC.truth(position, site.frame))
        )
    bag.close()
