"""Simulated flights, whose readings come from plain geometry and not from our models."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

import bp_tracking as bp

Places = Sequence[tuple[float, float, float]]

CORNERS = [(0, 0), (12, 0), (12, 10), (0, 10)]
BOX = [(x, y, (0.2, 3.2)[(n + up) % 2]) for up in (0, 1) for n, (x, y) in enumerate(CORNERS)]
CEILING = [(x, y, 3.0) for x, y in (*CORNERS, (6, -1), (6, 11))]
METRES, RADIANS, RATE = 0.1, 0.04, 10  # the noise, and the readings a second
LOOKING_DOWN, UPSIDE_DOWN = (math.pi / 2, 0.0), (0.0, math.pi)  # pitch and roll
_TURN_RATES, _PHASES = np.array([0.25, 0.33, 0.4]), np.array([1.3, 2.6, 3.9])


def told_model(**fields) -> bp.Model:
    """The noise with which `flight` reads."""
    length, angle = ({"noise": {"components": [{"std": std}]}} for std in (METRES, RADIANS))
    return bp.Model(
        measurements={
            **dict.fromkeys(("range", "range_difference", "height"), length),
            **{kind: {**angle, "farthest": 30} for kind in ("bearing", "elevation")},
            "position": {"std": METRES},
        },
        **fields,
    )


def flight(
    places: Places,
    kinds: str,
    seed: int = 0,
    *,
    duration: float = 20,
    heights: tuple[float, float] = (0.6, 2.2),
    tilt: tuple[float, float] = (0.0, 0.0),
) -> bp.Recording:
    """A tag on a Lissajous curve. Sensors read `kinds`, joined by +, in turn; TDOA in a ring."""
    generator, count = np.random.default_rng(seed), len(places)
    sensors = [
        bp.Placement(id=f"a{n}", x=x, y=y, z=z, yaw=n, pitch=tilt[0], roll=tilt[1])
        for n, (x, y, z) in enumerate(places)
    ]
    turns = [Rotation.from_euler("ZYX", sensor.angles).as_matrix() for sensor in sensors]
    middle, swing = (6, 5, sum(heights) / 2), (4, 3, (heights[1] - heights[0]) / 2)
    readings, truth = [], []
    for number in range(count, round(duration * RATE) * count):
        time, own = number / (RATE * count), number % count
        point = middle + swing * np.sin(_TURN_RATES * time + _PHASES * seed)
        distance = math.dist(point, places[own])
        forward, left, up = (point - places[own]) @ turns[own]
        exact = {
            "range": [distance],
            "range_difference": [distance - math.dist(point, places[own - 1])],
            "bearing": [math.atan2(left, forward)],
            "elevation": [math.asin(up / distance)],
            "position": point[:2],
            "height": point[2:],
        }
        for kind in kinds.split("+"):
            std = RADIANS if kind in ("bearing", "elevation") else METRES
            values = tuple(generator.normal(exact[kind], std).tolist())
            reference = f":{sensors[own - 1].id}" if kind == "range_difference" else ""
            readings.append(bp.Observation(time, f"a{own}", "tag", kind + reference, values))
        truth.append(bp.TruePosition(time, "tag", *point.tolist()))
    return bp.Recording(sensors, readings, truth)


def tracked_flight(recording: bp.Recording, **options) -> list[bp.Estimate]:
    usual = {"method": "central", "dimensions": 3, "period": 1 / RATE, "model": told_model()}
    return bp.track(recording, check=False, **{**usual, **options}).estimates


def lifted(site: bp.Site, kind: str, dimensions: int = 3) -> bp.Site:
    """Put a grid's sensors at two heights in a chequer, and let its targets rise and fall."""
    sensors = [s.replace(z=(0.3, 4.0)[round((s.x + s.y) / 8) % 2]) for s in site.sensors]
    heights = (1.0, 2.5) if dimensions == 3 else (0.0, 0.0)
    targets = [
        target.replace(route=[(*at[:2], heights[n % 2]) for n, at in enumerate(target.route)])
        for target in site.simulation.targets
    ]
    return site.replace(
        sensors=sensors,
        tracking=site.tracking.replace(dimensions=dimensions),
        model=told_model(detection=site.model.detection),
        simulation=site.simulation.replace(targets=targets, kind=kind),
    )
