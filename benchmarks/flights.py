"""Flights with plain Gaussian noise, and the model that is told of it, for testing the filter."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

import bp_tracking as bp
from benchmarks.drones import flight

Places = Sequence[tuple[float, float, float]]

CORNERS = [(0, 0), (12, 0), (12, 10), (0, 10)]
BOX = [(x, y, (0.2, 3.2)[(n + up) % 2]) for up in (0, 1) for n, (x, y) in enumerate(CORNERS)]
CEILING = [(x, y, 3.0) for x, y in (*CORNERS, (6, -1), (6, 11))]
METRES, RADIANS, RATE = 0.1, 0.04, 10  # the noise, and the readings a second
LOOKING_DOWN, UPSIDE_DOWN = (math.pi / 2, 0.0), (0.0, math.pi)  # pitch and roll
_TURN_RATES, _PHASES = np.array([0.25, 0.33, 0.4]), np.array([1.3, 2.6, 3.9])


def told_model(**fields) -> bp.Model:
    """The noise with which `told_flight` reads."""
    length, angle = ({"noise": {"components": [{"std": std}]}} for std in (METRES, RADIANS))
    return bp.Model(
        measurements={
            **dict.fromkeys(("range", "range_difference", "height"), length),
            **{kind: {**angle, "farthest": 30} for kind in ("bearing", "elevation")},
            "position": {"std": METRES},
        },
        **fields,
    )


def told_flight(
    places: Places,
    kinds: str,
    seed: int = 0,
    *,
    duration: float = 20,
    heights: tuple[float, float] = (0.6, 2.2),
    tilt: tuple[float, float] = (0.0, 0.0),
) -> bp.Recording:
    """A tag on a Lissajous curve. Sensors read `kinds`, joined by +, in turn; TDOA in a ring."""
    middle, swing = (6, 5, sum(heights) / 2), (4, 3, (heights[1] - heights[0]) / 2)
    return flight(
        seed,
        duration,
        kinds.split("+"),
        anchors=places,
        blocked=0,
        rate=RATE,
        stated=[(yaw, *tilt) for yaw in range(len(places))],
        path=lambda times: middle + swing * np.sin(_TURN_RATES * times[..., None] + _PHASES * seed),
        noise=defaultdict(lambda: METRES, bearing=RADIANS, elevation=RADIANS),
    ).with_truth()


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
