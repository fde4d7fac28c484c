"""Publishes a site's simulated observations and truth in real time."""

from collections.abc import Mapping

from bp_tracking.ros.loop import Loop
from bp_tracking.ros.source import Source
from bp_tracking.simulation import World
from bp_tracking.site import Site
from bp_tracking.tracking import Report


class SimulatorNode(Source):
    def __init__(
        self, site: Site, latest: Mapping[str, Report], loop: Loop, duration: float | None
    ) -> None:
        super().__init__("target_simulator", site, latest, loop)
        self._slots = site.tracking.slots_in(duration) if duration else None
        self._neighbours = site.neighbours()
        self._world: World | None = None
        self._first_slot = self._index = 0

    def is_ready(self, sensor: str) -> bool:
        if self.site.tracking.method == "central":
            return super().is_ready(sensor) and bool(self.latest)
        report = self.latest.get(sensor)
        linked = report is not None and set(report.neighbours) == self._neighbours[sensor]
        return linked and super().is_ready(sensor)

    def feed(self) -> float:
        settings, now = self.site.tracking, self.get_clock().now().nanoseconds / 1e9
        if self._world is None:
            self._first_slot = settings.slot_of(now)
            self._world = World(self.site, settings.seed, self._first_slot)
        slot_start = settings.end_of(self._first_slot + self._index)
        if (wait := slot_start + World.READING_SHARE * settings.period - now) > 0:
            return wait
        self._index += 1
        scene = self._world.scene(self._index)
        for reading in scene.observations:
            self.publish(reading)
        for position in scene.truth:
            self.publish(position)
        self.progress = f"{self._index * settings.period:5.1f} s"
        if self._index == self._slots:
            self.finish_after(self._first_slot + self._index)
        return 0.0
