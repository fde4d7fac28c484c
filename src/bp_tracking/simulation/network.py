"""Drives a site's sensors over a simulated radio, one event at a time."""

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

from bp_tracking.errors import InputError
from bp_tracking.models import Observation
from bp_tracking.schema import suggest
from bp_tracking.simulation.channel import Channel
from bp_tracking.simulation.faults import Faults
from bp_tracking.site import Site
from bp_tracking.tracking import Report, Tracker
from bp_tracking.tracking.protocol.central import CENTRE
from bp_tracking.tracking.protocol.message import SensorMessage
from bp_tracking.tracking.protocol.shared_work import SharedWork

_Event = Callable[[], Sequence[str] | None]  # returns the sensors that it gave something to do


class SimulatedNetwork:
    """A site's sensors and the radio between them, in simulated time.

    `on_send` is shown every broadcast, for counting traffic. With `share_work`, what all sensors
    would compute alike is computed once: the results are the same, but the processor time no
    longer says what a sensor needs.
    """

    def __init__(
        self,
        site: Site,
        faults: Faults | None = None,
        on_send: Callable[[SensorMessage], None] | None = None,
        *,
        share_work: bool = False,
    ) -> None:
        self.site = site
        self._settings = site.tracking
        self._faults = faults or Faults()
        self._on_send = on_send
        graph = site.neighbours()
        for name in sorted(self._faults.sensors() - set(graph)):
            raise InputError(f"unknown sensor {name!r}; {suggest(name, graph)}")
        self._neighbours = {name: sorted(graph[name]) for name in graph}
        self._channel = Channel(self._faults, self._settings.period)
        self.trackers: dict[str, Tracker] = {tracker.name: tracker for tracker in site.trackers()}
        are_alike = len(self.trackers) > 1 and not self._settings.is_nearby
        self._shared_work = SharedWork() if share_work and are_alike else None
        for tracker in self.trackers.values():
            tracker.shared_work = self._shared_work
        self._dead: set[str] = set()
        self._past_counters = Counter[str]()
        self._events: list[tuple[float, int, _Event]] = []
        self._order = itertools.count()
        self._alarms: dict[str, float] = {}
        self._start = 0.0
        self.elapsed = 0.0  # since the start, which keeps precision when stamps are large

    @property
    def hop(self) -> float:
        """Seconds that a message takes."""
        return self._channel.delay

    @property
    def counters(self) -> Counter[str]:
        """The drops and repairs of all sensors, including those from before a restart."""
        return sum((tracker.counters for tracker in self.trackers.values()), self._past_counters)

    def run(
        self, observations: Iterable[Observation], start: float, end: float
    ) -> Iterator[Report]:
        """Feed readings, in time order, and yield all reports for the slots from start to end."""
        settings, readings = self._settings, iter(observations)
        self._start, last_slot = start, settings.slot_of(end)
        self.elapsed = settings.end_of(settings.slot_of(start)) - start
        self.elapsed += settings.grace - settings.period / 2  # just before the first slot opens
        self._schedule_outages()
        self._wake_all(self.elapsed)
        upcoming, unfinished = next(readings, None), set(self.trackers)
        while self._events and (upcoming or not unfinished <= self._dead):
            self.elapsed = self._events[0][0]
            while upcoming and upcoming.time - start <= self.elapsed:
                self._observe(upcoming)
                upcoming = next(readings, None)
            for name in self._handle_events():
                for report in self._step(name):
                    if settings.slot_of(report.time) <= last_slot:
                        yield report
                    if self.trackers[name].slot > last_slot:
                        unfinished.discard(name)
                    if upcoming and not report.estimates:
                        self._skip_idle_time(upcoming.time - start)

    def _handle_events(self) -> list[str]:
        woken: list[str] = []
        while self._events and self._events[0][0] <= self.elapsed:
            woken += heapq.heappop(self._events)[2]() or ()
        return [name for name in dict.fromkeys(woken) if name not in self._dead]

    def _observe(self, reading: Observation) -> None:
        if reading.sensor not in self._dead:
            if offset := self._faults.clock_offsets.get(reading.sensor):
                reading = reading._replace(time=reading.time + offset)
            tracker = self.trackers.get(reading.sensor) or self.trackers[CENTRE]
            tracker.observe(reading)

    def _step(self, name: str) -> list[Report]:
        tracker = self.trackers[name]
        zero = self._start + self._faults.clock_offsets.get(name, 0.0)
        output = tracker.step(zero + self.elapsed, self.elapsed)
        for message in output.messages:
            if self._on_send:
                self._on_send(message)
            arrivals = self._channel.arrivals(name, self._neighbours[name], self.elapsed)
            for delay, receivers in arrivals.items():
                self._at(self.elapsed + delay, partial(self._deliver, receivers, message))
        opens_at = tracker.opens_at
        alarm = tracker.retries_at if opens_at is None else opens_at - zero + 1e-6
        if alarm is not None and alarm < self._alarms.get(name, math.inf):
            self._set_alarm(name, alarm)
        return output.reports

    def _deliver(self, receivers: Sequence[str], message: SensorMessage) -> Sequence[str]:
        alive = [name for name in receivers if name not in self._dead] if self._dead else receivers
        for name in alive:
            self.trackers[name].receive(message)
        return alive

    def _at(self, time: float, event: _Event) -> None:
        heapq.heappush(self._events, (time, next(self._order), event))

    def _set_alarm(self, name: str, time: float) -> None:
        def ring() -> Sequence[str] | None:
            if self._alarms.get(name) != time:
                return None
            del self._alarms[name]
            return [name]

        self._alarms[name] = time
        self._at(time, ring)

    def _wake_all(self, time: float) -> None:
        for name in self.trackers:
            self._set_alarm(name, time)

    def _skip_idle_time(self, until: float) -> None:
        """Sleep through a long gap in the recording, once no sensor has a track or work to do."""
        margin = 3 * self._settings.max_lag * self._settings.period
        if until - self.elapsed > 10 * margin and all(
            name in self._dead or (tracker.opens_at is not None and not tracker.tracks)
            for name, tracker in self.trackers.items()
        ):
            self._wake_all(until - margin)

    def _schedule_outages(self) -> None:
        for outage in self._faults.outages:
            self._at(outage.start, partial(self._dead.add, outage.sensor))
            if outage.stop is not None:
                self._at(outage.stop, partial(self._revive, outage.sensor))

    def _revive(self, name: str) -> Sequence[str] | None:
        self._dead.discard(name)
        if self._settings.is_central:
            return None
        self._past_counters += self.trackers[name].counters
        (self.trackers[name],) = self.site.trackers([name])
        self.trackers[name].shared_work = self._shared_work
        self._alarms.pop(name, None)
        return [name]
