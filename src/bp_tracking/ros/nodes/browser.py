"""Shows a running site in a browser."""

import math
import os
import statistics
import time
from collections import deque
from dataclasses import replace
from functools import partial

from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from bp_tracking.browser.address import check_viser, listen, show_address
from bp_tracking.browser.panel import Commentary, Notice
from bp_tracking.models import Observation
from bp_tracking.ros.display.health_board import HealthBoard
from bp_tracking.ros.display.listener import ResultListener
from bp_tracking.ros.display.live_snapshot import live_snapshot
from bp_tracking.ros.display.particle_feed import ParticleFeed
from bp_tracking.ros.hosting.host import Host
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.hosting.parameters import declare, declare_fields
from bp_tracking.ros.messages import DRIVER_QOS, LATCHED_QOS
from bp_tracking.ros.planning.request import Request
from bp_tracking.scene.residuals import WINDOW, ReadingSummary, summarise_readings
from bp_tracking.scene.snapshot import Condition, Snapshot
from bp_tracking.scene.stage import Stage
from bp_tracking.tracking import Report
from bp_tracking.wire import topics
from bp_tracking.wire.codec import read_observation
from bp_tracking_msgs import msg

_NICENESS = 5
_FRAME_TIME, _PANEL_TIME = 0.1, 0.4  # seconds
_DUTY = 0.25  # the most of a processor that drawing takes
_STALLED, _RELOAD = 3.0, 5.0  # seconds with no report at all; for a page to come back
_MOST_READINGS = 2000
# No sensor ever waits for this process, or repeats anything for it. If it lags, it skips.
_LOSSY_QOS = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)


class BrowserNode(Host):
    """Has a process of its own at a low priority, and draws only while a page is open."""

    def __init__(self, loop: Loop) -> None:
        super().__init__("view")
        check_viser()
        from bp_tracking.browser.fault_controls import FaultControls  # which imports viser
        from bp_tracking.browser.page import Page

        site, self._loop = self.site, loop
        given = declare_fields(self, Request(site=""), ("view_host", "survey"))
        port = declare(self, "view_port", -1, Request.describe("view_port"), -1, 65535)
        has_controls = declare(self, "simulated_faults", False, "Offer to break the simulation")
        self._lingers = declare(self, "lingers", False, Request.describe("lingers"))
        listener = listen(given["view_host"], None if port < 0 else port)
        show_address(listener)
        os.nice(_NICENESS)  # after that, or the user's browser would inherit it

        self._page = Page(Stage(site), listener, given["view_host"], "Warnings")
        self._controls = FaultControls(self._page) if has_controls else None
        self._results = ResultListener(self, loop, _LOSSY_QOS, is_surveying=given["survey"])
        self._results.on_report.append(self._note_report)
        self._health, self._particles = HealthBoard(self), ParticleFeed(self, site)
        self._links, self._zones = site.links(), dict[str, list[str]]()
        if site.zones:
            self.create_subscription(msg.Zones, topics.ZONES, self._note_zones, DRIVER_QOS)
        self._readings: deque[Observation] = deque(maxlen=_MOST_READINGS)
        self._followed: tuple[str, Subscription] | None = None
        self._heard: dict[str, float] = {}  # when each sensor last reported
        self._heard_at = self._watched_at = self._told_at = -math.inf
        self._control = msg.SimulationControl()
        if has_controls or self._lingers:
            self._publisher = self.create_publisher(
                type(self._control), topics.CONTROL, LATCHED_QOS
            )
            self._publisher.publish(self._control)
        loop.within(0, self._refresh)

    def close(self) -> int:
        self._page.server.stop()
        return 0

    def _refresh(self) -> None:
        page, now, began = self._page, time.monotonic(), time.thread_time()
        sensor = page.chosen_sensor if page.is_watched else None
        self._particles.follow(
            self._results.overview.alive() if page.shows_particles else {}, sensor
        )
        self._follow_readings(sensor)
        if page.is_watched:
            self._watched_at, snapshot = now, self._snapshot()
            page.draw(snapshot)
            if now - self._told_at >= _PANEL_TIME:
                self._told_at = now
                page.tell(snapshot, self._commentary(snapshot, sensor), "None at present.")
            if self._controls:
                self._controls.follow(snapshot)
        self._pass_on_wishes(keep_running=self._lingers and now - self._watched_at < _RELOAD)
        self._loop.within(max(_FRAME_TIME, (time.thread_time() - began) / _DUTY), self._refresh)

    def _pass_on_wishes(self, *, keep_running: bool) -> None:
        control = msg.SimulationControl(keep_running=keep_running)
        if self._controls:
            control.dead, control.loss = sorted(self._controls.dead), self._controls.loss
        if control != self._control:
            self._control = control
            self._publisher.publish(control)

    @property
    def _is_stalled(self) -> bool:
        """Reports judge each other's age, so only a clock can tell that all of them are old."""
        silence = time.monotonic() - self._heard_at
        return max(_STALLED, 5 * self.site.tracking.period) < silence < math.inf

    def _snapshot(self) -> Snapshot:
        snapshot = live_snapshot(
            self.site, self._links, self._results.overview, self._results.survey
        )
        if self._is_stalled:
            silent = dict.fromkeys(snapshot.conditions, Condition.SILENT)
            return Snapshot(silent, truth=snapshot.truth, surveyed=snapshot.surveyed)
        conditions = {name: self._condition(name, c) for name, c in snapshot.conditions.items()}
        self._zones = {t: zones for t, zones in self._zones.items() if t in snapshot.trails}
        occupied = {zone for zones in self._zones.values() for zone in zones}
        clouds = {t: cloud for t, cloud in self._particles.clouds.items() if t in snapshot.trails}
        return replace(snapshot, conditions=conditions, occupied=occupied, particles=clouds)

    def _condition(self, sensor: str, by_reports: Condition) -> Condition:
        """A sensor that still reports, but on slots that are long past, is late and not silent."""
        if by_reports == Condition.WELL:
            return self._health.condition(sensor)
        silence = time.monotonic() - self._heard.get(sensor, -math.inf)
        return Condition.WARNING if silence < self.site.tracking.overdue_after else by_reports

    def _commentary(self, snapshot: Snapshot, sensor: str | None) -> Commentary:
        overview, survey, notices = self._results.overview, self._results.survey, []
        alive = {} if self._is_stalled else overview.alive()
        if self._is_stalled:
            silence = time.monotonic() - self._heard_at
            notices.append(Notice(f"No report has come for {silence:.0f} s.", is_error=True))
        states = snapshot.conditions.values()
        working = sum(state not in (Condition.SILENT, Condition.AWAITED) for state in states)
        facts = {"Sensors": f"{working} of {len(states)} working"}
        if survey.positions and not self.site.survey.robots:
            facts["Survey"] = survey.describe().removeprefix("survey: ")
        facts["Tags"] = f"{len(snapshot.trails)} tracked"
        if len(alive) > 1 and snapshot.trails:
            answers = overview.answers()
            facts["Agreement"] = "all have one answer" if answers == 1 else f"{answers} answers"
        if latencies := [1000 * report.latency for report in alive.values()]:
            facts["Latency"] = (
                f"{statistics.median(latencies):.0f} ms, at worst {max(latencies):.0f}"
            )
        notices += self._health.notices()
        if sensor is None:
            return Commentary(facts, notices)
        readings, counters = self._compare(snapshot, sensor), self._health.counters(sensor)
        return Commentary(facts, notices, readings, counters, self._health.problems(sensor))

    def _compare(self, snapshot: Snapshot, sensor: str) -> list[ReadingSummary]:
        """A replay sends readings early, so those after the newest estimate have to wait."""
        site, newest = self.site, self._results.overview.newest
        now = newest.time if newest else math.inf
        recent = [reading for reading in self._readings if now - WINDOW < reading.time <= now]
        model = site.model.for_sensors(snapshot.placements(site))[sensor]
        return summarise_readings(recent, model, snapshot.trails, site.tracking.period)

    def _follow_readings(self, sensor: str | None) -> None:
        if self._followed and self._followed[0] != sensor:
            self.destroy_subscription(self._followed[1])
            self._followed = None
            self._readings.clear()
        if sensor and not self._followed:
            keep, topic = partial(self._keep_reading, sensor), topics.observations(sensor)
            self._followed = (
                sensor,
                self.create_subscription(msg.Observation, topic, keep, DRIVER_QOS),
            )

    def _keep_reading(self, sensor: str, message: msg.Observation) -> None:
        self._readings.append(read_observation(message, sensor))

    def _note_report(self, report: Report) -> None:
        self._heard_at = self._heard[report.sensor] = time.monotonic()

    def _note_zones(self, message: msg.Zones) -> None:
        if message.target in self._results.overview.trails:
            self._zones[message.target] = message.inside
