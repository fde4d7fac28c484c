"""A UHF reader with reference tags and sensatags in its field, serving LLRP on loopback."""

import select
import socket
import time
from collections import deque
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from threading import Event
from typing import NamedTuple

import numpy as np

from bp_tracking.models import CountModel
from bp_tracking.rfid.inventory import SELECT_ALL_BUT, SELECT_TOO, Select, ro_spec
from bp_tracking.rfid.llrp import (
    ROSPEC_ENDED,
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
from bp_tracking.site import Site
from bp_tracking.site.floor_plan import Point

LOOPBACK = "127.0.0.1"
_REFUSED, _UNSUPPORTED = 100, 109
STALE_EPC = "DEAD" * 6  # of a tag that was read before the client connected
_LEFT_OVER = 77  # the id of an earlier client's specs
_POLL = 0.05  # seconds between looks at the signal to stop
_BUFFERED = 1000  # reports and events that can wait
_ROSPEC_REQUESTS = range(MessageType.ADD_ROSPEC, MessageType.ENABLE_ROSPEC + 1)


def free_port() -> int:
    """Return a TCP port on loopback that nobody is using just now."""
    with socket.create_server((LOOPBACK, 0)) as probe:
        return probe.getsockname()[1]


class Quirks(NamedTuple):
    """How awkward the reader is. The defaults are all found in real ones."""

    most_masks: int = 2  # in one ROSpec
    most_specs: int = 2
    holds_reports: bool = True  # until the client enables them, and then sends stale ones first
    report_delay: float = 0.002  # seconds after the response to STOP_ROSPEC
    has_leftovers: bool = True  # an earlier client's ROSpec, and an AccessSpec that spoils reads
    deletes_all: bool = True  # understands 0 for every ROSpec
    announces_rospecs: bool = True
    plugged: Collection[int] = (1,)  # of its four ports


class SimulatedReader:
    """Serves one client after another. `locate` says where the targets are now."""

    def __init__(
        self,
        site: Site,
        locate: Callable[[], Mapping[str, Point]],
        *,
        port: int = 0,
        quirks: Quirks = Quirks(),  # noqa: B008 (immutable)
    ) -> None:
        assert site.rfid
        self.quirks = quirks
        self._config, self._locate = site.rfid, locate
        self._tags = {
            site.rfid.tags[s.id]: site.model.for_sensor(s)
            for s in site.sensors
            if s.id in site.rfid.tags
        }
        self._generator = np.random.default_rng(site.tracking.seed)
        self._server = socket.create_server((LOOPBACK, port))
        self.port = self._server.getsockname()[1]
        self._specs: dict[int, list[Select]] = {_LEFT_OVER: []} if quirks.has_leftovers else {}
        self._has_access_spec = quirks.has_leftovers
        self._heard: dict[str, list[int]] = {}
        self._round, self._keepalive = 0, None
        self._events: set[int] = set()  # that the client has asked for
        self._is_holding = False
        self._outbox = deque[tuple[float, bytes]]()  # reports and events, and when each is due

    def run(self, stop: Event) -> None:
        """Accept and serve clients until `stop` is set."""
        with self._server:
            self._server.settimeout(_POLL)
            while not stop.is_set():
                with suppress(OSError, LlrpError), self._server.accept()[0] as client:
                    self._serve(client, stop)

    def _serve(self, client: socket.socket, stop: Event) -> None:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.sendall(_event(encode_parameter(ParameterType.CONNECTION_ATTEMPT_EVENT, "H", 0)))
        self._is_holding = self.quirks.holds_reports
        self._outbox.clear()
        if self._is_holding:
            self._tell(_reports([STALE_EPC]))
            self._tell(_event(encode_parameter(ParameterType.REPORT_BUFFER_OVERFLOW)))
        stream, pinged = MessageStream(), time.monotonic()
        while not stop.is_set():
            if self._keepalive and time.monotonic() - pinged > self._keepalive:
                pinged = time.monotonic()
                client.sendall(encode_message(MessageType.KEEPALIVE, 0))
            wait = _POLL
            while self._outbox and not self._is_holding:
                if (left := self._outbox[0][0] - time.monotonic()) > 0:
                    wait = min(left, _POLL)
                    break
                client.sendall(self._outbox.popleft()[1])
            if select.select([client], [], [], wait)[0]:
                if not (data := client.recv(65536)):
                    return
                client.sendall(b"".join(map(self._respond, stream.feed(data))))

    def _tell(self, message: bytes, delay: float = 0.0) -> None:
        if len(self._outbox) < _BUFFERED:
            self._outbox.append((time.monotonic() + delay, message))

    def _respond(self, message: Part) -> bytes:
        """Act on a request, and return its response, if it has one."""
        kind, status, more = message.kind, 0, b""
        if kind == MessageType.ENABLE_EVENTS_AND_REPORTS:
            self._is_holding = False
        if kind in (MessageType.KEEPALIVE_ACK, MessageType.ENABLE_EVENTS_AND_REPORTS):
            return b""
        if kind == MessageType.SET_READER_CONFIG:
            self._configure(message)
        elif kind == MessageType.DELETE_ACCESSSPEC:
            self._has_access_spec &= message.fields("I")[0] not in (0, _LEFT_OVER)
        elif kind in _ROSPEC_REQUESTS:
            status = 0 if self._change_rospec(message) else _REFUSED
        elif (description := self._describe(kind)) is not None:
            more = description
        elif kind != MessageType.CLOSE_CONNECTION:
            status = _UNSUPPORTED
        is_closing = kind == MessageType.CLOSE_CONNECTION
        response = MessageType.CLOSE_CONNECTION_RESPONSE if is_closing else kind + 10
        return encode_message(
            MessageType.ERROR_MESSAGE if status == _UNSUPPORTED else response,
            message.id,
            encode_parameter(ParameterType.LLRP_STATUS, "HH", status, 0) + more,
        )

    def _describe(self, request: int) -> bytes | None:
        quirks, encode = self.quirks, encode_parameter
        if request == MessageType.GET_READER_CAPABILITIES:
            limits = 0, 1, 0, quirks.most_specs, 1, 1, 0, 0
            general = encode(ParameterType.LLRP_CAPABILITIES, "BBH5I", *limits)
            return general + encode(
                ParameterType.C1G2_LLRP_CAPABILITIES, "BH", 0, quirks.most_masks
            )
        if request == MessageType.GET_READER_CONFIG:
            ports = ((0x80 * (port in quirks.plugged), port, 0) for port in range(1, 5))
            return b"".join(encode(ParameterType.ANTENNA_PROPERTIES, "BHh", *p) for p in ports)
        if request == MessageType.GET_ROSPECS:
            return b"".join(ro_spec(number, (), selects) for number, selects in self._specs.items())
        return None

    def _configure(self, message: Part) -> None:
        keepalive = message.find(ParameterType.KEEPALIVE_SPEC, 1)
        self._keepalive = keepalive.fields("BI")[1] / 1000 if keepalive else None
        wanted = message.find(ParameterType.READER_EVENT_NOTIFICATION_SPEC, 1)
        states = [state.fields("HB") for state in wanted.parts()] if wanted else []
        self._events = {event for event, flags in states if flags & 0x80}

    def _change_rospec(self, message: Part) -> bool:
        """Add, delete, enable, start or stop a ROSpec, and say whether that could be done."""
        kind, quirks = message.kind, self.quirks
        if kind == MessageType.ADD_ROSPEC:
            spec = message.find(ParameterType.ROSPEC)
            selects = _selects_in(spec) if spec else []
            if (
                not spec
                or len(selects) > quirks.most_masks
                or len(self._specs) >= quirks.most_specs
            ):
                return False
            self._specs[spec.fields("I")[0]] = selects
            return True
        (number,) = message.fields("I")
        if kind == MessageType.DELETE_ROSPEC and number == 0 and quirks.deletes_all:
            self._specs.clear()
        elif number not in self._specs:
            return False
        elif kind == MessageType.DELETE_ROSPEC:
            del self._specs[number]
        elif kind == MessageType.START_ROSPEC:
            self._announce(ROSPEC_STARTED, number)
        elif kind == MessageType.STOP_ROSPEC:
            can_read = quirks.plugged and not self._has_access_spec
            answers = self._query(self._specs[number]) if can_read else []
            self._tell(_reports(answers), quirks.report_delay)
            self._announce(ROSPEC_ENDED, number)
        return True

    def _announce(self, change: int, number: int) -> None:
        if self.quirks.announces_rospecs and ROSPEC_EVENTS in self._events:
            self._tell(
                _event(encode_parameter(ParameterType.ROSPEC_EVENT, "BII", change, number, 0))
            )

    def _query(self, selects: list[Select]) -> list[str]:
        """A sensatag that is selected tells what it heard. One that is not listens."""
        layout, places = self._config.layout, self._locate()
        answers = [epc for epc in self._tags if _is_selected(epc, selects)]
        reports = []
        for target, number in self._config.sensatags.items():
            epc = layout.encode(number, self._round, self._heard.pop(target, []))
            if target in places and _is_selected(epc, selects):
                reports.append(epc)
            elif target in places:
                heard = [tag for tag in answers if self._overhears(tag, target, places[target])]
                self._heard[target] = list(map(layout.partial_id, heard))
        self._round += bool(reports)
        return answers + reports

    def _overhears(self, epc: str, target: str, place: Point) -> bool:
        tag = self._tags[epc]
        model, at = tag.measurements["count"], tag.placement
        assert isinstance(model, CountModel)
        offset = place[0] - at.x, place[1] - at.y, tag.height_difference(target)
        return bool(self._generator.random() < model.chance(np.array(np.linalg.norm(offset))))


def _selects_in(spec: Part) -> list[Select]:
    inventory = spec.find(ParameterType.AISPEC, 6)
    found = inventory and inventory.find(
        ParameterType.INVENTORY_PARAMETER_SPEC, 2 + 2 * inventory.fields("H")[0]
    )
    found = found and found.find(ParameterType.ANTENNA_CONFIGURATION, 3)
    found = found and found.find(ParameterType.C1G2_INVENTORY_COMMAND, 2)
    selects = []
    for part in (
        p for p in (found.parts(1) if found else ()) if p.kind == ParameterType.C1G2_FILTER
    ):
        mask = part.find(ParameterType.C1G2_TAG_INVENTORY_MASK, 1)
        action = part.find(ParameterType.C1G2_UNAWARE_FILTER_ACTION, 1)
        if mask and action:
            prefix = mask.body[5:].hex().upper()[: mask.fields("BHH")[2] // 4]
            selects.append(Select(prefix, action.fields("B")[0]))
    return selects


def _is_selected(epc: str, selects: list[Select]) -> bool:
    selected = not selects
    for prefix, action in selects:
        matches = epc.startswith(prefix) != (action == SELECT_ALL_BUT)
        selected = matches or (selected and action == SELECT_TOO)
    return selected


def _event(event: bytes) -> bytes:
    stamp = encode_parameter(ParameterType.UTC_TIMESTAMP, "Q", time.time_ns() // 1000)
    data = encode_parameter(ParameterType.READER_EVENT_NOTIFICATION_DATA, within=stamp + event)
    return encode_message(MessageType.READER_EVENT_NOTIFICATION, 0, data)


def _reports(epcs: list[str]) -> bytes:
    return encode_message(MessageType.RO_ACCESS_REPORT, 0, b"".join(map(_report, epcs)))


def _report(epc: str) -> bytes:
    data = bytes.fromhex(epc)
    if len(data) == 12:
        parts = encode_parameter(ParameterType.EPC_96, within=data)
    else:
        parts = encode_parameter(ParameterType.EPC_DATA, "H", 8 * len(data), within=data)
    parts += encode_parameter(ParameterType.ANTENNA_ID, "H", 1) + encode_parameter(
        ParameterType.PEAK_RSSI, "b", -55
    )
    return encode_parameter(
        ParameterType.TAG_REPORT_DATA,
        within=parts + encode_parameter(ParameterType.TAG_SEEN_COUNT, "H", 1),
    )
