"""The readings that a site's sensors, and a fleet's robots, make of each other."""

from itertools import permutations

import numpy as np

from bp_tracking.localization.network import Link, Network, Node, Point, height_between
from bp_tracking.models import Observation, View
from bp_tracking.simulation.world import Scene, World
from bp_tracking.site import Site


class Radios:
    """Simulates readings between radios.

    Each link has an error of its own, from antennas and multipath, that no repeat removes.
    """

    def __init__(self, site: Site, seed: int) -> None:
        self._site, self._generator = site, np.random.default_rng([seed, 1])
        model = site.model.for_sensor(site.sensors[0]).measurements[site.survey.kind]
        self._model = model.replace(noise=site.simulation.noise) if site.simulation.noise else model
        self._errors = {
            pair: self._generator.normal(0, site.simulation.link_error) for pair in site.links()
        }

    def between_sensors(self, time: float) -> list[Observation]:
        """Return one reading in each direction of every link between sensors."""
        places = {sensor.id: sensor for sensor in self._site.sensors}
        return [
            self._read(time, a.id, b.id, (a.x - b.x, a.y - b.y), height_between(a.z, b.z), error)
            for pair, error in self._errors.items()
            for a, b in permutations(map(places.__getitem__, pair))
        ]

    def of_fleet(self, scene: Scene) -> list[Observation]:
        """Return the sensors' readings of the robots, and the robots' of each other."""
        reach = self._site.survey.radius or np.inf
        return scene.observations + [
            self._read(a.time, a.target, b.target, offset, height_between(a.z, b.z))
            for a, b in permutations(scene.truth, 2)
            if np.hypot(*(offset := (a.x - b.x, a.y - b.y))) <= reach
        ]

    def _read(
        self, time: float, reader: str, other: str, offset: Point, rise: float, error: float = 0.0
    ) -> Observation:
        view = View(np.array(offset[:1]), np.array(offset[1:]), rise)
        (value,) = self._model.sample(view, self._generator)
        return Observation(time, reader, other, self._model.kind, (round(value + error, 4),))


def simulate_network(site: Site, duration: float) -> tuple[Network, list[Scene]]:
    """Simulate a fleet's readings and true course for so long, or the readings of one survey."""
    settings, radios, scenes = site.tracking, Radios(site, site.tracking.seed), []
    if site.survey.robots:
        world = World(site, settings.seed)
        scenes = [world.scene(index + 1) for index in range(settings.slots_in(duration))]
        links = [
            Link(r.sensor, r.target, r.values[0], scene.truth[0].time)
            for scene in scenes
            for r in radios.of_fleet(scene)
        ]
    else:
        rounds = (radios.between_sensors(0) for _ in range(settings.slots_in(site.survey.listen)))
        links = [Link(r.sensor, r.target, r.values[0]) for readings in rounds for r in readings]
    nodes: list[Node] = site.nodes()
    return Network(nodes, links, site.survey.kind, site.name), scenes
