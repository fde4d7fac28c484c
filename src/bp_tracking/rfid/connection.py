"""A client's side of one LLRP connection."""

import itertools
import socket
import struct
import time
from collections import deque
from collections.abc import Callable

from bp_tracking.rfid.inventory import Read, reads_in
from bp_tracking.rfid.llrp import (
    LlrpError,
    MessageStream,
    MessageType,
    ParameterType,
    Part,
    encode_message,
    encode_parameter,
)

TIMEOUT = 3.0  # seconds for a response
_KEEPALIVE_MS = 1000  # so that the reader drops the connection, and frees itself, if we vanish
_EXCEPTION_EVENTS, _ANTENNA_EVENTS = 4, 8


class RefusedError(LlrpError):
    """The reader understood a request, and said no."""


class Connection:
    """Reads go to `on_read` whenever they arrive, and unplugged antennas into `unplugged`."""

    def __init__(self, link: socket.socket, on_read: Callable[[Read], None]) -> None:
        self._socket, self._on_read = link, on_read
        self._frames, self._arrived, self._ids = MessageStream(), deque[Part](), itertools.count(1)
        self.unplugged: set[int] = set()

    def greet(self) -> None:
        """A reader speaks first, and says if another client has it."""
        if self._next(time.monotonic() + TIMEOUT, MessageType.READER_EVENT_NOTIFICATION) is None:
            raise LlrpError("connected, but no reader greeted us")
        events = b"".join(
            encode_parameter(ParameterType.EVENT_NOTIFICATION_STATE, "HB", event, 0x80)
            for event in (_EXCEPTION_EVENTS, _ANTENNA_EVENTS)
        )
        settings = encode_parameter(ParameterType.READER_EVENT_NOTIFICATION_SPEC, within=events)
        settings += encode_parameter(ParameterType.KEEPALIVE_SPEC, "BI", 1, _KEEPALIVE_MS)
        self.request(MessageType.SET_READER_CONFIG, b"\0" + settings)

    def request(self, kind: MessageType, body: bytes | int = b"") -> Part:
        """A number for a body is a ROSpec's id."""
        message_id, deadline = next(self._ids) % 2**32, time.monotonic() + TIMEOUT
        body = struct.pack(">I", body) if isinstance(body, int) else body
        self._socket.settimeout(TIMEOUT)
        self._socket.sendall(encode_message(kind, message_id, body))
        while response := self._next(deadline, kind + 10, MessageType.ERROR_MESSAGE):
            if response.id == message_id:
                status = response.find(ParameterType.LLRP_STATUS)
                if status is None or status.fields("H")[0]:
                    cause = f"{status.text(2)} (status {status.fields('H')[0]})" if status else ""
                    raise RefusedError(f"the reader refused {kind.name}: {cause}")
                return response
        raise LlrpError(f"no response to {kind.name} within {TIMEOUT:g} s")

    def listen(self, seconds: float) -> None:
        self._next(time.monotonic() + seconds)

    def say_goodbye(self) -> None:
        self._socket.sendall(encode_message(MessageType.CLOSE_CONNECTION, next(self._ids) % 2**32))

    def _next(self, deadline: float, *wanted: int) -> Part | None:
        while True:
            while self._arrived:
                self._handle(message := self._arrived.popleft())
                if message.kind in wanted:
                    return message
            if (left := deadline - time.monotonic()) <= 0:
                return None
            self._socket.settimeout(left)
            try:
                data = self._socket.recv(65536)
            except TimeoutError:
                return None
            if not data:
                raise LlrpError("the reader closed the connection")
            self._arrived.extend(self._frames.feed(data))

    def _handle(self, message: Part) -> None:
        if message.kind == MessageType.KEEPALIVE:
            self._socket.sendall(encode_message(MessageType.KEEPALIVE_ACK, message.id))
        elif message.kind == MessageType.RO_ACCESS_REPORT:
            for read in reads_in(message):
                self._on_read(read)
        elif message.kind == MessageType.READER_EVENT_NOTIFICATION:
            for event in (event for data in message.parts() for event in data.parts()):
                self._note(event)

    def _note(self, event: Part) -> None:
        if event.kind == ParameterType.CONNECTION_ATTEMPT_EVENT and event.fields("H")[0] not in (
            0,
            4,
        ):
            raise LlrpError("the reader is serving another client")  # 4: one was turned away
        if event.kind == ParameterType.CONNECTION_CLOSE_EVENT:
            raise LlrpError("the reader closed the connection")
        if event.kind == ParameterType.READER_EXCEPTION_EVENT:
            raise LlrpError(f"the reader reports a fault: {event.text()}")
        if event.kind == ParameterType.REPORT_BUFFER_OVERFLOW:
            raise LlrpError("the reader's report buffer overflowed")
        if event.kind == ParameterType.ANTENNA_EVENT:
            is_plugged, antenna = event.fields("BH")
            (self.unplugged.discard if is_plugged else self.unplugged.add)(antenna)
