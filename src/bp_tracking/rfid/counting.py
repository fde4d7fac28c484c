"""From the reads of each round to the readings of a slot."""

from collections import Counter, defaultdict
from statistics import fmean

from bp_tracking.models import Observation
from bp_tracking.rfid.inventory import Read
from bp_tracking.rfid.schema import Rfid

_MAX_TAGS = 10_000  # in one slot


class ReadCounter:
    """Gathers a slot's reads, and counts in how many rounds each sensatag heard each tag.

    A round counts for a sensatag only if the reader heard that sensatag report on it.

    So an outage, or a sensatag out of the reader's sight, is never taken for "tag not seen".
    """

    def __init__(self, config: Rfid, counters: Counter[str]) -> None:
        self._config, self._counters = config, counters
        self._tags = {config.layout.partial_id(epc): name for name, epc in config.tags.items()}
        self._names = {epc: name for name, epc in config.tags.items()}
        self._targets = {number: name for name, number in config.sensatags.items()}
        self._last_round: dict[str, int] = {}
        self.clear()

    def clear(self) -> None:
        """Begin a new slot."""
        self._reads: dict[tuple[str, int], list[Read]] = defaultdict(list)
        self._times: dict[str, list[float]] = defaultdict(list)
        self._counts, self._rounds = Counter[tuple[str, str]](), Counter[tuple[str, str]]()

    def add(self, read: Read, round_: int, time: float) -> None:
        """Count one read. `time` is that of the tag query on which a sensatag reports."""
        is_plain = self._config.mode == "plain"
        payload = None if is_plain else self._config.layout.decode(read.epc)
        target = payload and self._targets.get(payload.number)
        if payload and target:
            if self._last_round.get(target) != round_:
                self._last_round[target] = round_
                self._count(target, payload.heard, payload.is_complete, time)
            return
        if self._names and read.epc not in self._names:
            self._counters["unknown_epcs"] += 1
        if len(self._reads) < _MAX_TAGS:
            self._reads[read.epc, read.antenna].append(read)

    def reads(self) -> list[Read]:
        """Return one read for each ordinary tag and antenna, with its mean RSSI."""
        merged = []
        for (epc, antenna), reads in sorted(self._reads.items()):
            levels = [read.rssi for read in reads if read.rssi is not None]
            times = sum(read.times for read in reads)
            merged.append(Read(epc, antenna, times, fmean(levels) if levels else None))
        return merged

    def observations(self, middle: float) -> list[Observation]:
        """Return the slot's counts or, in plain mode, its signal strengths, stamped `middle`."""
        counts = [
            Observation(
                fmean(self._times[target]), tag, target, "count", (self._counts[tag, target], n)
            )
            for (tag, target), n in self._rounds.items()
        ]
        return counts + [
            Observation(middle, sensor, self._names.get(read.epc, read.epc), "rss", (read.rssi,))
            for read in (self.reads() if self._config.mode == "plain" else ())
            if (sensor := self._config.antennas.get(read.antenna)) and read.rssi is not None
            if read.epc in self._names or not self._names
        ]

    def _count(self, target: str, heard: frozenset[int], is_complete: bool, time: float) -> None:
        self._times[target].append(time)
        self._counters["unknown_partial_ids"] += len(heard - self._tags.keys())
        self._counters["full_reports"] += not is_complete
        for partial_id, tag in self._tags.items():
            if is_complete or partial_id in heard:  # a full report says nothing of the rest
                self._rounds[tag, target] += 1
                self._counts[tag, target] += partial_id in heard
