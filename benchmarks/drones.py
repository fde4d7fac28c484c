"""Simulated flights in three dimensions, which do not share the product's models."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

import bp_tracking as bp
from benchmarks.walks import Walk, unplaced

_FLOOR = [(0, 0), (6, -1), (12, 0), (13, 4), (12, 9), (5, 10), (0, 9), (-1, 5)]
HALL = [(x, y, 0.3 + 3.7 * (n % 2)) for n, (x, y) in enumerate(_FLOOR)]
CEILING = [(x, y, 4.0) for x, y in _FLOOR]
NOISE = {"range": 0.08, "range_difference": 0.12, "bearing": 0.03, "elevation": 0.03, "height": 0.1}


@dataclass
class Flight(Walk):
    """`attitudes` are the sensors' real orientations, in their order."""

    attitudes: Rotation


def loops(generator, heights=(0.5, 2.5), pace: float = 1.0):
    """Return a function from times to x, y, z: a sum of two swings along each axis."""
    middle, size = np.array([6, 4.5, np.mean(heights)]), np.array([5, 4, np.ptp(heights) / 2])
    rates = pace * generator.uniform([[0.1], [0.3]], [[0.2], [0.6]], (2, 3))
    phases = generator.uniform(0, 7, (2, 3))
    swings = lambda times: np.sin(np.asarray(times)[..., None, None] * rates + phases)  # noqa: E731
    return lambda times: middle + size * ([0.7, 0.3] @ swings(times))


def flight(
    seed: int = 0,
    duration: float = 60,
    kinds=("range",),
    *,
    anchors=HALL,
    heights=(0.5, 2.5),
    offsets: float = 0.0,
    lasting: float = 0.0,
    blocked: float = 0.03,
    jitter: float = 0.0,
    rate: float = 10,
    master: bool = False,
    stated=(0.0, 0.0, 0.0),
    askew: float = 0.0,
    path=None,
    noise=NOISE,
) -> Flight:
    """A drone in a hall of 12 x 9 m, read by each anchor in turn.

    Lengths have `offsets` of that deviation, a `lasting` error of that deviation for 3 s, a fresh
    `jitter` in each round, and a share of `blocked` paths. A time difference is with the anchor
    before, or with the first one if that is the `master`. Each anchor is `askew` of its `stated`
    yaw, pitch and roll by that angle.
    """
    generator, places = np.random.default_rng(seed), np.array(anchors, float)
    count, names = len(places), [f"a{n}" for n in range(len(places))]
    own, at = generator.normal(0, offsets, count), path or loops(generator, heights)
    stated, turns = np.broadcast_to(stated, (count, 3)).copy(), generator.normal(size=(count, 3))
    turns *= askew / np.linalg.norm(turns, axis=1, keepdims=True)
    attitudes = Rotation.from_euler("ZYX", stated) * Rotation.from_rotvec(turns)
    times = (np.arange(round(duration * rate))[:, None] + np.arange(count) / count) / rate

    kept, white = np.exp(-1 / (3 * rate)), generator.normal(0, lasting, times.shape)
    white[0] /= np.sqrt(1 - kept**2)
    delays = own + lfilter([np.sqrt(1 - kept**2)], [1, -kept], white, axis=0)
    delays += generator.exponential(1, times.shape) * (generator.random(times.shape) < blocked)
    delays += generator.normal(0, jitter, times.shape) if jitter else 0
    others = np.zeros(count, int) if master else np.arange(count) - 1
    lengths, to_others = (
        np.linalg.norm(at(times) - places[which], axis=-1) + delays[:, which]
        for which in (np.arange(count), others)
    )
    forward, left, up = np.einsum("nji,tnj->itn", attitudes.as_matrix(), at(times) - places)
    exact = {
        "range": lengths,
        "range_difference": lengths - to_others,
        "bearing": np.arctan2(left, forward),
        "elevation": np.arctan2(up, np.hypot(forward, left)),
        "height": at(times)[..., 2],
        "position": at(times)[..., :2],
    }
    readings = []
    for kind in kinds:
        values = generator.normal(exact[kind], noise[kind]).reshape(*times.shape, -1)
        is_difference = kind == "range_difference"
        for n in range(master and is_difference, count):
            name = f"{kind}:{names[others[n]]}" if is_difference else kind
            rows = zip(times[:, n].tolist(), values[:, n].tolist(), strict=True)
            readings += [
                bp.Observation(t, names[n], "drone", name, tuple(read)) for t, read in rows
            ]
    ticks = np.arange(0, duration + 0.25, 0.05)
    truth = [
        bp.TruePosition(t, "drone", *p) for t, *p in np.column_stack([ticks, at(ticks)]).tolist()
    ]
    keys = "x", "y", "z", "yaw", "pitch", "roll"
    sensors = [
        bp.Placement(id=name, **dict(zip(keys, pose, strict=True)))
        for name, pose in zip(names, np.hstack([places, stated]).tolist(), strict=True)
    ]
    recording = bp.Recording(sensors, sorted(readings))
    return Flight(recording, truth, dict(zip(names, own.tolist(), strict=True)), attitudes)


def unsurveyed(recording: bp.Recording, keeping=()) -> bp.Recording:
    """Forget the x, y and z of all sensors but those with these ids."""
    sensors = unplaced(recording, keeping).sensors
    return recording.replace(sensors=[s if s.is_known else s.replace(z=None) for s in sensors])
