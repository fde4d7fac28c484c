"""Random installations as CSV folders, each with one known mistake or with none."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from benchmarks.walks import wander

MISTAKES = {
    "range unit": "units",
    "position unit": "units",
    "time unit": "units",
    "swap": "swapped",
    "moved": "moved",
    "frozen": "frozen",
    "dead": "frozen",
    "antenna delay": "offset",
    "own offset": "offset",
    "sentinel": "sentinel",
    "clock back": "clock",
    "clock forward": "clock",
    "own clock": "clock",
    "mirrored": "frame",
    "on a line": "geometry",
    "misspelled": "ids",
}
LENGTHS = (1000, 100, 1 / 0.3048, 1 / 0.0254)


class Expected(NamedTuple):
    """The kind of finding that names the mistake, and the sensors and words it must have."""

    kind: str
    sensors: frozenset[str] = frozenset()
    words: str = ""


def round_the_walls(random, count: int, size):
    """Return x, y rows, unevenly spaced round a room."""
    angles = 2 * np.pi * (np.arange(count) + random.uniform(0.2, 0.8, count)) / count
    directions = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    return size / 2 * (1 + directions / abs(directions).max(axis=1, keepdims=True))


def write_installation(folder: Path, seed: int, mistake: str | None) -> Expected | None:
    """Write a minute's walk among 4 to 12 anchors round a room of 8 to 40 m.

    The radios have 3 to 20 cm of noise, up to 6 cm of lasting error, offsets and taping errors of
    3 cm, and up to 8% of long readings. Nothing tells the tag's height.
    """
    random = np.random.default_rng(seed)
    count, size = (
        int(random.integers(4, 13)),
        random.uniform(8, 40) * np.array([1, random.uniform(0.5, 1)]),
    )
    places = round_the_walls(random, count, size)
    if mistake == "on a line":
        places = np.stack([np.linspace(0, size[0], count), random.normal(0, 0.03, count)], axis=1)
    z = random.uniform(2, 3.5, count) if random.random() < 0.6 else None
    rise = 0 if z is None else z - random.uniform(0.3, 1.5)
    names, rate = np.array([f"a{n}" for n in range(count)]), random.choice([5, 10, 20])
    order = random.permutation(count)  # so that the ids say nothing of the places
    one, other = names[order[:2]].tolist()
    places, rise = places[order], rise if z is None else rise[order]
    z = None if z is None else z[order]

    rows, paths = [], {}
    noise, lasting, blocked = random.uniform([0.03, 0, 0], [0.2, 0.06, 0.08])
    offsets = random.normal(0, 0.03, count)
    for tag in ["robot", "badge", "pallet"][: random.integers(1, 4)]:
        paths[tag] = wander(random, 0.1 * size, 0.9 * size, 60, random.uniform(0.7, 1.5))
        times = (np.arange(60 * rate)[:, None] + np.sort(random.uniform(0, 1, count))) / rate
        memory = np.exp(-1 / (3 * rate))
        drift = lfilter(
            [(1 - memory**2) ** 0.5], [1, -memory], random.normal(0, lasting, times.shape), axis=0
        )
        ranges = (
            np.sqrt(((paths[tag](times) - places) ** 2).sum(axis=-1) + rise**2) + offsets + drift
        )
        ranges += random.normal(0, noise, times.shape)
        ranges += random.exponential(1, times.shape) * (random.random(times.shape) < blocked)
        is_read = (ranges < 45) & (random.random(times.shape) < 0.95)
        rows.append(
            [
                times[is_read],
                names[np.nonzero(is_read)[1]],
                np.full(is_read.sum(), tag),
                ranges[is_read],
            ]
        )
    time, sensor, target, value = (np.concatenate(column) for column in zip(*rows, strict=True))
    time, sensor, target, value = (
        column[np.argsort(time)] for column in (time, sensor, target, value)
    )
    places, named = places + random.normal(0, 0.03, places.shape), set()
    at, is_own = random.uniform(10, 35), sensor == one
    first, second = order[:2]

    if mistake == "range unit":
        value = value * random.choice(LENGTHS)
    elif mistake == "position unit":
        factor = random.choice(LENGTHS)
        places, z = places * factor, None if z is None else z * factor
    elif mistake == "time unit":
        time = time * random.choice([1e3, 1e6])
    elif mistake == "swap":
        places[[first, second]], named = places[[second, first]], {one, other}
    elif mistake == "moved":
        angle, named = random.uniform(0, 2 * np.pi), {one}
        places[first] += random.uniform(1, 5) * np.array([np.cos(angle), np.sin(angle)])
    elif mistake == "frozen":
        for tag in paths:
            is_stuck = is_own & (time > at) & (target == tag)
            value[is_stuck], named = value[is_stuck][0], {one}
    elif mistake == "dead":
        is_kept, named = ~(is_own & (time > random.choice([0, at]))), {one}
        time, sensor, target, value = (column[is_kept] for column in (time, sensor, target, value))
    elif mistake == "antenna delay":
        value = value + (154.6 if random.random() < 0.3 else random.uniform(0.4, 1.5))
    elif mistake == "own offset":
        value, named = value + is_own * random.uniform(0.6, 3), {one}
    elif mistake == "sentinel":
        value[random.random(len(value)) < random.uniform(0.03, 0.4)] = random.choice(
            [0, -1, 65.535, 9999]
        )
    elif mistake == "clock back":
        time = time - at * (time > at)
    elif mistake == "clock forward":
        time = time + random.choice([60, 3600, 1.7e9]) * (time > at)
    elif mistake == "own clock":
        time, named = time + is_own * random.choice([-8, 3, 15, 1000, 1.7e9]), {one}
        time, sensor, target, value = (
            column[np.argsort(time)] for column in (time, sensor, target, value)
        )
    elif mistake == "mirrored":
        places = places[:, ::-1]
    elif mistake == "misspelled":
        target = np.where(
            (target == "robot") & (random.random(len(target)) < 0.02), "robto", target
        )

    folder.mkdir(parents=True)
    heights = [""] * count if z is None else z.round(3)
    _write(folder / "sensors.csv", "id,x,y,z", names, *places.round(3).T, heights)
    _write(
        folder / "observations.csv",
        "time,sensor,target,range",
        time.round(4),
        sensor,
        target,
        value.round(3),
    )
    if mistake == "mirrored" or (mistake is None and random.random() < 0.3):
        ticks = np.arange(0, 60, 0.05)
        steps = np.diff(paths["robot"](ticks) @ [1, 1j])
        turns = np.append(np.angle(steps[1:] / steps[:-1]), 0) + random.normal(0, 1e-3, len(steps))
        columns = (
            ticks[1:].round(2),
            ["robot"] * len(steps),
            (1.02 * abs(steps)).round(4),
            turns.round(4),
        )
        _write(folder / "odometry.csv", "time,target,distance,heading_change", *columns)
    return Expected(MISTAKES[mistake], frozenset(named)) if mistake else None


def _write(path: Path, header: str, *columns) -> None:
    with path.open("w", newline="") as stream:
        csv.writer(stream).writerows([header.split(","), *zip(*columns, strict=True)])
