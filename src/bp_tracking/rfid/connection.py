"""A client's side of one LLRP connection. Sections are those of EPCglobal's LLRP 1.0.1."""

import itertools
import socket
import struct
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from bp_tracking.rfid.inventory import Read, reads_in
from bp_tracking.rfid.llrp import (
    ANTENNA_EVENTS,
    EXCEPTION_EVENTS,
    ROSPEC_EVENTS,
    ROSPEC_STARTED,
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
_QUIET = 0.05  # seconds without a message, after which a backlog has ended
_ANTENNA_PROPERTIES = struct.pack(">HBHH", 0, 2, 0, 0)  # asks GET_READER_CONFIG about every port


class RefusedError(LlrpError):
    """The reader understood a request, and said no."""


class Connection:
    """Sends requests, and handles the reports and events that arrive among their responses.

    Reads go to `on_read`. `antennas` says for each port that is known whether it is plugged in,
    and `running` holds the ROSpecs whose start the reader has announced, but not yet their end.
    """

    def __init__(self, link: socket.socket, on_read: Callable[[Read], None]) -> None:
        self.antennas: dict[int, bool] = {}
        self.pulled_out: set[int] = set()  # the ports that lost their antenna while we watched
        self.running: set[int] = set()
        self.announces_rospecs = False
        self.reports = 0
        self._socket, self._on_read = link, on_read
        self._stream, self._arrived, self._ids = MessageStream(), deque[Part](), itertools.count(1)
        self._is_backlog = False

    def greet(self) -> None:
        """Wait for the reader, which speaks first (18.1), and ask it for events and keepalives.

        Until `release_reports`, all that it tells is taken to be from an earlier client's time.
        """
        if self._next(time.monotonic() + TIMEOUT, MessageType.READER_EVENT_NOTIFICATION) is None:
            raise LlrpError("connected, but no reader greeted us")
        self._is_backlog = True
        try:
            self._ask_for(ROSPEC_EVENTS, EXCEPTION_EVENTS, ANTENNA_EVENTS)
        except RefusedError:  # not every reader can sense its antennas
            self._ask_for(ROSPEC_EVENTS)

    def delete_specs(self) -> None:
        """Delete what other clients left: ROSpecs, and AccessSpecs, which may write to tags."""
        for kind in (MessageType.DELETE_ACCESSSPEC, MessageType.DELETE_ROSPEC):
            with suppress(RefusedError):
                self.request(kind, 0)  # zero is all of them, where that is understood
        with suppress(RefusedError):
            for spec in self.request(MessageType.GET_ROSPECS).parts():
                if spec.kind == ParameterType.ROSPEC:
                    self.request(MessageType.DELETE_ROSPEC, spec.fields("I")[0])

    def release_reports(self) -> None:
        """Lift any hold on reports and events (12.2.6.4), and discard those that had piled up."""
        self._send(MessageType.ENABLE_EVENTS_AND_REPORTS)  # which has no response
        deadline = time.monotonic() + TIMEOUT
        stale = MessageType.RO_ACCESS_REPORT, MessageType.READER_EVENT_NOTIFICATION
        while self._next(min(time.monotonic() + _QUIET, deadline), *stale):
            pass
        self.check_antennas()  # whose response comes after the rest of the backlog
        self._is_backlog = False

    def check_antennas(self) -> None:
        """Ask which antennas are plugged in, since events tell only of changes."""
        with suppress(RefusedError):
            for part in self.request(MessageType.GET_READER_CONFIG, _ANTENNA_PROPERTIES).parts():
                if part.kind == ParameterType.ANTENNA_PROPERTIES:
                    flags, port = part.fields("BH")
                    self.antennas[port] = bool(flags & 0x80)

    def request(self, kind: MessageType, body: bytes | int = b"") -> Part:
        """Send a request and return its response. A number for a body is a spec's id."""
        deadline = time.monotonic() + TIMEOUT
        message_id = self._send(kind, struct.pack(">I", body) if isinstance(body, int) else body)
        while response := self._next(deadline, kind + 10, MessageType.ERROR_MESSAGE):
            if response.id == message_id:
                status = response.find(ParameterType.LLRP_STATUS)
                if status is None or status.fields("H")[0]:
                    cause = f"{status.text(2)} (status {status.fields('H')[0]})" if status else ""
                    raise RefusedError(f"the reader refused {kind.name}: {cause}")
                return response
        raise LlrpError(f"no response to {kind.name} within {TIMEOUT:g} s")

    def start(self, number: int) -> None:
        """Start a ROSpec."""
        if self.announces_rospecs:
            self.running.add(number)
        self.request(MessageType.START_ROSPEC, number)

    def stop(self, number: int) -> None:
        """Stop a ROSpec, and wait for its end event, which follows its last report (13.2.6.1)."""
        self.request(MessageType.STOP_ROSPEC, number)
        deadline = time.monotonic() + TIMEOUT
        while number in self.running:
            if not self._next(deadline, MessageType.READER_EVENT_NOTIFICATION):
                raise LlrpError(f"the reader did not end its inventory within {TIMEOUT:g} s")

    def listen(self, seconds: float) -> None:
        """Handle what arrives for this long."""
        self._next(time.monotonic() + seconds)

    def say_goodbye(self) -> None:
        """Tell the reader that it is free for another client."""
        self._send(MessageType.CLOSE_CONNECTION)

    def _ask_for(self, *events: int) -> None:
        states = b"".join(
            encode_parameter(ParameterType.EVENT_NOTIFICATION_STATE, "HB", event, 0x80)
            for event in events
        )
        settings = encode_parameter(ParameterType.READER_EVENT_NOTIFICATION_SPEC, within=states)
        settings += encode_parameter(ParameterType.KEEPALIVE_SPEC, "BI", 1, _KEEPALIVE_MS)
        self.request(MessageType.SET_READER_CONFIG, b"\0" + settings)

    def _send(self, kind: MessageType, body: bytes = b"") -> int:
        message_id = next(self._ids) % 2**32
        self._socket.settimeout(TIMEOUT)
        self._socket.sendall(encode_message(kind, message_id, body))
        return message_id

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
            self._arrived.extend(self._stream.feed(data))

    def _handle(self, message: Part) -> None:
        if message.kind == MessageType.KEEPALIVE:
            self._socket.sendall(encode_message(MessageType.KEEPALIVE_ACK, message.id))
        elif self._is_backlog:
            return
        elif message.kind == MessageType.RO_ACCESS_REPORT:
            self.reports += 1
            for read in reads_in(message):
                self._on_read(read)
        elif message.kind == MessageType.READER_EVENT_NOTIFICATION:
            for event in (event for data in message.parts() for event in data.parts()):
                self._note(event)

    def _note(self, event: Part) -> None:
        kind = event.kind
        if kind == ParameterType.CONNECTION_ATTEMPT_EVENT and event.fields("H")[0] not in (0, 4):
            raise LlrpError("the reader is serving another client")  # 4: one was turned away
        if kind == ParameterType.CONNECTION_CLOSE_EVENT:
            raise LlrpError("the reader closed the connection")
        if kind == ParameterType.READER_EXCEPTION_EVENT:
            raise LlrpError(f"the reader reports a fault: {event.text()}")
        if kind == ParameterType.REPORT_BUFFER_OVERFLOW:
            raise LlrpError("the reader's report buffer overflowed")
        if kind == ParameterType.ANTENNA_EVENT:
            is_plugged, port = event.fields("BH")
            self.antennas[port] = bool(is_plugged)
            self.pulled_out.add(port)
        if kind == ParameterType.ROSPEC_EVENT:
            change, number = event.fields("BI")
            (self.running.add if change == ROSPEC_STARTED else self.running.discard)(number)
            self.announces_rospecs = True
