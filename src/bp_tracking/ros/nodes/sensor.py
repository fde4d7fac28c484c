"""One sensor on DDS. All that it decides is decided by the `Tracker` that it wraps."""

import random
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial

from rclpy.clock import Clock
from rclpy.lifecycle import LifecycleState, TransitionCallbackReturn

from bp_tracking.localization.network import Position
from bp_tracking.localization.surveyor import Surveyor
from bp_tracking.models import Observation, Placement
from bp_tracking.models.observation import split_kind
from bp_tracking.ros.hosting.lifecycle import ManagedNode
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.hosting.naming import radio_options, show_hosts_clock
from bp_tracking.ros.messages import (
    BELIEF_QOS,
    CODEC,
    DATA_QOS,
    DRIVER_QOS,
    now_in_seconds,
)
from bp_tracking.ros.nodes.survey_port import SurveyPort
from bp_tracking.ros.positions import follow_position
from bp_tracking.site import Site
from bp_tracking.tracking import Report, Tracker
from bp_tracking.wire import topics
from bp_tracking.wire.belief import read_belief, write_particles
from bp_tracking.wire.codec import read_observation
from bp_tracking.wire.relay import read_relay, write_message
from bp_tracking.wire.survey import SEARCHING
from bp_tracking_msgs import msg

_SHORTEST_SLEEP = 0.002  # simulated time may stand still just short of a slot's end


class SensorNode(ManagedNode):
    """Uses its host's clock, so that a process subscribes to /clock once and not once a sensor.

    While it is not active, it is as good as dead to its neighbours, and it returns knowing nothing.
    """

    def __init__(
        self,
        new_tracker: Callable[[], Tracker],
        neighbours: Iterable[str],
        site: Site,
        clock: Clock,
        loop: Loop,
    ) -> None:
        tracker = new_tracker()
        super().__init__(**radio_options("sensor", tracker.name))
        show_hosts_clock(self, clock.ros_time_is_active)
        self.tracker, self._new_tracker = tracker, new_tracker
        self.is_active = False
        self.loss = 0.0  # the share of its neighbours' messages that a simulated sensor drops
        self._surveyed: dict[str, Placement] = {}  # this sensor, and the references of its readings
        self._to_be_surveyed: dict[str, Placement] = {}
        self.refused: dict[str, tuple[int, Observation]] = {}  # in a row, and the last, by sensor
        self.stamp_offset: float | None = None  # the least that a recent stamp was from the clock
        self.latest: Report | None = None
        self.surveyor: Surveyor | None = None
        self._frame = site.frame
        self._site_clock = clock
        self._is_simulated = clock.ros_time_is_active
        self.has_time = not self._is_simulated  # a simulated clock reads zero until it is first set
        self._pause_before_preparing = min(site.tracking.period / 4, 0.1)
        self._loop = loop

        name = tracker.name
        is_nearby = site.tracking.is_nearby
        kind, topic = (msg.Relay, topics.relay) if is_nearby else (msg.Belief, topics.belief)
        self._read = partial(read_relay, receiver=name) if is_nearby else read_belief
        self._messages = self.create_publisher(kind, topic(name), BELIEF_QOS)
        self._tracks = self.create_publisher(msg.Tracks, topics.tracks(name), DATA_QOS)
        self._reports = self.create_publisher(msg.TrackReport, topics.report(name), DATA_QOS)
        self._reports_3d = (
            self.create_publisher(msg.TrackReport3D, topics.report_3d(name), DATA_QOS)
            if site.tracking.dimensions == 3
            else None
        )
        self._particles = self.create_publisher(msg.ParticleSet, topics.particles(name), 32)
        for sensor in tracker.observed:
            observe = partial(self._observe, sensor)
            self.create_subscription(
                msg.Observation, topics.observations(sensor), observe, DRIVER_QOS
            )
        for neighbour in neighbours:
            receive = partial(self._receive, neighbour)
            self.create_subscription(kind, topic(neighbour), receive, BELIEF_QOS)

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Join the network, and take the neighbours' particles."""
        self.is_active = True
        self._loop.when_idle(self.step)
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Fall silent, and forget everything but the counters and the surveyed positions."""
        self.is_active, self.latest, counters = False, None, self.tracker.counters
        self.tracker = self._new_tracker()
        self.tracker.counters.update(counters)
        if self.surveyor:
            self.surveyor.counters = self.tracker.counters
        for placement in self._surveyed.values():
            self.tracker.move_to(placement)
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_deactivate

    def locate_by(self, surveyor: Surveyor, unknown: Mapping[str, Placement]) -> None:
        """Forget the site file's positions of the `unknown` sensors, and take the survey's."""
        self._to_be_surveyed, move = dict(unknown), None
        if own := self._to_be_surveyed.pop(surveyor.node.id, None):
            move = partial(self._move, own)
            move(Position(own.id))
        surveyor.counters = self.tracker.counters
        self.surveyor = surveyor
        SurveyPort(self, surveyor, self._frame, self._now, self._loop, move, lambda: self.is_active)

    def _follow_reference(self, reference: Placement) -> None:
        """Take a sensor's position from that sensor, from the first reading that refers to it."""

        def take(position: Position, _: list[str]) -> None:
            if position.status != SEARCHING:
                self._move(reference, position)

        self._move(reference, Position(reference.id))
        follow_position(self, reference.id, self.tracker.settings.dimensions, take)

    def _move(self, sensor: Placement, position: Position) -> None:
        self._surveyed[sensor.id] = position.applied_to(sensor)
        self.tracker.move_to(self._surveyed[sensor.id])

    def step(self) -> None:
        """Let the tracker do what is due, publish its output, and set the next alarm."""
        if not (self.is_active and self.has_time):
            return
        tracker = self.tracker
        output = tracker.step(self._now(), time.monotonic())
        for message in output.messages:
            self._messages.publish(write_message(CODEC, message))
        for report in output.reports:
            self.latest = replace(report, latency=self._now() - report.time)
            self._publish(self.latest)
        if output.reports:
            self._loop.within(self._pause_before_preparing, self._prepare)
        if tracker.retries_at is not None:
            self._loop.within(tracker.retries_at - time.monotonic(), self.step)
        elif tracker.opens_at is not None:
            self._loop.within(max(tracker.opens_at - self._now(), _SHORTEST_SLEEP), self.step)

    def follow_clock(self) -> None:
        """Step if simulated time has begun, has passed the end of a slot, or has gone back."""
        opens_at = self.tracker.opens_at
        if not self.has_time:
            self.has_time = True
            self._loop.when_idle(self.step)
        elif (
            opens_at is not None and not 0 < opens_at - self._now() <= self.tracker.settings.period
        ):
            self._loop.when_idle(self.step)

    def _publish(self, report: Report) -> None:
        """Send the fullest form, and the others only if somebody listens."""
        if self._reports_3d:
            whole = CODEC.track_report_3d(report, self._frame)
            self._reports_3d.publish(whole)
            message = whole.report
        else:
            message = CODEC.track_report(report, self._frame)
        if not self._reports_3d or self._reports.get_subscription_count():
            self._reports.publish(message)
        if self._tracks.get_subscription_count():
            self._tracks.publish(message.tracks)

    def _prepare(self) -> None:
        """Predict the next slot's particles, once the other sensors here have their estimates."""
        tracks = self.tracker.tracks
        if self._particles.get_subscription_count() and not self.tracker.settings.is_kalman:
            for target, particles in tracks.items():
                self._particles.publish(write_particles(CODEC, target, particles))

    def _now(self) -> float:
        if not self._is_simulated:
            return time.time()  # the same clock, read several times faster
        return now_in_seconds(self._site_clock)

    def _observe(self, sensor: str, message: msg.Observation) -> None:
        if not self.is_active:
            return
        reading, counters = read_observation(message, sensor), self.tracker.counters
        if reference := self._to_be_surveyed.pop(split_kind(reading.kind)[1] or "", None):
            self._follow_reference(reference)
        invalid = counters["dropped_invalid"]
        self.tracker.observe(reading)
        in_a_row, _ = self.refused.pop(sensor, (0, None))
        if counters["dropped_invalid"] > invalid:
            self.refused[sensor] = in_a_row + 1, reading
        offset = reading.time - self._now()
        if self.stamp_offset is None or abs(offset) < abs(self.stamp_offset):
            self.stamp_offset = offset

    def _receive(self, neighbour: str, sent: msg.Belief | msg.Relay) -> None:
        if not self.is_active or random.random() < self.loss:
            return
        if sent.sender != neighbour:
            self.tracker.counters["dropped_foreign"] += 1
            return
        try:
            message = self._read(sent)
        except ValueError:
            self.tracker.counters["dropped_malformed"] += 1
            return
        self.tracker.receive(message)
        self._loop.when_idle(self.step)
