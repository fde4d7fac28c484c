"""How far sensors' own estimates differ before max-consensus."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial

import numpy as np

from bp_tracking.studies.bootstrap import Consensus, exact, follow
from bp_tracking.studies.scenes import TrackingScene, field
from bp_tracking.studies.study import GEOMETRIC, Claim, Panel, Results, Sample, Study, rms

BEST_FOR_BP = {35: 5, 55: 3}  # iterations by radius, as the paper found


def converge(
    scene: TrackingScene,
    panel: str,
    rules: Iterable[str],
    counts: Iterable[int],
    start_std: float = 0.5,
) -> Iterator[Sample]:
    graph: Mapping[str, set[str]] = scene.site.neighbours()
    yield Sample(f"error {panel}", "central", None, rms(follow(scene, exact, start_std).agreed))
    for rule, iterations in ((rule, count) for rule in rules for count in counts):
        fuse = Consensus(rule, graph, iterations, scene.site.tracking.seed)
        errors = follow(scene, fuse, start_std, each=True).own
        yield Sample(f"error {panel}", rule, iterations, rms(errors))
        yield Sample(f"spread {panel}", rule, iterations, float(np.ptp(errors, axis=2).mean()))


def at_radius(radius: int, seed: int, quick: bool) -> Iterator[Sample]:
    sensing = {"sensing": 30, "noise": (0, 5, 0.5), "position_std": 0.5}
    scene = field(seed, radius, 40, count=4, particles=400, **sensing)  # type: ignore[arg-type]
    counts = (3, 5, 20) if quick else (1, 2, 3, 4, 5, 6, 7, 8, 10, 14, 20)
    return converge(scene, str(radius), ("standard", "bp", "bp-averaging"), counts)


def claims(results: Results) -> Iterator[Claim]:
    for radius, best in BEST_FOR_BP.items():
        error, spread = (partial(results, f"{name} {radius}") for name in ("error", "spread"))
        yield Claim(
            f"At {radius} m, BP beats the standard rule at {best} iterations",
            "RMSE, BP / standard",
            error("bp", best) / error("standard", best),
            high=1,
        )
        yield Claim(
            f"At {radius} m, BP agrees sooner",
            f"Disagreement at {best} iterations, BP / standard",
            spread("bp", best) / spread("standard", best),
            high=1,
        )
        yield Claim(
            f"At {radius} m, the standard rule wins in the end",
            "RMSE at 20 iterations, standard / BP",
            error("standard", 20) / error("bp", 20),
            high=1,
        )
        yield Claim(
            f"At {radius} m, it converges to the central filter",
            "RMSE at 20 iterations / central",
            error("standard", 20) / error("central"),
            high=1.1,
        )


STUDY = Study(
    title="Disagreement",
    paper="Savic, Wymeersch and Zazo, *Distributed target tracking based on belief propagation "
    "consensus* (2012), figure 1",
    method="""The scene of section 5: 16 sensors whose positions are known to 0.5 m, and a bootstrap
    filter that is told the start. Each sensor estimates from its own weights, and max-consensus
    follows. Disagreement is the largest less the smallest error over the sensors. The standard rate
    has one added to the degree, and the target turns inwards near the edge. Runs' errors are pooled
    by their geometric mean, as a few lost tracks would otherwise decide every figure.""",
    trials=200,
    quick_trials=8,
    panels=[
        panel
        for r in BEST_FOR_BP
        for panel in (
            Panel(f"error {r}", f"Radius {r} m", "Iterations", "RMSE (m)", GEOMETRIC, "y"),
            Panel(f"spread {r}", f"Radius {r} m", "Iterations", "Mean disagreement (m)"),
        )
    ],
    parts=[partial(at_radius, radius) for radius in BEST_FOR_BP],
    claims=claims,
)
