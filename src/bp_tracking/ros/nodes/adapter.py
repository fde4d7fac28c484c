"""Turns drivers' messages into observations, as the site's `inputs` say."""

from collections import Counter
from functools import partial
from typing import Any

from rclpy.publisher import Publisher
from tf2_msgs.msg import TFMessage

from bp_tracking.errors import InputError
from bp_tracking.ros.diagnostics import Health
from bp_tracking.ros.hosting.host import Host
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.messages import (
    CODEC,
    DATA_QOS,
    DRIVER_QOS,
    STATIC_QOS,
    message_class,
    now_in_seconds,
)
from bp_tracking.ros.planning.plan import check_live_inputs
from bp_tracking.site.adapter import Adapter, LinkReading, SharedKnowledge
from bp_tracking.tracking.filter.reading_buffer import MAX_TIME
from bp_tracking.wire import topics
from bp_tracking_msgs import msg

_HARMLESS = ("sentinel", "merged_ids")  # kinds of notes


class AdapterNode(Host):
    """Subscribes to each input, and publishes its readings on the topics of their sensors."""

    def __init__(self, loop: Loop) -> None:
        super().__init__("adapter")
        check_live_inputs(self.site)
        shared = SharedKnowledge(self.site)
        self._adapters = [Adapter(source, self.site, shared) for source in self.site.inputs]
        if any(source.needs_frames() for source in self.site.inputs):
            self.create_subscription(TFMessage, "/tf", shared.frames.add, DRIVER_QOS)
            add_static = partial(shared.frames.add, is_static=True)
            self.create_subscription(TFMessage, "/tf_static", add_static, STATIC_QOS)
        self._waiting = list(self._adapters)
        self._counters = {
            adapter: Counter(messages=0, readings=0, dropped=0) for adapter in self._adapters
        }
        self._problems: dict[Adapter, str] = {}
        names = [topics.observations(sensor.id) for sensor in self.site.sensors]
        names += [topics.links(node.id) for node in self.site.nodes()]
        self._outputs: dict[str, Publisher] = {
            name: self.create_publisher(msg.Observation, name, DATA_QOS) for name in names
        }
        self._subscribe()
        loop.every(0.5, self._subscribe)
        self.report_health(loop, self._health)

    def _subscribe(self) -> None:
        """An input that names no type takes that of its topic's first publisher."""
        for adapter in list(self._waiting):
            topic = self.resolve_topic_name(adapter.source.topic)
            offered = [each.topic_type for each in self.get_publishers_info_by_topic(topic)]
            if name := adapter.source.type or next(iter(offered), None):
                try:
                    kind = message_class(name.replace("/msg/", "/"))
                except (ImportError, AttributeError):
                    raise InputError(
                        f"{topic}: {name} is not installed; source its package"
                    ) from None
                self.create_subscription(kind, topic, partial(self._adapt, adapter), DRIVER_QOS)
                self._waiting.remove(adapter)

    def _adapt(self, adapter: Adapter, message: Any) -> None:
        counters = self._counters[adapter]
        counters["messages"] += 1
        try:
            for reading in adapter.readings(message, now_in_seconds(self.get_clock())):
                route = topics.links if isinstance(reading, LinkReading) else topics.observations
                if not abs(reading.time) < MAX_TIME:
                    raise ValueError("the stamp is no time in seconds; set stamp_unit")
                if output := self._outputs.get(route(reading.sensor)):
                    output.publish(CODEC.observation(reading))
                    counters["readings"] += 1
        except ValueError as error:
            counters["dropped"] += 1
            self._problems[adapter] = str(error)

    def _health(self) -> list[Health]:
        statuses, problems = [], self._problems
        self._problems = {}
        for adapter, counters in self._counters.items():
            topic = adapter.source.topic
            warnings = [note.message for note in adapter.notes() if note.kind not in _HARMLESS]
            errors = [problems[adapter]] if adapter in problems else []
            waiting = ["no message yet"] * (not counters["messages"])
            values = {**counters, **adapter.counts}
            statuses.append(Health(f"input {topic}", topic, errors, warnings, waiting, values))
        return statuses
