"""Random installations in three dimensions, or with TDOA or angles, with one mistake or none."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

import bp_tracking as bp
from benchmarks.installations import LENGTHS, Expected, round_the_walls
from benchmarks.walks import wander
from bp_tracking.recording.log import ObservationLog, ReadingChannel


class Hardware(NamedTuple):
    kinds: tuple[str, ...]
    dimensions: int
    mistakes: tuple[str, ...]


_ANY = "swap", "moved", "position unit", "own offset", "frozen", "dead"
_SPATIAL = "raised", "height unit", "bounds"
_TDOA, _ANGLES = ("reading unit", "sign"), ("degrees", "sign", "turned")
HARDWARE = {
    "ranges in 3D": Hardware(
        ("range",), 3, (*_ANY, *_SPATIAL, "reading unit", "ceiling", "planar")
    ),
    "planar TDOA": Hardware(("range_difference",), 2, (*_ANY, *_TDOA, "on a line")),
    "TDOA in 3D": Hardware(
        ("range_difference",), 3, (*_ANY, *_SPATIAL, *_TDOA, "ceiling", "planar")
    ),
    "planar bearings": Hardware(("bearing",), 2, ("swap", "moved", "frozen", *_ANGLES)),
    "angles in 3D": Hardware(
        ("bearing", "elevation"), 3, ("swap", "moved", "raised", *_ANGLES, "tilted", "no elevation")
    ),
    "range and angles in 3D": Hardware(
        ("range", "bearing", "elevation"), 3, ("swap", "moved", "reading unit", *_ANGLES, "tilted")
    ),
}
FINDINGS = {
    "units": ("position unit", "height unit", "reading unit", "degrees"),
    "swapped": ("swap",),
    "moved": ("moved", "raised", "turned", "tilted"),
    "offset": ("own offset",),
    "frozen": ("frozen", "dead"),
    "frame": ("sign",),
    "geometry": ("ceiling", "planar", "on a line", "bounds", "no elevation"),
}
_WORDS = {
    "height unit": "heights",
    "ceiling": "mirror image",
    "on a line": "mirror image",
    "planar": "--dimensions 3",
    "bounds": "vertical.highest",
    "no elevation": "Bearings alone",
    "turned": "yaw",
    "tilted": "pitch",
}
_LIGHT = 299_792_458.0
_SECONDS = 40


class Installation(NamedTuple):
    recording: bp.Recording
    model: bp.Model
    dimensions: int
    expected: Expected | None


def installation(seed: int, hardware: str, mistake: str | None = None) -> Installation:
    """Return 40 s of one or two tags in a room of 8 to 25 m, which is 3 to 6 m high.

    Radios are 6 to 10 anchors, high and low in turn in 3D, or on the ceiling with a bound below it.
    Their paths have 3 to 15 cm of noise, up to 5 cm of lasting error and up to 6% of long readings.
    Arrays are 4 to 6 on the walls or looking down, with 1 to 5 degrees of noise, up to 2 of lasting
    error and up to 6% of reflections. All are taped to 3 cm and aimed to a degree.
    """
    random, (kinds, dimensions, _) = np.random.default_rng(seed), HARDWARE[hardware]
    size = np.append(random.uniform(8, 25) * np.array([1, random.uniform(0.6, 1)]), 0)
    size[2] = random.uniform(3, 4) + size[0] / 12.5
    poses, model = _layout(random, size, kinds, dimensions, mistake)
    one, other = 1 + random.permutation(len(poses) - 1)[:2]  # the first may be the one reference
    kinds = ("bearing",) if mistake == "no elevation" else kinds
    time, sensor, reference, target, values = _readings(random, size, poses, kinds, dimensions)
    poses += random.normal(0, [0.03] * 3 + [0.017] * 3, poses.shape) * (
        (np.arange(6) < 4) | poses[:, 4:].any()
    )

    is_own, is_kept, at = sensor == one, np.ones(len(time), bool), random.uniform(8, 22)
    if mistake == "swap":
        poses[[one, other]] = poses[[other, one]]
    elif mistake == "moved":
        angle = random.uniform(0, 2 * np.pi)
        poses[one, :2] += random.uniform(1.5, 5) * np.array([np.cos(angle), np.sin(angle)])
    elif mistake == "raised":
        poses[one, 2] += random.uniform(1.5, 3) * np.sign(size[2] / 2 - poses[one, 2])
    elif mistake == "turned":
        poses[one, 3] += random.choice([-1, 1]) * random.uniform(0.5, np.pi)
    elif mistake == "tilted":  # upside down, or looking down instead of ahead or the other way
        poses[one, 4:] = (
            [poses[one, 4], np.pi] if seed % 2 else [np.pi / 2 * (poses[one, 4] < 1), 0]
        )
    elif mistake == "position unit":
        poses[:, :3] *= random.choice(LENGTHS)
    elif mistake == "height unit":
        poses[:, 2] *= random.choice(LENGTHS)
    elif mistake == "reading unit":
        times_of_flight = (1 / _LIGHT, 1e9 / _LIGHT) * (kinds[0] != "range")
        values[kinds[0]] *= random.choice(LENGTHS + times_of_flight)
    elif mistake == "degrees":
        for kind in {"bearing", "elevation"} & {*kinds} if seed % 2 else kinds[-1:]:
            values[kind] = np.degrees(values[kind])
    elif mistake == "sign":
        values[random.choice([kind for kind in kinds if kind != "range"])] *= -1
    elif mistake == "own offset":
        values[kinds[0]] += random.uniform(0.6, 3) * (1.0 * is_own - (reference == one))
    elif mistake == "frozen":
        for number in np.unique(target):
            is_stuck = is_own & (time > at) & (target == number)
            values[kinds[0]][is_stuck] = values[kinds[0]][is_stuck][:1]
    elif mistake == "dead":
        is_kept = ~((is_own | (reference == one)) & (time > random.choice([0, at])))
    elif mistake == "bounds":
        model = bp.Model(vertical={"lowest": -3, "highest": 0})
    elif mistake == "planar":
        dimensions = 2

    keys = "x", "y", "z", "yaw", "pitch", "roll"
    sensors = [
        bp.Placement(id=f"a{n}", **dict(zip(keys, pose.round(3), strict=True)))
        for n, pose in enumerate(poses)
    ]
    columns = (each[is_kept] for each in (time, sensor, reference, target))
    log = _log(*columns, {kind: each[is_kept] for kind, each in values.items()})
    expected = None
    if mistake:
        kind = next(kind for kind, mistakes in FINDINGS.items() if mistake in mistakes)
        named = [one, other][: {"swapped": 2, "moved": 1, "offset": 1, "frozen": 1}.get(kind, 0)]
        expected = Expected(kind, frozenset(f"a{n}" for n in named), _WORDS.get(mistake, ""))
    return Installation(bp.Recording(sensors, log), model, dimensions, expected)


def _layout(random, size, kinds, dimensions, mistake):
    """Return each sensor's x, y, z, yaw, pitch and roll, and the model that goes with them."""
    has_angles, model = "bearing" in kinds, bp.Model()
    count = int(random.integers(4, 7) if has_angles else 2 * random.integers(3, 6))
    poses = np.zeros((count, 6))
    poses[:, :2] = round_the_walls(random, count, size[:2])
    poses[:, 2] = size[2] - random.uniform(0, 0.1, count)
    if has_angles:
        poses[:, 3] = np.angle((size[:2] / 2 - poses[:, :2]) @ [1, 1j])
        if dimensions == 3 and mistake != "no elevation":
            poses[:, 4] = random.choice([0, 0.4, np.pi / 2])
        if poses[0, 4] > 1:
            poses[:, :2] = size[:2] / 4 + poses[:, :2] / 2
    elif mistake == "on a line":
        poses[:, 0], poses[:, 1] = np.linspace(0, size[0], count), 0
    elif dimensions == 3 and mistake != "ceiling":
        is_low = kinds == ("range",) and size[0] < 15 and mistake not in (*_SPATIAL, "planar")
        if is_low and random.random() < 0.5:
            model = bp.Model(vertical={"lowest": 0, "highest": size[2] - 0.2})
        else:
            poses[::2, 2] = random.uniform(0.1, 0.6, count // 2)
    return poses[random.permutation(count)], model


def _readings(random, size, poses, kinds, dimensions):
    """Return the times, sensors, references (or -1) and targets, and each kind's values."""
    rate, count, tags = random.choice([5, 10, 20]), len(poses), random.integers(1, 3)
    time = (np.arange(_SECONDS * rate)[:, None] + np.sort(random.uniform(0, 1, count))) / rate
    points = np.stack([_path(random, size, dimensions, time) for _ in range(tags)])
    shape, memory = points.shape[:-1], np.exp(-1 / (3 * rate))

    def errors(least, most, lasting, offset, outliers):
        drift = random.normal(0, random.uniform(0, lasting), shape)
        return (
            lfilter([(1 - memory**2) ** 0.5], [1, -memory], drift, axis=1)
            + random.normal(0, random.uniform(least, most), shape)
            + random.normal(0, offset, count)
            + outliers * (random.random(shape) < random.uniform(0, 0.06))
        )

    ways, values, sensor = points - poses[:, :3], {}, np.arange(count)
    is_read, reference = random.random(shape) < 0.95, np.full(count, -1)
    late = errors(0.03, 0.15, 0.05, 0.03, random.exponential(1, shape))
    if "range" in kinds:
        values["range"] = np.linalg.norm(ways, axis=-1) + late
    if "range_difference" in kinds:  # each against the one before, or all against one
        reference = np.roll(sensor, 1) if random.random() < 0.6 else np.zeros(count, int)
        theirs = np.linalg.norm(points - poses[reference, :3], axis=-1) + late[..., reference]
        values["range_difference"] = np.linalg.norm(ways, axis=-1) + late - theirs
        is_read &= reference != sensor
    axes = Rotation.from_euler("ZYX", poses[:, 3:]).as_matrix()
    forward, left, up = np.einsum("tnsi,sij->jtns", ways, axes)
    angles = {
        "bearing": np.arctan2(left, forward),
        "elevation": np.arctan2(up, np.hypot(forward, left)),
    }
    for kind in [kind for kind in kinds if kind in angles]:
        read = angles[kind] + errors(0.017, 0.087, 0.035, 0, random.normal(0, 0.5, shape))
        values[kind] = np.angle(np.exp(1j * read)) if kind == "bearing" else read.clip(-1.57, 1.57)
    columns = np.broadcast_arrays(time, sensor, reference, np.arange(tags)[:, None, None])
    return *(each[is_read] for each in columns), {k: v[is_read] for k, v in values.items()}


def _path(random, size, dimensions, times):
    """A tag wanders, and in 3D rises and sinks between 0.3 m and a metre under the ceiling."""
    ground = wander(random, 0.1 * size[:2], 0.9 * size[:2], _SECONDS, random.uniform(0.7, 1.5))
    swing = np.sin(times * random.uniform(0.3, 0.6) + random.uniform(0, 6))
    z = (
        0.3 + (size[2] - 1.3) * (1 + swing) / 2
        if dimensions == 3
        else 0 * times + random.uniform(0.3, 1.5)
    )
    return np.dstack([ground(times), z])


def _log(time, sensor, reference, target, values) -> ObservationLog:
    rows, channel = np.unique(np.stack([sensor, reference, target], 1), axis=0, return_inverse=True)
    keys = [
        ReadingChannel(f"a{s}", f"tag{t}", kind + f":a{r}" * bool(r >= 0))
        for kind in values
        for s, r, t in rows.tolist()
    ]
    channels = np.concatenate([channel.ravel() + n * len(rows) for n in range(len(values))])
    return ObservationLog.from_arrays(
        np.tile(time, len(values)), channels, keys, np.concatenate([*values.values()])
    )
