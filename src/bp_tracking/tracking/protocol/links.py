"""Which neighbours are alive, and how lossy the way to them is."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from bp_tracking.tracking.protocol.message import SensorMessage

_ASKS = 8  # in one timeout
_MAX_SILENT_SLOTS = 5
_MAX_COPIES = 4
_ACCEPTED_LOSS = 0.01


@dataclass
class _Link:
    heard: bool = True  # presumed, so that sensors starting together wait for each other
    hears_us: bool = True
    unanswered: int = 0
    silent_slots: int = 0
    sequence: int | None = None
    clock: int = 0


class Links:
    """A link works only if each end hears the other.

    A neighbour is given up after unanswered requests and not after a time, so a sensor that was
    itself paused accuses nobody.
    """

    def __init__(self, sensor: str, neighbours: Iterable[str], timeout: float) -> None:
        self.interval = timeout / _ASKS
        self._sensor = sensor
        self._links = {neighbour: _Link() for neighbour in sorted(neighbours)}
        self.loss = 0.0
        self._refresh()

    def __contains__(self, sensor: str) -> bool:
        return sensor in self._links

    @property
    def copies(self) -> int:
        """How often to send each message. Repeating is quicker than waiting to be asked."""
        if self.loss <= 2 * _ACCEPTED_LOSS:
            return 1
        return min(math.ceil(math.log(_ACCEPTED_LOSS) / math.log(self.loss)), _MAX_COPIES)

    @property
    def is_lossy(self) -> bool:
        """Whether enough messages get lost that silence is likelier a loss than a delay."""
        return self.loss > _ACCEPTED_LOSS / 5

    def wait_before_asking(self, awaited: Iterable[str]) -> float:
        """Return the seconds to wait for these neighbours before asking again.

        Where nothing gets lost, a late neighbour is a busy one, and asking adds to its load.
        """
        if self.is_lossy or any(self._links[name].unanswered for name in awaited):
            return self.interval
        return self.interval * _ASKS / 2

    @property
    def quiet(self) -> set[str]:
        """The working neighbours that have said nothing since this slot was opened."""
        return {name for name in self.working if self._links[name].silent_slots}

    def hear(self, message: SensorMessage) -> bool:
        """Note a message. Return False if it was overtaken, so that its view is stale."""
        link = self._links[message.sender]
        gap = 1 if link.sequence is None else (message.sequence - link.sequence) % 2**32
        # A sensor that restarts counts from zero again, but its clock has moved on.
        if not 0 < gap < 2**31 and 0 <= link.clock - message.clock <= _MAX_SILENT_SLOTS:
            return False
        if 0 < gap <= _MAX_COPIES + 1:  # a longer gap is an outage, which copies do not help
            self.loss = (1 - (1 - self.loss) * 0.98 ** (gap - 1)) * 0.98
        link.sequence, link.clock = message.sequence, message.clock
        link.unanswered = link.silent_slots = 0
        hears_us = self._sensor not in message.unheard
        if not link.heard or link.hears_us != hears_us:
            link.heard, link.hears_us = True, hears_us
            self._refresh()
        return True

    def ask(self, neighbours: Iterable[str]) -> None:
        """Note a request to these neighbours, and give up on those that have ignored too many."""
        for name in neighbours:
            self._links[name].unanswered += 1
        self._give_up_on_the_silent()

    def open_slot(self) -> None:
        """Note a new slot, and give up on the neighbours that have been silent for too many."""
        for link in self._links.values():
            link.silent_slots += 1
        self._give_up_on_the_silent()

    def _give_up_on_the_silent(self) -> None:
        limit = _ASKS if self.is_lossy else _ASKS // 2
        for link in self._links.values():
            silent = link.unanswered > limit or link.silent_slots > _MAX_SILENT_SLOTS
            if silent and link.heard:
                link.heard = False
                self._refresh()

    def _refresh(self) -> None:
        links = self._links.items()
        self.working = tuple(name for name, link in links if link.heard and link.hears_us)
        self.unheard = tuple(name for name, link in links if not link.heard)
