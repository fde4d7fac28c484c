"""The messages in any bag, as bytes: ROS 2 or ROS 1, split, compressed, bare or cut short.

A folder's metadata.yaml is not consulted: a crash leaves none, and an old one can disagree with the
storage files so that the library finds no messages. The files say all that is needed.
"""

import re
import shutil
import sqlite3
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

from rosbags import rosbag1, rosbag2
from rosbags.rosbag2.storage_mcap import zstd  # type: ignore[attr-defined]

from bp_tracking.errors import InputError, InputWarning
from bp_tracking.recording.bags.paths import BAG_SUFFIXES
from bp_tracking.recording.bags.salvage import Raw, Topic, salvage_mcap, salvage_ros1

_ZSTD = b"\x28\xb5\x2f\xfd"

Wanted = Callable[[Topic], bool]  # is shown every topic, even one without messages


def storage_files(path: Path) -> list[Path]:
    """Return a bag's files in the order of their numbers, less the packed twins of plain ones."""
    if not path.is_dir():
        return [path] if path.name.endswith(BAG_SUFFIXES) else []
    files = {file for file in path.iterdir() if file.name.endswith(BAG_SUFFIXES)}
    whole = [file for file in files if file.suffix != ".zstd" or file.with_suffix("") not in files]
    return sorted(whole, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(9), file.name))


def raw_messages(path: Path, wanted: Wanted) -> Iterator[Raw]:
    """Yield the wanted topics' messages, still as bytes. A damaged end is a warning."""
    for file in storage_files(path):
        count = 0
        try:
            with tempfile.TemporaryDirectory() as scratch:
                for topic, time, data in _read(file, Path(scratch), wanted):
                    is_packed = not topic.is_ros1 and data[:4] == _ZSTD
                    yield topic, time, zstd.decompress(data) if is_packed else data
                    count += 1
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"{file}: {error.strerror or error}") from None
        except Exception as error:  # the storage libraries raise many kinds on damaged files
            if not count and len(storage_files(path)) == 1 and not isinstance(error, EOFError):
                raise InputError(f"{file}: cannot be read as a bag: {error}") from None
            warnings.warn(f"{file}: is cut short; using what is whole", InputWarning, stacklevel=1)


def _read(file: Path, scratch: Path, wanted: Wanted) -> Iterator[Raw]:
    if file.suffix == ".zstd":
        with zstd.open(file, "rb") as packed, (file := scratch / file.stem).open("wb") as plain:
            shutil.copyfileobj(packed, plain)
    if file.suffix == ".db3":
        yield from _read_sqlite(file, scratch, wanted)
        return
    is_ros1 = file.suffix != ".mcap"
    reader = rosbag1.Reader(file) if is_ros1 else rosbag2.Reader(file)
    try:
        reader.open()
    except Exception:  # without its index, which is written last
        yield from (salvage_ros1 if is_ros1 else salvage_mcap)(file, wanted)
        raise EOFError from None
    with closing(reader):
        topics = {
            c.id: Topic(c.topic, c.msgtype, c.msgdef.data, is_ros1) for c in reader.connections
        }
        chosen = [connection for connection in reader.connections if wanted(topics[connection.id])]
        # Given no connections, the reader would yield every message.
        for connection, time, data in reader.messages(chosen) if chosen else ():
            yield topics[connection.id], time, data


def _read_sqlite(file: Path, scratch: Path, wanted: Wanted) -> Iterator[Raw]:
    """The library would ignore the journal of a crashed recorder, and refuse a file cut short."""
    journals = [j for end in ("-wal", "-journal") if (j := Path(f"{file}{end}")).exists()]
    address = f"{file.absolute().as_uri()}?immutable=1"
    if journals:  # recovery writes, so it is done on a copy
        for part in (file, *journals):
            shutil.copyfile(part, scratch / part.name)
        address = (scratch / file.name).as_uri()
    with closing(sqlite3.connect(address, uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # which tolerates a missing end
        definitions = {}
        if database.execute("PRAGMA table_info(message_definitions)").fetchone():
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(database.execute(query))
        topics = {
            number: topic
            for number, name, kind in database.execute(
                "SELECT id, name, type FROM topics"
            ).fetchall()
            if wanted(topic := Topic(name, kind, definitions.get(kind, "")))
        }
        listed = ", ".join(str(int(number)) for number in topics)
        query = f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({listed})"
        for number, time, data in database.execute(query):
            yield topics[number], time, data
