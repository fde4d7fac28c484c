"""The tracking scenes of the papers."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bp_tracking.models import Observation
from bp_tracking.recording import Recording
from bp_tracking.simulation import World
from bp_tracking.site import Site

Path = NDArray[np.float64]  # x, y, vx, vy at the start and at the end of each slot

_TURN = 0.5**0.5 / 5  # radians a slot: the 2013 paper's acceleration over its speed


@dataclass(frozen=True)
class TrackingScene:
    site: Site
    paths: Mapping[str, Path]
    slots: list[list[Observation]]
    recording: Recording


def observed(site: Site, paths: Mapping[str, Path], kind: str, seed: int) -> TrackingScene:
    """Let the site's sensors read targets that follow these paths."""
    targets = [{"id": name, "route": [(0, 0)]} for name in paths]
    site = site.replace(simulation={"kind": kind, "simultaneous": True, "targets": targets})
    world, period = World(site, seed), site.tracking.period
    world.driven = {name: partial(_point, path, period) for name, path in paths.items()}
    scenes = [world.scene(slot) for slot in range(1, len(next(iter(paths.values()))))]
    slots = [scene.observations for scene in scenes]
    truth = [position for scene in scenes for position in scene.truth]
    readings = (reading for slot in slots for reading in slot)
    return TrackingScene(site, paths, slots, Recording(site.sensors, readings, truth, site=site))


def _point(path: Path, period: float, elapsed: float) -> tuple[float, float]:
    x, y = path[round(elapsed / period), :2].tolist()
    return x, y


def grid(side: float, count: int, jitter: float, seed: int, **keys: Any) -> list[dict[str, Any]]:
    """`count` x `count` sensors, each up to `jitter` of a cell from its cell's middle."""
    cells = np.array([(x, y) for y in range(count) for x in range(count)]) + 0.5
    cells += np.random.default_rng([seed, 1]).uniform(-jitter, jitter, cells.shape)
    points = enumerate((cells * side / count).tolist())
    return [{"id": f"s{n:03d}", "x": x, "y": y, **keys} for n, (x, y) in points]


def wander(side: float, speed: float, period: float, slots: int, seed: int) -> Path:
    """A random walk of the heading at constant speed, which turns inwards near the edge."""
    generator = np.random.default_rng([seed, 2])
    point = complex(*generator.uniform(-0.2, 0.2, 2)) * side  # from the middle
    velocity, path = cmath.rect(speed, generator.uniform(0, math.tau)), []
    for turn in generator.normal(0, _TURN, slots + 1):
        path.append((point.real + side / 2, point.imag + side / 2, velocity.real, velocity.imag))
        if abs(point + velocity * period / (2 * _TURN)) > 0.42 * side:
            turn = math.copysign(2 * _TURN, cmath.phase(-point / velocity))
        turned = velocity * cmath.rect(1, turn)
        point, velocity = point + period * (velocity + turned) / 2, turned
    return np.array(path)


def field(
    seed: int,
    radius: float,
    slots: int,
    *,
    count: int = 5,
    particles: int = 500,
    sensing: float = 25,
    noise: tuple[float, float, float] = (1, 10, 1),
    position_std: float = 0,
    readings_seed: int | None = None,
) -> TrackingScene:
    """Ranges in 100 m x 100 m. `noise` is the usual mean, that of a tenth, and their deviation."""
    usual, blocked, std = noise
    mixture = [{"weight": 9, "mean": usual, "std": std}, {"mean": blocked, "std": std}]
    readings_seed = seed if readings_seed is None else readings_seed
    site = Site.parse_obj(
        {
            "tracking": {"period": 1, "particles": particles, "seed": readings_seed},
            "radio": {"radius": radius},
            "sensors": grid(100, count, 0.12, seed, position_std=position_std),
            "model": {
                "motion": {"type": "linear", "acceleration": 1, "speed": 3.5},
                "measurements": {"range": {"noise": {"components": mixture, "outliers": 1e-3}}},
                "detection": {"range": sensing, "edge": 0.01, "probability": 1},
            },
        }
    )
    return observed(site, {"target": wander(100, 5, 1, slots, seed)}, "range", readings_seed)


def pursuit(seed: int, slots: int = 50, particles: int = 2000) -> TrackingScene:
    """25 sensors in 10 km x 10 km, five of which take a bearing of each target in a slot."""
    period, speed, chase_speed = 20.0, 10.0, 8.0
    generator = np.random.default_rng([seed, 2])
    angles = generator.uniform(0, math.tau) + 0.08 * np.arange(slots + 1)
    outward = np.column_stack([np.cos(angles), np.sin(angles)])
    leader = np.hstack([5000 + 2500 * outward, speed * outward[:, ::-1] * (-1, 1)])
    follower = np.tile(
        np.append(5000 + 4000 * outward[0] - 150 * leader[0, 2:], (0, 0)), (slots + 1, 1)
    )
    for now in range(slots + 1):
        ahead = leader[now, :2] - follower[now, :2]
        follower[now, 2:] = chase_speed * ahead / np.hypot(*ahead)
        follower[now + 1 : now + 2, :2] = follower[now, :2] + period * follower[now, 2:]
    chase = {"leader": "leader", "follower": "follower", "chase_speed": chase_speed}
    site = Site.parse_obj(
        {
            "tracking": {"period": period, "particles": particles, "seed": seed},
            "radio": {"radius": 2400},  # up to four neighbours
            "sensors": grid(10_000, 5, 0.07, seed),
            "model": {
                "motion": {"type": "pursuit", "acceleration": 0.06, "position_noise": 8, "speed": 8}
                | chase,
                "measurements": {"bearing": {"farthest": 12_000}},
                "detection": {"range": 1e5, "probability": 0.2},
            },
        }
    )
    return observed(site, {"leader": leader, "follower": follower}, "bearing", seed)
