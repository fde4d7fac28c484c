"""Runs the locator protocol (thesis table 5.1) on a reader, and keeps reconnecting to it.

A round is a tag query, in which sensatags listen, then a sensatag query, in which they tell what
they heard. Gen2 Select on the sensatags' prefix decides who answers. Plain mode has only the first.
"""

import socket
import time
from collections import Counter
from collections.abc import Callable
from os.path import commonprefix
from threading import Event
from typing import NamedTuple

from bp_tracking.models import Observation
from bp_tracking.rfid.connection import TIMEOUT, Connection, RefusedError
from bp_tracking.rfid.counting import ReadCounter
from bp_tracking.rfid.inventory import SELECT_ALL_BUT, SELECT_TOO, Read, Select, ro_spec
from bp_tracking.rfid.llrp import LlrpError, MessageType, ParameterType
from bp_tracking.rfid.schema import Rfid, address_of

READER_COUNTERS = (
    "connections",
    "outages",
    "rounds",
    "unknown_epcs",
    "unknown_partial_ids",
    "full_reports",
    "late_reads",
)
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 4.0  # seconds between attempts to connect
_TAGS, _SENSATAGS = 1, 2  # ROSpec ids
SILENCE = 2.0  # seconds, and at least three slots, without a reading, after which we say why
_PROBE = 0.2  # seconds in which a reader that announces its ROSpecs will have done so
_BUSY_SHARE = 0.9  # of a slot; the rest is for the readings to reach the sensors


class Window(NamedTuple):
    """What the reader gave in one slot."""

    time: float
    rounds: int
    observations: list[Observation]
    reads: list[Read]


class Driver:
    """Hands each slot's readings to `on_window`.

    `trouble` says why the reader cannot work, and `warning` why a working one gives no readings.
    """

    def __init__(self, config: Rfid, period: float, on_window: Callable[[Window], None]) -> None:
        self.address = address_of(config.reader or "")
        self.counters = Counter(dict.fromkeys(READER_COUNTERS, 0))
        self.trouble: str | None = "not connected yet"
        self.warning: str | None = None
        self._config, self._period, self._on_window = config, period, on_window
        self._counter = ReadCounter(config, self.counters)
        self._specs: dict[int, bytes] = {}
        self._loaded: list[int] = []
        self._room = 2  # for ROSpecs in the reader
        self._reporting_on = (0, 0.0)  # the round, and the time of its tag query
        self._grace = 0.02 * period  # for a last report, if no event says that it has come
        self._is_between_slots = False
        self._last_reading = self._last_check = 0.0
        self._reports_by_then = 0

    def run(self, stop: Event) -> None:
        """Read until `stop` is set. After a failure, pause for longer and longer, and reconnect."""
        pause = FIRST_PAUSE
        while not stop.is_set():
            try:
                with socket.create_connection(self.address, TIMEOUT) as link:
                    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    reader = Connection(link, self._take)
                    self._set_up(reader)
                    while not stop.is_set():
                        self._run_slot(reader, stop)
                        pause = FIRST_PAUSE
                    reader.request(MessageType.DELETE_ROSPEC, self._loaded[-1])
                    reader.say_goodbye()
            except (OSError, LlrpError) as error:
                self.counters["outages"] += self.trouble is None
                self.trouble = getattr(error, "strerror", None) or str(error)
                self.warning = None
                stop.wait(pause)
                pause = min(2 * pause, LONGEST_PAUSE)

    def _take(self, read: Read) -> None:
        if self._is_between_slots:
            self.counters["late_reads"] += 1
        else:
            self._counter.add(read, *self._reporting_on)

    def _set_up(self, reader: Connection) -> None:
        self._is_between_slots = False
        reader.greet()
        self.counters["connections"] += 1
        abilities = reader.request(MessageType.GET_READER_CAPABILITIES, b"\0")
        general = abilities.find(ParameterType.LLRP_CAPABILITIES)
        gen2 = abilities.find(ParameterType.C1G2_LLRP_CAPABILITIES)
        # For both, zero means no limit.
        self._room = (general.fields("I", 4)[0] if general else 0) or 2
        most_masks = gen2.fields("H", 1)[0] if gen2 else 0
        reader.delete_specs()
        reader.release_reports()
        config, self._loaded = self._config, []
        antennas = sorted(config.antennas)
        self._specs[_SENSATAGS] = ro_spec(_SENSATAGS, antennas, [Select(config.layout.prefix)])
        try:
            self._specs[_TAGS] = ro_spec(_TAGS, antennas, self._tag_selects(most_masks))
            self._load(reader, _TAGS)
        except RefusedError:  # some readers take fewer masks than they claim
            self._specs[_TAGS] = ro_spec(_TAGS, antennas, self._tag_selects(1))
            self._load(reader, _TAGS)
        # One query for nothing shows whether the reader says when a ROSpec has ended.
        self._query(reader, _TAGS, 0.0)
        if not reader.announces_rospecs:
            reader.listen(_PROBE)
        self._last_reading, self._reports_by_then = time.monotonic(), reader.reports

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
        late, into = self.counters["late_reads"], time.time() % self._period
        reader.listen(self._period - into if into > self._period / 2 else 0)
        if self.counters["late_reads"] > late:
            self._grace = min(2 * self._grace, self._period / 2)
        self._is_between_slots = False
        began, is_plain = time.time(), self._config.mode == "plain"
        end = began - began % self._period + _BUSY_SHARE * self._period
        end -= 0 if reader.announces_rospecs else self._grace - 0.02 * self._period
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
        if not reader.announces_rospecs:
            reader.listen(self._grace)
        self._is_between_slots = True
        self.counters["rounds"] += rounds
        middle = (began + time.time()) / 2
        window = Window(middle, rounds, self._counter.observations(middle), self._counter.reads())
        self.trouble = self._antenna_trouble(reader)
        self._on_window(window)
        self._watch_for_silence(reader, window)

    def _antenna_trouble(self, reader: Connection) -> str | None:
        """An empty port matters if the site lists it, or it lost its antenna, or all are empty."""
        unplugged = {port for port, is_plugged in reader.antennas.items() if not is_plugged}
        if missing := unplugged.intersection(self._config.antennas or reader.pulled_out):
            return f"antenna {min(missing)} is unplugged"
        return "no antenna is plugged in" if 0 < len(unplugged) == len(reader.antennas) else None

    def _watch_for_silence(self, reader: Connection, window: Window) -> None:
        now, patience = time.monotonic(), max(SILENCE, 3 * self._period)
        only_lists_tags = self._config.mode == "plain" and not any(self._config.antennas.values())
        if window.observations or (only_lists_tags and window.reads):
            self._last_reading, self._reports_by_then, self.warning = now, reader.reports, None
        elif now - self._last_reading > patience:
            self.warning = f"no readings: {self._cause_of_silence(reader, window)}"
        if (self.warning or self.trouble) and now - self._last_check > patience:
            self._last_check = now
            reader.check_antennas()

    def _cause_of_silence(self, reader: Connection, window: Window) -> str:
        config, reads = self._config, window.reads
        if not reads and reader.reports == self._reports_by_then and not reader.announces_rospecs:
            return "the reader sends neither reports nor events; it may be holding them back"
        if not reads:
            remedy = "power and antennas" + ", and rfid.masks" * bool(config.masks)
            return f"the reader finds no tags; check its {remedy}"
        if config.mode == "sensatag":
            return "tags answer, but no sensatag does; check rfid.sensatags and rfid.layout"
        if config.tags and not {read.epc for read in reads}.intersection(config.tags.values()):
            return f"none of the tags that answer, such as {reads[0].epc}, is under rfid.tags"
        if all(read.rssi is None for read in reads):
            return "the reader gives no RSSI"
        return f"tags answer on port {reads[0].antenna}, which rfid.antennas gives no sensor"

    def _query(self, reader: Connection, number: int, seconds: float) -> None:
        began = time.monotonic()
        self._load(reader, number)
        reader.start(number)
        reader.listen(max(seconds - (time.monotonic() - began), seconds / 2))
        reader.stop(number)
