"""Reads MCAP and ROS 1 files that lack their index, for as long as they are whole."""

import bz2
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import BinaryIO, NamedTuple

from rosbags.rosbag2.storage_mcap import DECOMPRESSORS

from bp_tracking.errors import InputError

_MAX_RECORD = 1 << 30
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 3, 4, 5, 6  # MCAP's records
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\2", b"\5", b"\7"


class Topic(NamedTuple):
    """A bag's topic, with its type's definition, which is empty if the bag has none."""

    name: str
    type: str
    definition: str
    is_ros1: bool = False


Raw = tuple[Topic, int, bytes]  # with the nanoseconds at which it was recorded


def salvage_mcap(file: Path, wanted: Callable[[Topic], bool]) -> Iterator[Raw]:
    """Yield the wanted messages by reading an MCAP file's records in order, up to an EOFError."""
    schemas: dict[int, tuple[str, str]] = {}
    topics: dict[int, Topic] = {}

    def scan(stream: BinaryIO) -> Iterator[Raw]:
        while True:
            kind, length = _take(stream, "BQ")
            if kind == _CHUNK:
                _take(stream, "QQQI")
                packing, (size,) = _sized(stream).decode(), _take(stream, "Q")
                if packing:  # if not, its records simply follow
                    with suppress(EOFError):
                        yield from scan(BytesIO(DECOMPRESSORS[packing](_exactly(stream, size), 0)))
                continue
            record = BytesIO(_exactly(stream, length))
            if kind == _SCHEMA:
                (number,), name, _, text = _take(record, "H"), *(_sized(record) for _ in range(3))
                schemas[number] = name.decode(), text.decode()
            elif kind == _CHANNEL:
                number, schema = _take(record, "HH")
                if wanted(topic := Topic(_sized(record).decode(), *schemas.get(schema, ("", "")))):
                    topics[number] = topic
            elif kind == _MESSAGE:
                number, _, time, _ = _take(record, "HIQQ")
                if number in topics:
                    yield topics[number], time, record.read()

    with file.open("rb") as stream:
        _expect(stream, b"\x89MCAP0\r\n", file)
        yield from scan(stream)


def salvage_ros1(file: Path, wanted: Callable[[Topic], bool]) -> Iterator[Raw]:
    """Yield the wanted messages by reading a ROS 1 bag's records in order, up to an EOFError."""
    topics: dict[bytes, Topic] = {}

    def scan(stream: BinaryIO) -> Iterator[Raw]:
        while True:
            header = _fields(_sized(stream))
            if header["op"] == _ROS1_CHUNK and header["compression"] == b"none":
                _take(stream, "I")
                continue
            data = _sized(stream)
            if header["op"] == _ROS1_CHUNK:
                is_bz2 = header["compression"] == b"bz2"
                with suppress(EOFError):
                    yield from scan(
                        BytesIO(bz2.decompress(data) if is_bz2 else DECOMPRESSORS["lz4"](data, 0))
                    )
            elif header["op"] == _ROS1_CONNECTION:
                kind, text = (_fields(data)[key].decode() for key in ("type", "message_definition"))
                topic = Topic(header["topic"].decode(), kind.replace("/", "/msg/"), text, True)
                if wanted(topic):
                    topics[header["conn"]] = topic
            elif header["op"] == _ROS1_MESSAGE and header["conn"] in topics:
                seconds, nanoseconds = struct.unpack("<II", header["time"])
                yield topics[header["conn"]], seconds * 10**9 + nanoseconds, data

    with file.open("rb") as stream:
        _expect(stream, b"#ROSBAG V2.0\n", file)
        yield from scan(stream)


def _expect(stream: BinaryIO, magic: bytes, file: Path) -> None:
    if not magic.startswith(stream.read(len(magic))):
        raise InputError(f"{file}: cannot be read as a bag: it does not start like one")


def _exactly(stream: BinaryIO, size: int) -> bytes:
    if size > _MAX_RECORD or len(data := stream.read(size)) < size:
        raise EOFError
    return data


def _take(stream: BinaryIO, layout: str) -> tuple[int, ...]:
    return struct.unpack(f"<{layout}", _exactly(stream, struct.calcsize(f"<{layout}")))


def _sized(stream: BinaryIO) -> bytes:
    return _exactly(stream, _take(stream, "I")[0])


def _fields(header: bytes) -> dict[str, bytes]:
    stream, fields = BytesIO(header), {}
    while stream.tell() < len(header):
        name, _, value = _sized(stream).partition(b"=")
        fields[name.decode()] = value
    return fields
