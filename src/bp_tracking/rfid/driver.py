"""Runs the locator protocol (thesis table 5.1) on a reader, and keeps reconnecting to it.

A round is a tag query, in which sensatags listen, then a sensatag query, in which they tell what
they heard. Gen2 Select on the sensatags' prefix decides who answers. Plain mode has only the first.
"""

import socket
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from os.path import commonprefix
from threading import Event
from typing import NamedTuple

from bp_tracking.models import Observation
from bp_tracking.rfid.connection import TIMEOUT, Connection, RefusedError
from bp_tracking.rfid.counting import ReadCounter
from bp_tracking.rfid.inventory import SELECT_ALL_BUT, SELECT_TOO, Read, Select, ro_spec
from bp_tracking.rfid.llrp import LlrpError, MessageType, ParameterType
from bp_tracking.rfid.schema import Rfid, address_of

COUNTERS = (
    "connections",
    "outages",
    "rounds",
    "unknown_epcs",
    "unknown_partial_ids",
    "full_reports",
)
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 4.0  # seconds between attempts to connect
_TAGS, _SENSATAGS = 1, 2  # ROSpec ids
_BUSY_SHARE = 0.9  # of a slot; the rest is for the readings to reach the sensors


class Window(NamedTuple):
    """What the reader gave in one slot."""

    time: float
    rounds: int
    observations: list[Observation]
    reads: list[Read]


class Driver:
    def __init__(self, config: Rfid, period: float, on_window: Callable[[Window], None]) -> None:
        self.address = address_of(config.reader or "")
        self.counters = Counter(dict.fromkeys(COUNTERS, 0))
        self.trouble: str | None = "not connected yet"
        self._config, self._period, self._on_window = config, period, on_window
        self._counter = ReadCounter(config, self.counters)
        self._specs: dict[int, bytes] = {}
        self._loaded: list[int] = []
        self._room = 2  # for ROSpecs in the reader
        self._reporting_on = (0, 0.0)  # the round, and the time of its tag query

    def run(self, stop: Event) -> None:
        pause = FIRST_PAUSE
        while not stop.is_set():
            try:
                with socket.create_connection(self.address, TIMEOUT) as link:
                    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    reader = Connection(link, lambda r: self._counter.add(r, *self._reporting_on))
                    self._set_up(reader)
                    while not stop.is_set():
                        self._run_slot(reader, stop)
                        pause = FIRST_PAUSE
                    reader.request(MessageType.DELETE_ROSPEC, self._loaded[-1])
                    reader.say_goodbye()
            except (OSError, LlrpError) as error:
                self.counters["outages"] += self.trouble is None
                self.trouble = getattr(error, "strerror", None) or str(error)
                stop.wait(pause)
                pause = min(2 * pause, LONGEST_PAUSE)

    def _set_up(self, reader: Connection) -> None:
        reader.greet()
        self.counters["connections"] += 1
        abilities = reader.request(MessageType.GET_READER_CAPABILITIES, b"\0")
        general = abilities.find(ParameterType.LLRP_CAPABILITIES)
        gen2 = abilities.find(ParameterType.C1G2_LLRP_CAPABILITIES)
        # For both, zero means no limit.
        self._room = (general.fields("I", 4)[0] if general else 0) or 2
        most_masks = gen2.fields("H", 1)[0] if gen2 else 0
        for number in (0, _TAGS, _SENSATAGS):  # zero is all of them, where that is understood
            with suppress(RefusedError):
                reader.request(MessageType.DELETE_ROSPEC, number)
        config, self._loaded = self._config, []
        antennas = sorted(config.antennas)
        self._specs[_SENSATAGS] = ro_spec(_SENSATAGS, antennas, [Select(config.layout.prefix)])
        try:
            self._specs[_TAGS] = ro_spec(_TAGS, antennas, self._tag_selects(most_masks))
            self._load(reader, _TAGS)
        except RefusedError:  # some readers take fewer masks than they claim
            self._specs[_TAGS] = ro_spec(_TAGS, antennas, self._tag_selects(1))
            self._load(reader, _TAGS)

    def _tag_selects(self, most: int) -> list[Select]:
        """Too many masks become the one that they have in common, which lets more tags answer."""
        config, masks = self._config, list(self._config.masks)
        if 0 < most < len(masks):
            masks = [commonprefix(masks)]  # noqa: RUF071 (digits, not paths)
        prefix = config.layout.prefix
        if config.mode == "sensatag" and (not masks or prefix.startswith(tuple(masks))):
            return [Select(prefix, SELECT_ALL_BUT)]
        return [
            Select(mask, SELECT_TOO) if n else Select(mask) for n, mask in enumerate(masks) if mask
        ]

    def _load(self, reader: Connection, number: int) -> None:
        if number not in self._loaded:
            if len(self._loaded) >= self._room:
                reader.request(MessageType.DELETE_ROSPEC, self._loaded.pop())
            reader.request(MessageType.ADD_ROSPEC, self._specs[number])
            reader.request(MessageType.ENABLE_ROSPEC, number)
            self._loaded.append(number)

    def _run_slot(self, reader: Connection, stop: Event) -> None:
        """Fit rounds into what is left of this slot, and hand over before it ends."""
        reader.listen(
            -time.time() % self._period if time.time() % self._period > self._period / 2 else 0
        )
        began, is_plain = time.time(), self._config.mode == "plain"
        end = began - began % self._period + _BUSY_SHARE * self._period
        self._counter.clear()
        rounds, took = 0, 0.0
        while rounds < self._config.rounds and not stop.is_set():
            now = time.time()
            if rounds and now + took / 2 > end:
                break
            share = max(end - now, 0) / (self._config.rounds - rounds) / (1 if is_plain else 2)
            self._query(reader, _TAGS, share)
            self._reporting_on = self._reporting_on[0] + 1, now + share / 2
            if not is_plain:
                self._query(reader, _SENSATAGS, share)
            rounds, took = rounds + 1, time.time() - now
        reader.listen(0.02 * self._period)  # for a report that follows the last response
        self.counters["rounds"] += rounds
        unplugged = reader.unplugged.intersection(self._config.antennas or reader.unplugged)
        self.trouble = f"antenna {min(unplugged)} is unplugged" if unplugged else None
        middle = (began + time.time()) / 2
        self._on_window(
            Window(middle, rounds, self._counter.observations(middle), self._counter.reads())
        )

    def _query(self, reader: Connection, number: int, seconds: float) -> None:
        began = time.monotonic()
        self._load(reader, number)
        reader.request(MessageType.START_ROSPEC, number)
        reader.listen(max(seconds - (time.monotonic() - began), seconds / 2))
        reader.request(MessageType.STOP_ROSPEC, number)
