"""A radio's part in localization as time goes by: objects with no I/O and no clock."""

import zlib
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Iterable

from bp_tracking.localization import mixture
from bp_tracking.localization.ambiguity import position_of
from bp_tracking.localization.learning import starting_model
from bp_tracking.localization.locator import Locator, chain_count
from bp_tracking.localization.lockstep import ASKS, Envelope, Lockstep
from bp_tracking.localization.network import Node, Position, Summary, is_plausible, summarise
from bp_tracking.localization.plan import SurveyPlan
from bp_tracking.localization.thesis.mobile import MOBILE, FrameEstimate, MobileNode
from bp_tracking.models import Observation

_KEPT_READINGS = 256  # of each neighbour
_LIVE_PARTICLES = 100  # a frame's work grows with their square


class Participant(ABC):
    """A radio that takes part in localization, driven by whoever owns the clock and the network.

    Give it input, then call `step`, broadcast what it returns, and call again within `wakes_in`.
    """

    def __init__(
        self, node: Node, neighbours: Iterable[str], plan: SurveyPlan, birth: int = 0
    ) -> None:
        self.node, self.neighbours, self._plan, self._birth = node, sorted(neighbours), plan, birth
        self.dimensions, self.counters = plan.dimensions, Counter[str]()
        self.position: Position | None = None  # the latest finished result
        self.linked: tuple[str, ...] = ()
        self.wakes_in: float | None = None
        self._fingerprint = zlib.crc32(repr(plan).encode())
        self._readings = {name: deque[Observation](maxlen=_KEPT_READINGS) for name in neighbours}
        self._arrived: list[Envelope] = []

    def observe(self, reading: Observation) -> None:
        """Take this radio's reading of another, whose id is the reading's `target`."""
        kind, values = reading.kind, reading.values
        if reading.target not in self._readings:
            self.counters["dropped_foreign"] += 1
        elif kind == self._plan.kind and len(values) == 1 and is_plausible(kind, values[0]):
            self._readings[reading.target].append(reading)
        else:
            self.counters["dropped_invalid"] += 1

    def receive(self, envelope: Envelope) -> None:
        """Queue a neighbour's envelope for the next step, or count and drop it if it is unsound."""
        if envelope.sender not in self._readings or envelope.settings != self._fingerprint:
            self.counters["dropped_foreign"] += 1
        elif envelope.packet and not envelope.packet.is_sound(
            chain_count(), self._plan.kind, self.dimensions
        ):
            self.counters["dropped_malformed"] += 1
        else:
            self._arrived.append(envelope)

    def step(self, now: float, uptime: float) -> list[Envelope]:
        """Do the work that is due, and return the envelopes to broadcast.

        `now` is on the clock of the readings, and `uptime` on one that never jumps.
        """
        arrived, self._arrived = self._arrived, []
        envelopes = self._work(arrived, now, uptime)
        return [one._replace(settings=self._fingerprint, birth=self._birth) for one in envelopes]

    @property
    def progress(self) -> Position | None:
        """The belief so far, while a result is being worked out."""
        return None

    @abstractmethod
    def _work(self, arrived: list[Envelope], now: float, uptime: float) -> list[Envelope]: ...

    def _summaries(self, after: float = -1e18, until: float = 1e18) -> dict[str, Summary]:
        readings = (reading for kept in self._readings.values() for reading in kept)
        return summarise((r.target, r.values[0]) for r in readings if after < r.time <= until)


class Surveyor(Participant):
    """A sensor that stands still. It collects readings for `listen` seconds, then locates itself.

    A sensor that starts late or again has missed rounds that cannot be repeated, so whoever first
    hears it begins a new epoch, which spreads. `birth` must differ between a sensor's lives.
    """

    def __init__(
        self,
        node: Node,
        neighbours: Iterable[str],
        plan: SurveyPlan,
        *,
        listen: float,
        timeout: float,
        birth: int,
    ) -> None:
        super().__init__(node, neighbours, plan, birth)
        self._listen, self._timeout = listen, timeout
        self._listening_until: float | None = None
        self._births: dict[str, int] = {}
        self._locator: Locator | None = None
        self._lockstep: Lockstep[Position] | None = None

    @property
    def progress(self) -> Position | None:
        if not (self._lockstep and self._locator) or self._lockstep.result:
            return None
        belief = self._locator.belief
        return position_of(self.node, None if belief is None else mixture.collapsed(belief))

    def _work(self, arrived: list[Envelope], now: float, uptime: float) -> list[Envelope]:
        if self._listening_until is None and (arrived or any(self._readings.values())):
            self._listening_until = uptime + self._listen
        if self._listening_until is None or uptime < self._listening_until:
            self.wakes_in = self._listening_until and self._listening_until - uptime
            return []
        lockstep = self._lockstep or self._begin(0)
        for envelope in arrived:
            earlier = self._births.get(envelope.sender)
            self._births[envelope.sender] = envelope.birth
            if envelope.epoch > lockstep.epoch:
                lockstep = self._begin(envelope.epoch)
            elif earlier != envelope.birth and (lockstep.round or earlier is not None):
                lockstep = self._begin(lockstep.epoch + 1)
            if envelope.epoch == lockstep.epoch:
                lockstep.receive(envelope)
        envelopes = lockstep.step(uptime)
        self.position = lockstep.result or self.position
        self.wakes_in = lockstep.retries_at and lockstep.retries_at - uptime
        return envelopes

    def _begin(self, epoch: int) -> Lockstep[Position]:
        readings = self._summaries()
        self._locator, self.linked = Locator(self.node, readings, self._plan), tuple(readings)
        program = self._locator.run()
        self._lockstep = Lockstep(self.node.id, self.neighbours, epoch, program, self._timeout)
        if not epoch:  # a neighbour may still be listening
            grace = round(ASKS * self._listen / self._timeout)
            self._lockstep.unanswered = dict.fromkeys(self.neighbours, -grace)
        return self._lockstep


class FleetMember(Participant):
    """A robot or an anchor of a fleet. Each `period` of the clock is a frame, and an epoch."""

    def __init__(
        self,
        node: Node,
        neighbours: Iterable[str],
        plan: SurveyPlan,
        *,
        period: float,
        top_speed: float,
    ) -> None:
        super().__init__(node, neighbours, plan)
        given = plan.given.replace(outliers=plan.given.outliers or 0.0)
        model = starting_model(plan.kind, given, plan.reach)
        self._mobile_node = MobileNode(
            node, plan, model, MOBILE.replace(particles=_LIVE_PARTICLES), top_speed
        )
        self._period = period
        self._lockstep: Lockstep[FrameEstimate] | None = None
        self._present = set(self.neighbours)
        self._early: deque[Envelope] = deque(maxlen=8 * len(self.neighbours))

    def _work(self, arrived: list[Envelope], now: float, uptime: float) -> list[Envelope]:
        frame, lockstep = int(now / self._period), self._lockstep
        self._present.update(envelope.sender for envelope in arrived)
        if lockstep is None or frame != lockstep.epoch:
            end = round(frame * self._period, 6)
            readings = self._summaries(end - self._period, end)
            # Only those who spoke in the last frame are waited for, so the dead delay one frame.
            present, self._present, self.linked = self._present, set(), tuple(readings)
            program = self._mobile_node.frame(end, readings)
            lockstep = Lockstep(self.node.id, sorted(present), frame, program, self._period / 2)
            self._lockstep, arrived = lockstep, [*self._early, *arrived]
            self._early.clear()
        for envelope in arrived:
            if envelope.epoch == frame:
                lockstep.receive(envelope)
            elif envelope.epoch == frame + 1:
                self._early.append(envelope)
        envelopes = lockstep.step(uptime)
        self.position = lockstep.result.filtered if lockstep.result else self.position
        until_next = (frame + 1) * self._period - now
        self.wakes_in = min(until_next, (lockstep.retries_at or uptime + until_next) - uptime)
        return envelopes
