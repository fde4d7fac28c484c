"""Publishes a site's simulated observations and truth in real time."""

import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from bp_tracking.models import Observation
from bp_tracking.ros.display.survey_view import SurveyView
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.messages import CODEC, DATA_QOS, LATCHED_QOS, now_in_seconds
from bp_tracking.ros.nodes.feeder import FeederNode
from bp_tracking.ros.nodes.held_clock import TICK, HeldClock
from bp_tracking.simulation import World
from bp_tracking.simulation.radios import Radios
from bp_tracking.simulation.world import Scene
from bp_tracking.site import Site
from bp_tracking.tracking import Report
from bp_tracking.tracking.settings import TREE
from bp_tracking.wire import topics
from bp_tracking_msgs import msg

_SURVEY_PATIENCE = 60.0  # seconds after which targets set off, whoever is still searching
_PACED_SLACK = 2  # slots
_SLOW, _PACE_KNOWN_AFTER = 0.85, 4.0  # a share of real time; real seconds
_SLOTS_BETWEEN_LINKS = 5  # afterwards, for sensors that restart


class SimulatorNode(FeederNode):
    """Moves the site's targets, and publishes what each sensor reads of them in each slot."""

    def __init__(
        self, site: Site, latest: Mapping[str, Report], loop: Loop, duration: float | None
    ) -> None:
        super().__init__("target_simulator", site, latest, loop)
        self._slots = site.tracking.slots_in(duration) if duration else None
        self._neighbours = site.neighbours()
        self._world: World | None = None
        self._first_slot = self._index = 0
        self.driven: dict[str, Callable[[float], tuple[float, ...]]] = {}
        self.began: float | None = None
        self._is_watched = False
        self.create_subscription(msg.SimulationControl, topics.CONTROL, self._heed, LATCHED_QOS)

    def now(self) -> float:
        """Return the time that the sensors have."""
        return now_in_seconds(self.get_clock())

    def stop_soon(self) -> None:
        """End the run three slots from now."""
        self._slots = min(self._slots or self._index + 3, self._index + 3)

    def is_ready(self, sensor: str) -> bool:
        if self.site.tracking.is_central:
            return super().is_ready(sensor) and bool(self.latest)
        report = self.latest.get(sensor)
        linked = report is not None and set(report.neighbours) == self._neighbours[sensor]
        return linked and super().is_ready(sensor)

    def feed(self) -> float:
        settings, now = self.site.tracking, self.now()
        if self._world is None:
            self._first_slot = settings.slot_of(now)
            self._world = World(self.site, settings.seed, self._first_slot)
            self._world.driven, self.began = self.driven, settings.end_of(self._first_slot)
        slot_start = settings.end_of(self._first_slot + self._index)
        if (wait := slot_start + World.READING_SHARE * settings.period - now) > 0:
            return min(wait, settings.period)  # a simulated clock may run at any speed
        self._index += 1
        scene = self._world.scene(self._index)
        self.publish_readings(scene)
        for position in scene.truth:
            self.publish(position)
        self.progress = f"{self._index * settings.period:5.1f} s"
        if self._slots and self._index >= self._slots and not self._is_kept_running():
            self.finish_after(self._first_slot + self._index)
        return 0.0

    def publish_readings(self, scene: Scene) -> None:
        """Publish one slot's readings, except those that come through the RFID reader."""
        by_reader = self.site.rfid.tags if self.site.rfid and self.site.rfid.sensatags else ()
        for reading in scene.observations:
            if reading.sensor not in by_reader:
                self.publish(reading)

    def _heed(self, control: msg.SimulationControl) -> None:
        self._is_watched = control.keep_running

    def _is_kept_running(self) -> bool:
        """A view that has died keeps nothing running."""
        topic = self.resolve_topic_name(topics.CONTROL)
        return self._is_watched and self.count_publishers(topic) > 0


class PacedSimulator(SimulatorNode):
    """Slows the simulation down to the sensors' pace, by driving their clock.

    A consensus rule of the papers sends dozens of messages for each sensor and slot. Real sensors
    share that work, but one computer that plays them all may not manage it in real time.
    """

    def __init__(
        self, site: Site, latest: Mapping[str, Report], loop: Loop, duration: float | None
    ) -> None:
        super().__init__(site, latest, loop, duration)
        self._held = HeldClock(self, site, latest, time.time(), slack=_PACED_SLACK)
        self._began_at: float | None = None  # in real time
        self._pace = 1.0
        loop.every(TICK, self._move_clock)

    def now(self) -> float:
        return self._held.time

    def outcome(self) -> dict[str, Any]:
        return {"pace": {"of_real_time": self._pace, "text": f"{self._pace:.2f} x real time"}}

    def patience(self) -> float:
        return super().patience() + 3 * _PACED_SLACK * self.site.tracking.period / self._pace

    def _move_clock(self) -> None:
        self._held.excuse_the_silent()
        self._held.advance_to(time.time())
        if self.started and not self._end:
            self.feed()  # before the clock, so that a slot's readings come before its end
            self._measure_pace()
        self._held.publish()

    def _measure_pace(self) -> None:
        self._began_at = self._began_at or time.monotonic()
        elapsed, period = time.monotonic() - self._began_at, self.site.tracking.period
        self._pace = min(1.0, (self._index + 1) * period / max(elapsed, period))
        if self._pace < _SLOW and elapsed > _PACE_KNOWN_AFTER:
            self.get_logger().warning(
                f"this computer cannot run all {len(self.site.sensors)} sensors in real time, so "
                f"the simulation runs at {self._pace:.2f} x real time; for real time, raise "
                f"`period` to {1.2 * period / self._pace:.2g} or more, lower `iterations`, or use "
                f"the consensus {TREE}",
                once=True,
            )


class _RadioSimulator(SimulatorNode):
    """A simulator whose radios also read each other."""

    def __init__(
        self,
        site: Site,
        latest: Mapping[str, Report],
        loop: Loop,
        duration: float | None,
        view: SurveyView,
    ) -> None:
        super().__init__(site, latest, loop, duration)
        self._view, self._radios = view, Radios(site, site.tracking.seed)
        self._surveyed_for = 0.0
        self._links = {
            name: self.create_publisher(msg.Observation, topics.links(name), DATA_QOS)
            for name in site.node_names()
        }

    def _publish_links(self, readings: Iterable[Observation]) -> None:
        for reading in readings:
            self._links[reading.sensor].publish(CODEC.observation(reading))


class SurveySimulator(_RadioSimulator):
    """The targets wait until the sensors have located themselves."""

    def feed(self) -> float:
        is_done = all(map(self._view.has_settled, self._links)) or self._world is not None
        if is_done or self._surveyed_for > _SURVEY_PATIENCE:
            return super().feed()
        if self._surveyed_for < self.site.survey.listen or not self._view.positions:
            self._publish_links(self._radios.between_sensors(now_in_seconds(self.get_clock())))
        self._surveyed_for += self.site.tracking.period
        self.progress = self._view.describe()
        return self.site.tracking.period

    def publish_readings(self, scene: Scene) -> None:
        super().publish_readings(scene)
        if self._index % _SLOTS_BETWEEN_LINKS == 0:
            self._publish_links(self._radios.between_sensors(now_in_seconds(self.get_clock())))


class FleetSimulator(_RadioSimulator):
    """Publishes the ranges between a fleet's radios, in place of readings of targets."""

    def is_ready(self, sensor: str) -> bool:
        listening = all(links.get_subscription_count() for links in self._links.values())
        return listening and sensor in self._view.positions

    def publish_readings(self, scene: Scene) -> None:
        self._publish_links(self._radios.of_fleet(scene))
