"""Moves a site's simulated targets, and makes the readings its sensors would get."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bp_tracking.errors import InputError
from bp_tracking.models import MeasurementModel, Observation, SensorModel, View
from bp_tracking.models.measurement import MEASUREMENT_MODELS
from bp_tracking.models.observation import join_kind
from bp_tracking.models.truth import TruePosition
from bp_tracking.schema import suggest
from bp_tracking.simulation.route import Route
from bp_tracking.site import Site
from bp_tracking.site.floor_plan import Point
from bp_tracking.site.scenario import SimulatedTarget


@dataclass
class Scene:
    """One slot: the readings in time order, and the truth at its end."""

    observations: list[Observation] = field(default_factory=list)
    truth: list[TruePosition] = field(default_factory=list)


class _Path(NamedTuple):
    """A signal's way to a sensor, `age` seconds before the slot's end, and its detour in metres."""

    sensor: int
    age: float
    excess: float
    view: View | None  # of the target at that instant, if it was needed already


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
        self.driven: dict[str, Callable[[float], tuple[float, ...]]] = {}
        if not self._targets:
            raise InputError(f"site {site.name!r} has nothing to simulate; add simulation.targets")
        for name in (sensor.id for sensor in site.sensors if not sensor.is_known):
            raise InputError(
                f"site {site.name!r}: the simulator needs the true x and y of {name!r}"
            )
        self._site = site
        self._first_slot = first_slot
        self._generator = np.random.default_rng(seed)
        # A sensor is not quite where the site file says, by as much as it admits.
        stated = np.array([(sensor.x, sensor.y, sensor.position_std) for sensor in site.sensors])
        self._points = self._generator.normal(stated[:, :2], stated[:, 2:])
        placements = (
            sensor.copy(update={"x": x, "y": y})
            for sensor, (x, y) in zip(site.sensors, self._points.tolist(), strict=True)
        )
        self._sensors = list(site.model.for_sensors(placements).values())
        _check_scenario(site, self._sensors[0])
        self._models: dict[tuple[int, str, str], MeasurementModel] = {}
        self._routes = {t.id: Route(t.route, t.corner_radius) for t in self._targets}
        self._reach = np.array(
            [sensor.detection.reach(0) if sensor.detection else np.inf for sensor in self._sensors]
        )
        self._compares = any(MEASUREMENT_MODELS[kind].needs_reference for kind in scenario.kinds)

    def scene(self, index: int) -> Scene:
        """Simulate the slot that ends `index` periods after the start. Call with 1, 2, 3, ..."""
        settings, scene = self._site.tracking, Scene()
        end, elapsed = settings.end_of(self._first_slot + index), index * settings.period
        for target in self._targets:
            if not target.start < elapsed <= (target.stop or np.inf):
                continue
            x, y, *z = self._position(target, elapsed)
            height = self._site.model.target_heights.get(target.id, self._site.model.target_height)
            scene.truth.append(TruePosition(end, target.id, x, y, z[0] if z else height))
            paths = self._paths(target, elapsed, (x, y))
            for path, reference in self._with_references(paths):
                time, name = round(end - path.age, 6), self._site.sensors[path.sensor].id
                scene.observations += [
                    Observation(time, name, target.id, kind, values)
                    for kind, values in self._read(target, elapsed - path.age, path, reference)
                ]
        scene.observations.sort(key=lambda reading: reading[:3])
        return scene

    def _position(self, target: SimulatedTarget, elapsed: float) -> tuple[float, ...]:
        if target.id in self.driven:
            return self.driven[target.id](elapsed)
        return self._routes[target.id].at(target.speed * max(elapsed - target.start, 0))

    def _paths(self, target: SimulatedTarget, elapsed: float, point: Point) -> Iterator[_Path]:
        """Yield the signal's path to each sensor that hears the target in this slot."""
        scenario, period = self._site.simulation, self._site.tracking.period
        reach = self._reach + target.speed * period
        near = np.flatnonzero(np.hypot(*(self._points - point).T) <= reach)
        hidden = self._site.floor_plan.hides(self._points[near], point)
        for index, is_blocked in zip(near.tolist(), hidden.tolist(), strict=True):
            share = self.READING_SHARE * (index + 1) / len(self._sensors)
            age = 0 if scenario.simultaneous else period * (1 - share)
            chance = scenario.blocked.probability if is_blocked else 1.0
            view = None
            if detection := self._sensors[index].detection:
                view = self._view(index, "", target, elapsed - age)
                coverage = detection.coverage(view).item()
                chance *= detection.probability * detection.attempts(period) * coverage
            if self._generator.random() < chance:
                excess = self._generator.exponential(scenario.blocked.excess) if is_blocked else 0
                yield _Path(index, age, excess, view)

    def _with_references(self, paths: Iterable[_Path]) -> Iterable[tuple[_Path, _Path | None]]:
        """Give each path the one with which it is compared: in a ring, or all with the same."""
        if not self._compares:
            return ((path, None) for path in paths)
        heard = list(paths)
        if (chosen := self._site.simulation.reference) is None:
            return zip(heard, heard[-1:] + heard[:-1], strict=True)
        same = next((p for p in heard if self._site.sensors[p.sensor].id == chosen), None)
        return ((path, same) for path in heard)

    def _read(
        self, target: SimulatedTarget, elapsed: float, path: _Path, reference: _Path | None
    ) -> Iterator[tuple[str, tuple[float, ...]]]:
        for name in self._site.simulation.kinds:
            kind = name
            if MEASUREMENT_MODELS[name].needs_reference:
                if reference is None or reference is path:
                    continue
                kind = join_kind(name, self._site.sensors[reference.sensor].id)
            model = self._true_model(path.sensor, kind, target.id)
            view = None if model.delay or model.needs_reference or path.excess else path.view
            view = view or self._view(path.sensor, kind, target, elapsed - model.delay)
            if path.excess:
                view.distance += path.excess
            if view.reference and reference:
                view.reference.distance += reference.excess
            yield kind, tuple(round(value, 4) for value in model.sample(view, self._generator))

    def _view(self, index: int, kind: str, target: SimulatedTarget, elapsed: float) -> View:
        point = np.array(self._position(target, elapsed))[:, None]
        return self._sensors[index].view(kind, target.id, *point)

    def _true_model(self, index: int, kind: str, target: str) -> MeasurementModel:
        """The scenario's noise is that of its first kind, since the others have other units."""
        if (key := (index, kind, target)) not in self._models:
            model, scenario = self._sensors[index].measurement(kind, target), self._site.simulation
            if scenario.noise and "noise" in model.__fields__ and model.kind == scenario.kinds[0]:
                model = model.replace(noise=scenario.noise)
            self._models[key] = model
        return self._models[key]


def _check_scenario(site: Site, sensor: SensorModel) -> None:
    scenario, ids = site.simulation, [each.id for each in site.sensors]
    for kind in scenario.kinds:
        if kind not in sensor.measurements:
            raise InputError(f"site {site.name!r}: add model.measurements.{kind}")
    if scenario.reference is not None and scenario.reference not in ids:
        cause = f"unknown sensor {scenario.reference!r}; {suggest(scenario.reference, ids)}"
        raise InputError(f"site {site.name!r}: simulation.reference: {cause}")
    for kind in {"elevation", "height"}.intersection(scenario.kinds):
        for name in (each.id for each in site.sensors if each.z is None):
            raise InputError(f"site {site.name!r}: to simulate its {kind}, give {name!r} a z")
