"""Serialization without ROS, from the same .msg files, for bags and for counting bytes."""

from functools import cache
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from bp_tracking.files.resources import message_folder
from bp_tracking.tracking.protocol.message import SensorMessage
from bp_tracking.wire.codec import Codec
from bp_tracking.wire.relay import write_message


@cache
def typestore() -> Typestore:
    """Return Jazzy's message types together with ours."""
    store = get_typestore(Stores.ROS2_JAZZY)
    types = {}
    for path in message_folder().glob("*.msg"):
        types.update(get_types_from_msg(path.read_text(), f"bp_tracking_msgs/msg/{path.stem}"))
    store.register(types)
    return store


def _new(name: str, /, **fields: Any) -> Any:
    return typestore().types[name.replace("/", "/msg/")](**fields)


CODEC = Codec(_new, pack=lambda array: array)


def serialize(message: Any) -> bytes:
    """Return the CDR bytes of a message that `CODEC` has built."""
    return bytes(typestore().serialize_cdr(message, message.__msgtype__))


def size_of(message: SensorMessage) -> int:
    """The bytes of a message as DDS would be handed it."""
    return len(serialize(write_message(CODEC, message)))
