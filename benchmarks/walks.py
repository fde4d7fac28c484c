"""Simulated walks with a tag, written out here so that they do not share the product's models."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

import bp_tracking as bp
from bp_tracking.robot.pose import Pose

ROOM = [(0, 0), (15, 0), (30, 0), (30, 10), (30, 20), (15, 20), (0, 20), (0, 10)]
SMALL_ROOM = [(0, 0), (6, -1), (12, 0), (12, 9), (5, 10), (0, 9)]


@dataclass
class Walk:
    """A recording without truth, and the facts that it was made from."""

    recording: bp.Recording
    truth: list[bp.TruePosition]
    offsets: dict[str, float]  # by sensor

    def with_truth(self, truth=None) -> bp.Recording:
        recording = self.recording
        return bp.Recording(recording.sensors, recording.observations, truth or self.truth)

    def odometry(self, scale: float = 1.02):
        """Each tag's path as wheels would report it: in a frame of their own, and a little long."""
        odometry = {}
        for tag in dict.fromkeys(position.target for position in self.truth):
            times, x, y = np.array([(p.time, p.x, p.y) for p in self.truth if p.target == tag]).T
            points = scale * (x + 1j * y) * np.exp(1j)
            rows = zip(points.real, points.imag, np.angle(np.gradient(points)), strict=True)
            odometry[tag] = [(time, Pose(*row)) for time, row in zip(times, rows, strict=True)]
        return odometry

    def links(self) -> bp.Network:
        """The sensors' ranges to each other, with both ends' offsets and no noise."""
        sensors = self.recording.sensors
        links = [
            bp.Link(
                a.id,
                b.id,
                math.hypot(a.x - b.x, a.y - b.y) + self.offsets[a.id] + self.offsets[b.id],
            )
            for a, b in combinations(sensors, 2)
        ]
        return bp.Network([bp.Node(s.id, s.x, s.y, s.z) for s in sensors], links)


def wander(generator, low, high, duration: float, speed: float):
    """Return a function from times to x, y rows: straight from one random point to the next."""
    points = generator.uniform(low, high, (int(duration * speed) + 20, 2))
    arrivals = np.append(0, np.hypot(*np.diff(points, axis=0).T).cumsum() / speed)
    return lambda times: np.stack([np.interp(times, arrivals, axis) for axis in points.T], -1)


def walk(
    seed: int = 0,
    duration: float = 180,
    *,
    anchors=ROOM,
    z: float | None = 3.0,
    height: float = 1.2,
    offsets=(0.0, 0.8),
    scale: float = 1.0,
    noise: float = 0.1,
    blocked: float = 0.08,
    rate: float = 10,
    reach: float = 26,
    in_turn: bool = False,
    tags=None,
    path=None,
) -> Walk:
    """By default, 8 anchors 3 m up round a room of 30 x 20 m, each reading 0 to 0.8 m long.

    A tag walks to random points at 1.2 m/s, and is read at 10 Hz within 26 m. There is 0.1 m of
    noise, and 8% of the ranges are long by 1 m on average. `tags` gives each tag's own offset.
    """
    generator, places = np.random.default_rng(seed), np.array(anchors, float)
    names = [f"a{n}" for n in range(len(places))]
    own = generator.uniform(*offsets, len(places))
    turns = np.linspace(0, 1, len(places), endpoint=False) * in_turn
    times = (np.arange(round(duration * rate))[:, None] + turns) / rate
    readings, truth = [], []
    for tag, delay in (tags or {"tag": 0.0}).items():
        at = path or wander(
            generator, places.min(axis=0) + 1, places.max(axis=0) - 1, duration, 1.2
        )
        rise = 0 if z is None else z - height
        distances = np.sqrt(((at(times) - places) ** 2).sum(axis=-1) + rise**2)
        ranges = scale * distances + own + delay + generator.normal(0, noise, times.shape)
        ranges += generator.exponential(1, times.shape) * (generator.random(times.shape) < blocked)
        readings += [
            bp.Observation(times[row, n].item(), names[n], tag, "range", (ranges[row, n].item(),))
            for row, n in np.argwhere(distances < reach)
        ]
        ticks = np.arange(0, duration + 0.2, 0.1)
        rows = np.column_stack([ticks, at(ticks)]).tolist()
        truth += [bp.TruePosition(time, tag, x, y) for time, x, y in rows]
    sensors = [bp.Placement(id=n, x=x, y=y, z=z) for n, (x, y) in zip(names, places, strict=True)]
    return Walk(bp.Recording(sensors, readings), truth, dict(zip(names, own.tolist(), strict=True)))


def unplaced(recording: bp.Recording, keeping=()) -> bp.Recording:
    """Forget the x and y of all sensors but those with these ids."""
    return recording.replace(
        sensors=[
            s if s.id in keeping else s.replace(x=0, y=0).moved(np.nan, np.nan, np.nan)
            for s in recording.sensors
        ]
    )


def rigid_errors(positions, sensors):
    """Return each position's error after the best shift, turn and perhaps reflection."""
    found, true = (np.array([complex(p.x, p.y) for p in each]) for each in (positions, sensors))
    found, true = found - found.mean(), true - true.mean()
    fits = (each * np.exp(1j * np.angle(np.vdot(each, true))) for each in (found, found.conj()))
    return min((abs(each - true) for each in fits), key=sum)
