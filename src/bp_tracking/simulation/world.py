"""Moves a site's simulated targets, and makes the readings its sensors would get."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bp_tracking.errors import InputError
from bp_tracking.models import MeasurementModel, Observation, SensorModel, View
from bp_tracking.models.truth import TruePosition
from bp_tracking.simulation.route import Route
from bp_tracking.site import Site
from bp_tracking.site.floor_plan import Point
from bp_tracking.site.scenario import SimulatedTarget


@dataclass
class Scene:
    """One slot: the readings in time order, and the truth at its end."""

    observations: list[Observation] = field(default_factory=list)
    truth: list[TruePosition] = field(default_factory=list)


class World:
    """Sensors read one after another in the first part of each slot, as real radios do."""

    READING_SHARE = 0.4

    def __init__(self, site: Site, seed: int, first_slot: int = 0) -> None:
        scenario = site.simulation
        self._targets = list(scenario.targets)
        if robot := site.driven_robot():
            # Until a drive takes over, it goes straight along its waypoints.
            self._targets.append(
                SimulatedTarget(id=robot.target, route=robot.waypoints, speed=robot.speed)
            )
        self.driven: dict[str, Callable[[float], Point]] = {}
        if not self._targets:
            raise InputError(f"site {site.name!r} has nothing to simulate; add simulation.targets")
        for name in (sensor.id for sensor in site.sensors if not sensor.is_known):
            raise InputError(
                f"site {site.name!r}: the simulator needs the true x and y of {name!r}"
            )
        self._site = site
        self._first_slot = first_slot
        self._generator = np.random.default_rng(seed)
        self._sensors = [site.model.for_sensor(sensor) for sensor in site.sensors]
        self._models = {
            target.id: [self._true_model(sensor, target.id) for sensor in self._sensors]
            for target in self._targets
        }
        self._routes = {t.id: Route(t.route, t.corner_radius) for t in self._targets}
        self._reach = np.array(
            [sensor.detection.reach(0) if sensor.detection else np.inf for sensor in self._sensors]
        )
        # A sensor is not quite where the site file says, by as much as it admits.
        stated = np.array([(sensor.x, sensor.y, sensor.position_std) for sensor in site.sensors])
        self._points = self._generator.normal(stated[:, :2], stated[:, 2:])

    def scene(self, index: int) -> Scene:
        """Simulate the slot that ends `index` periods after the start. Call with 1, 2, 3, ..."""
        settings, scene = self._site.tracking, Scene()
        end, elapsed = settings.end_of(self._first_slot + index), index * settings.period
        for target in self._targets:
            if not target.start < elapsed <= (target.stop or np.inf):
                continue
            point = self._position(target, elapsed)
            height = self._site.model.target_heights.get(target.id, self._site.model.target_height)
            scene.truth.append(TruePosition(end, target.id, *point, height))
            reach = self._reach + target.speed * settings.period
            near = np.flatnonzero(np.hypot(*(self._points - point).T) <= reach)
            hidden = self._site.floor_plan.hides(self._points[near], point)
            for sensor, blocked in zip(near.tolist(), hidden.tolist(), strict=True):
                share = self.READING_SHARE * (sensor + 1) / len(self._sensors)
                age = 0 if self._site.simulation.simultaneous else settings.period * (1 - share)
                if values := self._read(sensor, target, elapsed - age, blocked):
                    name, kind = self._site.sensors[sensor].id, self._site.simulation.kind
                    reading = Observation(round(end - age, 6), name, target.id, kind, values)
                    scene.observations.append(reading)
        scene.observations.sort()
        return scene

    def _position(self, target: SimulatedTarget, elapsed: float) -> Point:
        if target.id in self.driven:
            return self.driven[target.id](elapsed)
        return self._routes[target.id].at(target.speed * max(elapsed - target.start, 0))

    def _read(
        self, index: int, target: SimulatedTarget, elapsed: float, blocked: bool
    ) -> tuple[float, ...] | None:
        sensor, model, generator = (
            self._sensors[index],
            self._models[target.id][index],
            self._generator,
        )
        dx, dy = (self._position(target, elapsed - model.delay) - self._points[index])[:, None]
        view = View(
            dx,
            dy,
            sensor.height_difference(target.id),
            sensor.placement.yaw,
            0.0,
            *self._points[index],
        )
        chance = self._site.simulation.blocked.probability if blocked else 1.0
        if detection := sensor.detection:
            attempts = detection.attempts(self._site.tracking.period)
            chance *= detection.probability * attempts * detection.coverage(view).item()
        if generator.random() >= chance:
            return None
        if blocked:
            view.distance = view.distance + generator.exponential(
                self._site.simulation.blocked.excess
            )
        return tuple(round(value, 4) for value in model.sample(view, generator))

    def _true_model(self, sensor: SensorModel, target: str) -> MeasurementModel:
        scenario = self._site.simulation
        if scenario.kind not in sensor.measurements:
            raise InputError(f"site {self._site.name!r}: add model.measurements.{scenario.kind}")
        model = sensor.measurement(scenario.kind, target)
        if scenario.noise and "noise" in model.__fields__:
            return model.replace(noise=scenario.noise)
        return model
