"""Sites and helpers that the benchmarks and the tests share."""

import math
import os
from collections import defaultdict
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np

import bp_tracking as bp
from bp_tracking.api.configure import with_settings
from bp_tracking.simulation import SimulatedNetwork

DATA = Path(os.environ.get("BP_TRACKING_DATA", Path(__file__).parents[2] / "shared" / "data"))
FIELD_NOISE = [{"weight": 0.9, "mean": 1, "std": 1}, {"weight": 0.1, "mean": 10, "std": 1}]
HALL_NOISE = [{"weight": 0.9, "std": 0.15}, {"weight": 0.1, "mean": 1.0, "std": 0.5}]


def grid_site(
    columns: int, rows: int, seed: int = 0, *, spacing: float = 8.0, targets: int = 1, **settings
) -> bp.Site:
    """A jittered grid of UWB anchors, about four neighbours each, with targets circling in it."""
    generator = np.random.default_rng(seed)
    cells = np.array([(x, y) for y in range(rows) for x in range(columns)])
    points = spacing * (cells + generator.uniform(-0.08, 0.08, cells.shape))
    size = spacing * np.array([max(columns - 1, 1), max(rows - 1, 1)])
    corners = np.array([(0.15, 0.15), (0.85, 0.15), (0.85, 0.85), (0.15, 0.85)]) * size
    return bp.Site(
        name="grid",
        tracking={"particles": 500, "seed": seed, **settings},
        radio={"radius": 1.2 * spacing},
        model={
            "measurements": {"range": {"noise": {"components": [{"std": 0.2}]}}},
            "detection": {"range": 1.5 * spacing, "probability": 0.95},
        },
        sensors=[{"id": f"s{n:02d}", "x": x, "y": y} for n, (x, y) in enumerate(points)],
        simulation={
            "targets": [
                {"id": f"t{n}", "speed": 1.5, "route": np.roll(corners, -n, axis=0).tolist()}
                for n in range(targets)
            ]
        },
    )


def field_site(seed: int, **settings) -> bp.Site:
    """Section IV of the 2013 paper: 25 sensors in 100 m x 100 m, a target at 5 m/s, 1 s slots."""
    grid = grid_site(5, 5, seed, spacing=20.0, period=1.0, **settings)
    angles = np.linspace(0, 2 * math.pi, 7, endpoint=False)
    radii = np.random.default_rng(seed).uniform(22, 38, len(angles))
    route = 40 + radii[:, None] * np.stack([np.cos(angles), np.sin(angles)], axis=1)
    return grid.replace(
        radio={"radius": 25},
        model={
            "motion": {"acceleration": 0.5, "speed": 3.5, "turn_rate": 0.3, "coast_time": 100},
            "measurements": {"range": {"noise": {"components": FIELD_NOISE}}},
            "detection": {"range": 25, "edge": 0.5, "probability": 1},
        },
        simulation={
            "targets": [{"id": "target", "speed": 5, "corner_radius": 20, "route": route.tolist()}],
            "simultaneous": True,
        },
    )


def hall_site(
    columns: int = 10, rows: int = 10, seed: int = 0, *, tags: int | None = None, **settings
) -> bp.Site:
    """Anchors 10 m apart and, unless `tags` says otherwise, two walkers for each.

    Each walks a loop of its own around its anchor, so the crowd is as dense in a hall of any size.
    """
    generator = np.random.default_rng(seed)
    anchors = 10 * np.array([(x, y) for y in range(rows) for x in range(columns)])
    size = np.maximum(anchors.max(axis=0), 10)
    targets = []
    for n in range(2 * len(anchors) if tags is None else tags):
        angles = math.tau * (generator.random() + generator.choice([-1, 1]) * np.arange(4) / 4)
        offsets = generator.uniform(8, 20, (4, 1)) * np.stack([np.cos(angles), np.sin(angles)], 1)
        route = size - np.abs(size - np.abs(anchors[n % len(anchors)] + offsets))  # off the walls
        targets.append({"id": f"tag{n:03d}", "speed": 1.2, "route": route.round(1).tolist()})
    return bp.Site(
        name="hall",
        tracking={"scope": "nearby", "particles": 1000, "seed": seed, **settings},
        radio={"radius": 16},
        model={
            "measurements": {"range": {"noise": {"components": HALL_NOISE}}},
            "detection": {"range": 14, "edge": 0.1, "probability": 1},
        },
        sensors=[{"id": f"a{n:03d}", "x": x, "y": y} for n, (x, y) in enumerate(anchors.tolist())],
        simulation={"targets": targets},
    )


def warehouse(seed: int, duration: float, **settings) -> bp.Recording:
    site = with_settings(bp.load_site("warehouse"), seed=seed, **settings)
    return bp.simulate(site, duration=duration)


def reports_of(network: SimulatedNetwork, recording: bp.Recording) -> list[bp.Report]:
    return list(network.run(recording.observations, recording.start, recording.end))


def run(recording: bp.Recording, faults: bp.Faults | None = None, **settings) -> list[bp.Report]:
    site = with_settings(recording.site, **settings)
    return reports_of(SimulatedNetwork(site, faults), recording)


def score(reports: Iterable[bp.Report], recording: bp.Recording, skip: float = 0.0) -> bp.Score:
    """Score all sensors' estimates together, after the first `skip` seconds."""
    estimates = [estimate for report in reports for estimate in report.estimates]
    return bp.evaluate(estimates, recording.truth, after=recording.start + skip)


def pooled(scores: Iterable[bp.Score]) -> float:
    counts, errors = np.array([(each.count, each.rmse) for each in scores]).T
    return math.sqrt(np.average(errors**2, weights=counts))


def slots_to_agree(
    reports: Iterable[bp.Report], recording: bp.Recording, group: Collection[str], since: float
) -> int:
    """Count the slots from `since` up to the last in which the group differed or one was mute."""
    settings, answers = recording.site.tracking, defaultdict(dict)
    for report in reports:
        if report.sensor in group:
            answers[settings.slot_of(report.time)][report.sensor] = report.estimates
    first = settings.slot_of(recording.start + since)
    bad = [
        slot
        for slot in range(first, settings.slot_of(recording.end) + 1)
        if len(answers[slot]) < len(group) or len(set(answers[slot].values())) > 1
    ]
    return max(bad, default=first - 1) - first + 1
