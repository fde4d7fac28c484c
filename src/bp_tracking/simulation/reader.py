"""A UHF reader with reference tags and sensatags in its field, serving LLRP on loopback."""

import socket
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from threading import Event

import numpy as np

from bp_tracking.models import CountModel
from bp_tracking.rfid.inventory import SELECT_ALL_BUT, SELECT_TOO, Select
from bp_tracking.rfid.llrp import (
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


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return probe.getsockname()[1]


class SimulatedReader:
    """`locate` says where the targets are now. Like many real readers, it limits Select masks."""

    def __init__(
        self,
        site: Site,
        locate: Callable[[], Mapping[str, Point]],
        *,
        port: int = 0,
        most_masks: int = 2,
        most_specs: int = 2,
    ) -> None:
        assert site.rfid
        self._config, self._locate, self._limits = site.rfid, locate, (most_masks, most_specs)
        self._tags = {
            site.rfid.tags[s.id]: site.model.for_sensor(s)
            for s in site.sensors
            if s.id in site.rfid.tags
        }
        self._generator = np.random.default_rng(site.tracking.seed)
        self._server = socket.create_server((LOOPBACK, port))
        self.port = self._server.getsockname()[1]
        self._specs: dict[int, list[Select]] = {}
        self._heard: dict[str, list[int]] = {}
        self._round, self._keepalive = 0, None

    def run(self, stop: Event) -> None:
        with self._server:
            self._server.settimeout(0.05)
            while not stop.is_set():
                with suppress(OSError, LlrpError), self._server.accept()[0] as client:
                    self._serve(client, stop)

    def _serve(self, client: socket.socket, stop: Event) -> None:
        client.settimeout(0.05)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        welcome = encode_parameter(ParameterType.UTC_TIMESTAMP, "Q", time.time_ns() // 1000)
        welcome += encode_parameter(ParameterType.CONNECTION_ATTEMPT_EVENT, "H", 0)
        data = encode_parameter(ParameterType.READER_EVENT_NOTIFICATION_DATA, within=welcome)
        client.sendall(encode_message(MessageType.READER_EVENT_NOTIFICATION, 0, data))
        frames, pinged = MessageStream(), time.monotonic()
        while not stop.is_set():
            if self._keepalive and time.monotonic() - pinged > self._keepalive:
                pinged = time.monotonic()
                client.sendall(encode_message(MessageType.KEEPALIVE, 0))
            with suppress(TimeoutError):
                if not (data := client.recv(65536)):
                    return
                client.sendall(b"".join(a for m in frames.feed(data) for a in self._answers(m)))

    def _answers(self, message: Part) -> Iterator[bytes]:
        kind, status, more = message.kind, 0, b""
        most_masks, most_specs = self._limits
        if kind == MessageType.KEEPALIVE_ACK:
            return
        if kind == MessageType.GET_READER_CAPABILITIES:
            more = encode_parameter(
                ParameterType.LLRP_CAPABILITIES, "BBH5I", 0, 1, 0, most_specs, 1, 1, 0, 0
            )
            more += encode_parameter(ParameterType.C1G2_LLRP_CAPABILITIES, "BH", 0, most_masks)
        elif kind == MessageType.SET_READER_CONFIG:
            spec = message.find(ParameterType.KEEPALIVE_SPEC, 1)
            self._keepalive = spec.fields("BI")[1] / 1000 if spec else None
        elif kind == MessageType.ADD_ROSPEC and (spec := message.find(ParameterType.ROSPEC)):
            selects = _selects_in(spec)
            if len(selects) > most_masks or len(self._specs) >= most_specs:
                status = _REFUSED
            else:
                self._specs[spec.fields("I")[0]] = selects
        elif kind == MessageType.DELETE_ROSPEC:
            (number,) = message.fields("I")
            self._specs = {n: spec for n, spec in self._specs.items() if number not in (0, n)}
        elif kind in (MessageType.ENABLE_ROSPEC, MessageType.START_ROSPEC, MessageType.STOP_ROSPEC):
            if (known := self._specs.get(message.fields("I")[0])) is None:
                status = _REFUSED
            elif kind == MessageType.STOP_ROSPEC:
                yield encode_message(
                    MessageType.RO_ACCESS_REPORT, 0, b"".join(map(_report, self._query(known)))
                )
        elif kind != MessageType.CLOSE_CONNECTION:
            status = _UNSUPPORTED
        special = {MessageType.CLOSE_CONNECTION.value: MessageType.CLOSE_CONNECTION_RESPONSE}
        response = (
            MessageType.ERROR_MESSAGE if status == _UNSUPPORTED else special.get(kind, kind + 10)
        )
        yield encode_message(
            response,
            message.id,
            encode_parameter(ParameterType.LLRP_STATUS, "HH", status, 0) + more,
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
