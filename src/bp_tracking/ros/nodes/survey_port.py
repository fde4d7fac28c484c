"""Connects a radio's part in localization to its node's topics."""

import math
import time
from collections.abc import Callable
from functools import partial

from rclpy.node import Node

from bp_tracking.localization.network import Position
from bp_tracking.localization.surveyor import Participant
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.messages import BELIEF_QOS, CODEC, DRIVER_QOS, POSITION_QOS
from bp_tracking.wire import topics
from bp_tracking.wire.codec import read_observation
from bp_tracking.wire.survey import read_survey, write_position, write_position_3d, write_survey
from bp_tracking_msgs import msg

_PROGRESS_INTERVAL = 0.1


class SurveyPort:
    """Feeds a participant its links and its neighbours' packets, and publishes its answers."""

    def __init__(
        self,
        node: Node,
        participant: Participant,
        frame: str,
        now: Callable[[], float],
        loop: Loop,
        on_position: Callable[[Position], None] | None = None,
        is_active: Callable[[], bool] = lambda: True,
    ) -> None:
        self.participant, self._is_active = participant, is_active
        self._frame, self._now, self._loop, self._on_position = frame, now, loop, on_position
        self._shown: Position | None = None
        self._progress_at = -math.inf
        name = participant.node.id
        kind, topic, self._positions_3d = msg.Survey, topics.survey, None
        if participant.dimensions == 3:
            kind, topic = msg.Survey3D, topics.survey_3d
            self._positions_3d = node.create_publisher(
                msg.Position3D, topics.position_3d(name), POSITION_QOS
            )
        self._packets = node.create_publisher(kind, topic(name), BELIEF_QOS)
        self._positions = node.create_publisher(msg.Position, topics.position(name), POSITION_QOS)
        node.create_subscription(msg.Observation, topics.links(name), self._observe, DRIVER_QOS)
        for other in participant.neighbours:
            receive = partial(self._receive, other)
            node.create_subscription(kind, topic(other), receive, BELIEF_QOS)
        loop.when_idle(self._step)

    def _step(self) -> None:
        if not self._is_active():
            self._loop.within(0.2, self._step)
            return
        participant, uptime = self.participant, time.monotonic()
        for envelope in participant.step(self._now(), uptime):
            self._packets.publish(write_survey(CODEC, envelope, participant.dimensions))
        if participant.wakes_in is not None:
            self._loop.within(max(participant.wakes_in, 0.002), self._step)
        if participant.position and participant.position is not self._shown:
            self._shown = participant.position
            self._show(participant.position, final=True)
            if self._on_position:
                self._on_position(participant.position)
        elif uptime - self._progress_at > _PROGRESS_INTERVAL and (so_far := participant.progress):
            self._progress_at = uptime
            self._show(so_far, final=False)

    def _show(self, position: Position, *, final: bool) -> None:
        stamp = self._now() if position.time is None else position.time
        linked = self.participant.linked
        message = write_position(CODEC, position, stamp, self._frame, linked, final)
        self._positions.publish(message)
        if self._positions_3d:
            self._positions_3d.publish(write_position_3d(CODEC, message, position))

    def _observe(self, message: msg.Observation) -> None:
        self.participant.observe(read_observation(message, self.participant.node.id))
        if self.participant.wakes_in is None:
            self._loop.when_idle(self._step)

    def _receive(self, sender: str, message: msg.Survey | msg.Survey3D) -> None:
        if not self._is_active():
            return
        participant = self.participant
        try:
            envelope = read_survey(message, participant.dimensions)
        except ValueError:
            participant.counters["dropped_malformed"] += 1
            return
        if envelope.sender != sender:
            participant.counters["dropped_foreign"] += 1
            return
        participant.receive(envelope)
        self._loop.when_idle(self._step)
