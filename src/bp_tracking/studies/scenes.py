"""The tracking scenes of the papers."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bp_tracking.models import Observation, View
from bp_tracking.models.fixed_point import Floats
from bp_tracking.recording import Recording
from bp_tracking.simulation import World
from bp_tracking.site import Site

Path = NDArray[np.float64]  # x, y, vx, vy at the start and at the end of each slot

LogLikelihood = Callable[[tuple[float, ...], View], Floats]  # of one reading's values

_ACCELERATION = 0.5**0.5  # the deviation of the 2013 paper's process noise (eq. 28)
_TURN = _ACCELERATION / 5  # radians a slot, which that gives at its speed
_WALKERS = 4000


@dataclass(frozen=True)
class TrackingScene:
    """A site, its targets' true paths, and the readings, both by slot and as a recording."""

    site: Site
    paths: Mapping[str, Path]
    slots: list[list[Observation]]
    recording: Recording
    log_likelihood: LogLikelihood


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
    model = site.model.for_sensor(site.sensors[0]).measurements[kind]
    recording = Recording(site.sensors, readings, truth, site=site)
    return TrackingScene(site, paths, slots, recording, model.log_likelihood)


def _point(path: Path, period: float, elapsed: float) -> tuple[float, float]:
    x, y = path[round(elapsed / period), :2].tolist()
    return x, y


def grid(side: float, count: int, jitter: float, seed: int, **keys: Any) -> list[dict[str, Any]]:
    """Place `count` x `count` sensors, each up to `jitter` of a cell from its cell's middle."""
    cells = np.array([(x, y) for y in range(count) for x in range(count)]) + 0.5
    cells += np.random.default_rng([seed, 1]).uniform(-jitter, jitter, cells.shape)
    points = enumerate((cells * side / count).tolist())
    return [{"id": f"s{n:03d}", "x": x, "y": y, **keys} for n, (x, y) in points]


def wander(side: float, speed: float, period: float, slots: int, seed: int) -> Path:
    """Draw the papers' random walk at constant speed, given that it stays within the square.

    Many walkers set out from near the middle, and each that leaves is replaced by a copy of one
    that has not. The path is the ancestry of one survivor.
    """
    generator = np.random.default_rng([seed, 2])
    while True:
        points = generator.uniform(0.3, 0.7, (_WALKERS, 2)) @ (side, side * 1j)
        velocities = speed * np.exp(1j * generator.uniform(0, math.tau, _WALKERS))
        history = [(points, velocities, np.arange(_WALKERS))]
        for _ in range(slots):
            turned = velocities * np.exp(1j * generator.normal(0, _TURN, _WALKERS))
            points = points + period * (velocities + turned) / 2
            inside = np.maximum(abs(points.real - side / 2), abs(points.imag - side / 2)) < side / 2
            if not inside.any():
                break
            parents = np.resize(generator.permutation(np.flatnonzero(inside)), _WALKERS)
            points, velocities = points[parents], turned[parents]
            history.append((points, velocities, parents))
        else:
            walker, path = 0, []
            for points, velocities, parents in reversed(history):
                path.append((points[walker], velocities[walker]))
                walker = parents[walker]
            return np.array(path[::-1]).view(float)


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
    """Make the scene of the belief consensus papers: one target, ranged in 100 m x 100 m.

    `noise` holds the usual mean of a range's error, the mean for a tenth of them, and the
    deviation.
    """
    usual, blocked, std = noise
    mixture = [{"weight": 9, "mean": usual, "std": std}, {"mean": blocked, "std": std}]
    readings_seed = seed if readings_seed is None else readings_seed
    site = Site.parse_obj(
        {
            "tracking": {"period": 1, "particles": particles, "seed": readings_seed},
            "radio": {"radius": radius},
            "sensors": grid(100, count, 0.12, seed, position_std=position_std),
            "model": {
                "motion": {"type": "linear", "acceleration": _ACCELERATION, "speed": 3.5},
                "measurements": {"range": {"noise": {"components": mixture, "outliers": 1e-3}}},
                "detection": {"range": sensing, "edge": 0.01, "probability": 1},
            },
        }
    )
    scene = observed(site, {"target": wander(100, 5, 1, slots, seed)}, "range", readings_seed)
    return replace(scene, log_likelihood=partial(_two_gaussians, *noise))


def _two_gaussians(
    usual: float, blocked: float, std: float, values: tuple[float, ...], view: View
) -> Floats:
    """The likelihood of eq. 29 exactly. Users' models put a floor under it, which eq. 29 lacks."""
    errors, scale = values[0] - view.distance, -0.5 / (std**2 + view.variance)
    near, far = scale * (errors - usual) ** 2 + math.log(9), scale * (errors - blocked) ** 2
    return np.maximum(near, far) + np.log1p(np.exp(np.maximum(-abs(near - far), -30)))


def pursuit(seed: int, slots: int = 50, particles: int = 2000) -> TrackingScene:
    """Make the graph Laplacian paper's scene: one target chases another in 10 km x 10 km.

    Of 25 sensors, five on average take a bearing of each target in a slot.
    """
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
    noise = {"components": [{"std": math.radians(5)}], "outliers": 1e-9, "outlier_span": math.tau}
    chase = {"leader": "leader", "follower": "follower", "chase_speed": chase_speed}
    site = Site.parse_obj(
        {
            "tracking": {"period": period, "particles": particles, "seed": seed},
            "radio": {"radius": 2400},  # up to four neighbours
            "sensors": grid(10_000, 5, 0.07, seed),
            "model": {
                "motion": {"type": "pursuit", "acceleration": 0.06, "position_noise": 8, "speed": 8}
                | chase,
                "measurements": {"bearing": {"farthest": 12_000, "noise": noise}},
                "detection": {"range": 1e5, "probability": 0.2},
            },
        }
    )
    return observed(site, {"leader": leader, "follower": follower}, "bearing", seed)
