"""LLRP 1.0.1 frames and parameters: only the part that an inventory needs.

A message or parameter is a `Part`: a type, fixed fields as bytes, and parameters within it.
"""

import struct
from collections.abc import Iterator
from enum import IntEnum
from typing import Any, NamedTuple

PORT = 5084
ROSPEC_EVENTS, EXCEPTION_EVENTS, ANTENNA_EVENTS = 2, 4, 8  # that a client can ask to be told of
ROSPEC_STARTED, ROSPEC_ENDED = 0, 1
MAX_FRAME = 1 << 20  # bytes; a report of 30,000 tags
_HEADER = struct.Struct(">HII")
_VERSION = 1 << 10
# Of the short parameters, which carry no length of their own.
_VALUE_LENGTHS = {1: 2, 2: 8, 3: 8, 4: 8, 5: 8, 6: 1, 7: 2, 8: 2, 9: 4, 10: 2, 11: 2, 12: 2}
_VALUE_LENGTHS |= {13: 12, 14: 2, 15: 2, 16: 4, 17: 2, 18: 4, 19: 2, 20: 2}


class LlrpError(Exception):
    """The other end sent nonsense, refused a request, or reported a fault."""


class MessageType(IntEnum):
    """The numbers of LLRP's messages. A request's response has its number plus ten."""

    GET_READER_CAPABILITIES = 1
    GET_READER_CONFIG = 2
    SET_READER_CONFIG = 3
    CLOSE_CONNECTION_RESPONSE = 4
    CLOSE_CONNECTION = 14
    ADD_ROSPEC = 20
    DELETE_ROSPEC = 21
    START_ROSPEC = 22
    STOP_ROSPEC = 23
    ENABLE_ROSPEC = 24
    GET_ROSPECS = 26
    DELETE_ACCESSSPEC = 41
    RO_ACCESS_REPORT = 61
    KEEPALIVE = 62
    READER_EVENT_NOTIFICATION = 63
    ENABLE_EVENTS_AND_REPORTS = 64
    KEEPALIVE_ACK = 72
    ERROR_MESSAGE = 100


class ParameterType(IntEnum):
    """The numbers of LLRP's parameters. Those below 128 are short, and carry no length."""

    ANTENNA_ID = 1
    PEAK_RSSI = 6
    TAG_SEEN_COUNT = 8
    EPC_96 = 13
    UTC_TIMESTAMP = 128
    LLRP_CAPABILITIES = 142
    ROSPEC = 177
    RO_BOUNDARY_SPEC = 178
    ROSPEC_START_TRIGGER = 179
    ROSPEC_STOP_TRIGGER = 182
    AISPEC = 183
    AISPEC_STOP_TRIGGER = 184
    INVENTORY_PARAMETER_SPEC = 186
    KEEPALIVE_SPEC = 220
    ANTENNA_PROPERTIES = 221
    ANTENNA_CONFIGURATION = 222
    RO_REPORT_SPEC = 237
    TAG_REPORT_CONTENT_SELECTOR = 238
    TAG_REPORT_DATA = 240
    EPC_DATA = 241
    READER_EVENT_NOTIFICATION_SPEC = 244
    EVENT_NOTIFICATION_STATE = 245
    READER_EVENT_NOTIFICATION_DATA = 246
    ROSPEC_EVENT = 249
    REPORT_BUFFER_OVERFLOW = 251
    READER_EXCEPTION_EVENT = 252
    ANTENNA_EVENT = 255
    CONNECTION_ATTEMPT_EVENT = 256
    CONNECTION_CLOSE_EVENT = 257
    LLRP_STATUS = 287
    C1G2_LLRP_CAPABILITIES = 327
    C1G2_INVENTORY_COMMAND = 330
    C1G2_FILTER = 331
    C1G2_TAG_INVENTORY_MASK = 332
    C1G2_UNAWARE_FILTER_ACTION = 334
    C1G2_SINGULATION_CONTROL = 336


class Part(NamedTuple):
    """A message or a parameter that was received, with its body still in bytes."""

    kind: int
    body: bytes
    id: int = 0  # of a message

    def fields(self, layout: str, offset: int = 0) -> tuple[Any, ...]:
        """Read fixed fields, as `struct` describes them, in network byte order."""
        try:
            return struct.unpack_from(f">{layout}", self.body, offset)
        except struct.error:
            raise LlrpError(f"type {self.kind} is cut short") from None

    def parts(self, offset: int = 0) -> Iterator["Part"]:
        """Yield the parameters that follow `offset` bytes of fixed fields."""
        while offset < len(self.body):
            if (first := self.body[offset]) & 0x80:
                kind, start = first & 0x7F, offset + 1
                if kind not in _VALUE_LENGTHS:
                    raise LlrpError(f"unknown short parameter {kind}")
                end = start + _VALUE_LENGTHS[kind]
            else:
                kind, length = self.fields("HH", offset)
                start, end = offset + 4, offset + length
            if not start <= end <= len(self.body):
                raise LlrpError(f"parameter {kind} has an impossible length")
            yield Part(kind & 0x3FF, self.body[start:end])
            offset = end

    def find(self, kind: int, offset: int = 0) -> "Part | None":
        """Return the first parameter of this type that follows the fixed fields."""
        return next((part for part in self.parts(offset) if part.kind == kind), None)

    def text(self, offset: int = 0) -> str:
        """Read a string, and make it printable, since it ends up on a terminal."""
        (length,) = self.fields("H", offset)
        text = self.body[offset + 2 : offset + 2 + min(length, 200)].decode(errors="replace")
        return "".join(letter if letter.isprintable() else " " for letter in text)


def encode_parameter(
    kind: ParameterType, layout: str = "", *values: Any, within: bytes = b""
) -> bytes:
    """Encode fixed fields, as `struct` describes them, and then the parameters `within`."""
    body = struct.pack(f">{layout}", *values) + within
    return (bytes([0x80 | kind]) if kind < 128 else struct.pack(">HH", kind, 4 + len(body))) + body


def encode_message(kind: int, message_id: int, body: bytes = b"") -> bytes:
    """Put LLRP's header before a message's body."""
    return _HEADER.pack(_VERSION | kind, _HEADER.size + len(body), message_id) + body


class MessageStream:
    """Cuts a TCP stream into messages, however it was split or joined."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> Iterator[Part]:
        """Take in bytes, and yield the messages that they complete."""
        self._buffer += data
        while len(self._buffer) >= _HEADER.size:
            kind, length, message_id = _HEADER.unpack_from(self._buffer)
            if kind >> 10 & 7 not in (1, 2):
                raise LlrpError("this is not LLRP")
            if not _HEADER.size <= length <= MAX_FRAME:
                raise LlrpError(f"refused a frame of {length:,} bytes; the limit is {MAX_FRAME:,}")
            if len(self._buffer) < length:
                return
            body = bytes(self._buffer[_HEADER.size : length])
            del self._buffer[:length]
            yield Part(kind & 0x3FF, body, message_id)
