"""Localization in three dimensions, beside least squares that starts at the truth."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import least_squares

import bp_tracking as bp
from benchmarks.report import Row, on_all_cores
from bp_tracking.simulation import layouts

SEEDS = range(5)
STD = 0.1
CHI_SQUARE_95 = {2: 5.991, 3: 7.815}
SIZE = np.array([30.0, 20.0, 8.0])
CORNERS = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0.5, 0), (0.5, 1)]) * SIZE[:2]


def in_hall(seed, anchor_heights, place, *, long=0.0, radius=14.0, **known) -> layouts.NetworkScene:
    """Six anchors along the walls of 30 m x 20 m x 8 m. `place` draws the other nodes."""
    anchors = np.column_stack([CORNERS, anchor_heights])
    given = bp.Assumptions(range_std=STD, radius=radius, **known)
    read = layouts.gaussian_ranges(STD, long)
    return layouts.draw_layout(
        seed, lambda generator: np.vstack([anchors, place(generator)]), 6, given, read, min_links=5
    )


def between(lowest: float, highest: float, count: int = 40):
    return lambda generator: generator.uniform((0, 0, lowest), (*SIZE[:2], highest), (count, 3))


def on_racks(generator: np.random.Generator) -> np.ndarray:
    """Four rows of racks with four shelves. The nodes of a row are in one upright plane."""
    rows, shelves = generator.integers(0, 4, (2, 40))
    return np.column_stack([generator.uniform(2, 28, 40), 2.5 + 5 * rows, 0.5 + 2 * shelves])


def with_heights(scene: layouts.NetworkScene, every: int) -> layouts.NetworkScene:
    """Give one node in so many its true height."""
    nodes = [
        node._replace(z=scene.truth[node.id][2]) if number % every == 0 else node
        for number, node in enumerate(scene.network.nodes)
    ]
    return replace(scene, network=replace(scene.network, nodes=nodes))


hall = partial(in_hall, anchor_heights=[0.5, 7.5, 0.5, 7.5, 4, 4], place=between(0, 8))
ceiling = partial(in_hall, anchor_heights=[8] * 6, place=between(0, 6))
uneven = partial(ceiling, anchor_heights=[8, 7.6, 8, 7.7, 7.9, 7.6])
flat = partial(in_hall, anchor_heights=[2.5, 3, 2.5, 3, 2.7, 2.8], place=between(2.3, 3.2))


def wide_hall(seed: int) -> layouts.NetworkScene:
    """90 nodes in 60 m x 36 m x 6 m, up to five hops from their fourth anchor."""
    anchors = np.column_stack([CORNERS * (2, 1.8), [0, 0, 6, 6, 6, 0]])

    def place(generator: np.random.Generator) -> np.ndarray:
        return np.vstack([anchors, generator.uniform(0, (60, 36, 6), (90, 3))])

    given, read = bp.Assumptions(range_std=STD, radius=13), layouts.gaussian_ranges(STD)
    return layouts.draw_layout(seed, place, 6, given, read, min_links=5)


SCENES: dict[str, Callable[[int], layouts.NetworkScene]] = {
    "hall": hall,
    "hall, 20% long": partial(hall, long=0.2),
    "wide hall": wide_hall,
    "hall, a third of the heights given": lambda seed: with_heights(hall(seed), 3),
    "racks, 20% long": partial(hall, place=on_racks, long=0.2),
    "ceiling, bounded, 20% long": partial(ceiling, lowest=0, highest=8, long=0.2),
    "ceiling": ceiling,
    "above uneven anchors": partial(uneven, place=between(10, 16)),
    "nearly flat": flat,
}


def from_truth(scene: layouts.NetworkScene) -> np.ndarray:
    """Return the errors of least squares that starts at the truth and is told the long ranges."""
    names, nodes = list(scene.truth), scene.network.nodes
    truth = np.array(list(scene.truth.values()))
    is_free = np.array([(not n.point, not n.point, n.z is None) for n in nodes])
    a, b = np.array([(names.index(link.a), names.index(link.b)) for link in scene.network.links]).T
    ranges = np.array([link.value for link in scene.network.links])
    is_clear = ranges - np.linalg.norm(truth[a] - truth[b], axis=1) < 5 * STD

    def misfit(shifts: np.ndarray) -> np.ndarray:
        points = truth.copy()
        points[is_free] += shifts
        return (np.linalg.norm(points[a] - points[b], axis=1) - ranges)[is_clear]

    errors = np.zeros_like(truth)
    errors[is_free] = least_squares(misfit, np.zeros(is_free.sum()), max_nfev=30).x
    return np.linalg.norm(errors[is_free[:, 0]], axis=1)


def is_held(position: bp.Position, place) -> bool:
    """Say whether the 95% ellipsoid holds a place, or the ellipse if the height was given."""
    axes = 3 if position.var_z else 2
    error = np.subtract(position.point, place)[:axes]
    return error @ np.linalg.solve(position.covariance[:axes, :axes], error) < CHI_SQUARE_95[axes]


def solve(name: str, seed: int) -> np.ndarray:
    """Return rows of error, least squares' error, bound, is held, is mirror, deviation of z."""
    scene = SCENES[name](seed)
    found = bp.localize(scene.network, scene.given, seed=seed, dimensions=3).positions[6:]
    bounds = bp.cramer_rao_bound(scene.network, scene.truth, scene.given, dimensions=3)
    rows = []
    for p, peer in zip(found, from_truth(scene), strict=True):
        if p.status != "unlocated":
            true = scene.truth[p.id]
            error = min(np.linalg.norm(np.subtract(at, true)) for at in p.candidates or [p.point])
            held = is_held(p, true)
            rows.append((error, peer, bounds[p.id], held, p.status == "mirror", p.var_z**0.5))
    return np.array(rows)


def measure() -> Iterator[Row]:
    for name in SCENES:
        rows = np.vstack(on_all_cores(partial(solve, name), SEEDS))
        error, peer, bound = np.sqrt(np.mean(rows[:, :3] ** 2, axis=0))
        held, mirrors = rows[:, 3:5].mean(axis=0)
        text = (
            f"RMSE {error:.3f} m; from the truth {peer:.3f} m; bound {bound:.3f} m; ellipsoid "
            f"holds {held:.1%}; {mirrors:.0%} mirrors; median deviation of z "
            f"{np.median(rows[:, 5]):.2f} m; {len(rows)} nodes"
        )
        yield Row(name, text, "1.25 times least squares; 90%", error <= 1.25 * peer and held >= 0.9)
