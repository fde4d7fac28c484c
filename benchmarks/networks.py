"""Localization: accuracy on the thesis's scenes and on real networks, beside GTSAM."""

import json
import os
import subprocess
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

import bp_tracking as bp
from benchmarks.report import Row, on_all_cores
from benchmarks.scenes import DATA
from bp_tracking.api.localization import as_estimates
from bp_tracking.recording.tables.network import load_surveyed
from bp_tracking.simulation import layouts

SEEDS = range(10)
# Each scene's layout, its goal for the RMSE, and for the share that the ellipses hold.
SCENES: dict[str, tuple[Callable[[int], layouts.NetworkScene], float, tuple[float, float]]] = {
    "square": (layouts.square, 0.14, (0.90, 0.98)),
    "square, 20% long": (partial(layouts.square, long=0.2), 0.25, (0.90, 0.98)),
    "square, 20% missing": (partial(layouts.square, missing=0.2), 0.19, (0.90, 0.98)),
    "tunnel": (layouts.tunnel, 0.30, (0.90, 0.98)),
    "C shape": (layouts.ten_metres, np.inf, (0.90, 0.98)),
    "log-normal": (layouts.log_normal, np.inf, (0.90, 0.98)),
    "office RSS": (layouts.office, np.inf, (0.90, 0.98)),
    "office RSS, half shared": (partial(layouts.office, shared=0.5), np.inf, (0.70, 1)),
}
REAL = {"patwari44": (2.45, 0.7), "april_uwb4": (0.35, 0.85)}  # RMSE, and the share held
C_SHAPE_MEDIAN = 0.045
OTHER_METHODS = {"nbp": 0.25, "afl": 0.6, "n-hop": 0.6}  # and their goals on the square


def pooled_score(cases: Sequence[tuple[layouts.NetworkScene, list[bp.Position]]]) -> bp.Score:
    estimates, truth = [], []
    for number, (layout, positions) in enumerate(cases):
        estimates += [e._replace(target=f"{number}{e.target}") for e in as_estimates(positions)]
        truth += [bp.TruePosition(0, f"{number}{name}", *xy) for name, xy in layout.truth.items()]
    return bp.evaluate(estimates, truth)


def solve(
    scene: str, seed: int, method: str | None = None
) -> tuple[layouts.NetworkScene, list[bp.Position]]:
    layout = SCENES[scene][0](seed)
    return layout, bp.localize(layout.network, layout.given, method=method, seed=seed).positions


def score_real(name: str, seed: int = 0) -> bp.Score:
    """Given nothing but the readings."""
    folder = DATA / "networks" / name
    positions = bp.localize(bp.load_network(folder), seed=seed).positions
    return bp.evaluate_positions(positions, load_surveyed(folder))


def by_gtsam(layout: layouts.NetworkScene) -> tuple[list[bp.Position], float]:
    """Start from MDS-MAP, with a Huber loss. Also return the seconds that GTSAM itself took."""
    start = bp.localize(layout.network, layout.given, method="mds-map").positions
    problem = {
        "std": layout.given.range_std,
        "points": {p.id: (p.x, p.y, p.status == "anchor") for p in start},
        "links": [link[:3] for link in layout.network.links],
    }
    command = [os.environ["BP_TRACKING_PEER_PYTHON"], "-m", "benchmarks.peer_gtsam"]
    output = subprocess.run(command, input=json.dumps(problem).encode(), stdout=-1, check=True)
    points, seconds = json.loads(output.stdout)
    return [p._replace(x=points[p.id][0], y=points[p.id][1]) for p in start], seconds


def measure() -> Iterator[Row]:
    for scene, (_, goal, (low, high)) in SCENES.items():
        cases = on_all_cores(partial(solve, scene), SEEDS)
        score = pooled_score(cases)
        doubtful = sum(p.status in ("mirror", "unlocated") for _, found in cases for p in found)
        text = (
            f"RMSE {score.rmse:.3f} m, median {score.median:.3f} m; ellipse holds "
            f"{score.coverage:.1%}; {doubtful} reported in doubt"
        )
        met = score.rmse <= goal and low <= score.coverage <= high
        if cases[0][0].network.kind == "range":
            peer = pooled_score([(layout, by_gtsam(layout)[0]) for layout, _ in cases])
            text += f"; GTSAM {peer.rmse:.3f} m, median {peer.median:.3f} m"
            met &= "long" not in scene or score.rmse <= peer.rmse / 2
        limit = f"{goal} m; " * (goal < np.inf)
        if scene == "C shape":
            limit, met = f"median {C_SHAPE_MEDIAN} m; ", met and score.median <= C_SHAPE_MEDIAN
        yield Row(scene, text, f"{limit}{low:.0%} to {high:.0%}", met)
    for method, goal in OTHER_METHODS.items():
        score = pooled_score(on_all_cores(partial(solve, "square", method=method), SEEDS))
        text = f"RMSE {score.rmse:.3f} m; ellipse holds {score.coverage:.1%}"
        yield Row(f"square, {method}", text, f"{goal} m", score.rmse <= goal)
    for name, (goal, held) in REAL.items() if DATA.is_dir() else ():
        scores = on_all_cores(partial(score_real, name), SEEDS)
        errors = [score.rmse for score in scores]
        coverage = np.mean([score.coverage for score in scores])
        text = (
            f"{errors[0]:.3f} m; seeds 0-9: {min(errors):.2f} to {max(errors):.2f} m; "
            f"ellipse holds {coverage:.0%}"
        )
        yield Row(name, text, f"{goal} m; {held:.0%}", max(errors) <= goal and coverage >= held)
