"""How far sensors' own estimates differ before max-consensus."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial

import numpy as np

from bp_tracking.studies.bootstrap import MatrixConsensus, exact, follow
from bp_tracking.studies.paper_rules import paper_rules
from bp_tracking.studies.scenes import TrackingScene, field
from bp_tracking.studies.study import GEOMETRIC, RMS, Claim, Panel, Results, Sample, Study, rms

BEST_FOR_BP = {35: 5, 55: 3}  # iterations by radius, as the paper found


def converge(
    scene: TrackingScene,
    panel: str,
    rules: Iterable[str],
    counts: Iterable[int],
    start_std: float = 0.5,
) -> Iterator[Sample]:
    """Yield each rule's RMSE and mean disagreement at each count of iterations."""
    graph: Mapping[str, set[str]] = scene.site.neighbours()
    yield Sample(f"error {panel}", "central", None, rms(follow(scene, exact, start_std).agreed))
    for rule, iterations in ((rule, count) for rule in rules for count in counts):
        fuse = MatrixConsensus(
            paper_rules(graph)[rule], graph, iterations, scene.site.tracking.seed
        )
        errors = follow(scene, fuse, start_std).own
        yield Sample(f"error {panel}", rule, iterations, rms(errors))
        yield Sample(f"spread {panel}", rule, iterations, float(np.ptp(errors, axis=2).mean()))


def at_radius(radius: int, seed: int, quick: bool) -> Iterator[Sample]:
    """Figure 1, for one communication radius."""
    sensing = {"sensing": 30, "noise": (0, 5, 0.5), "position_std": 0.5}
    scene = field(seed, radius, 40, count=4, particles=400, **sensing)  # type: ignore[arg-type]
    counts = (3, 5, 20) if quick else (*range(1, 11), 14, 20)
    return converge(scene, str(radius), ("standard", "bp", "bp-averaging"), counts)


def claims(results: Results) -> Iterator[Claim]:
    """Hold the results against the conclusions of section 5."""
    for radius, best in BEST_FOR_BP.items():
        error, spread = (partial(results, f"{name} {radius}") for name in ("error", "spread"))
        yield Claim(
            f"At {radius} m, BP beats the standard rule at {best} iterations",
            "RMSE, BP / standard",
            error("bp", best) / error("standard", best),
            high=1,
        )
        yield Claim(
            "The same, in the typical run",
            "Geometric mean of the runs' RMSE, BP / standard",
            error("bp", best, GEOMETRIC) / error("standard", best, GEOMETRIC),
            high=1,
        )
        ours = min(results.series(f"error {radius}")["bp"], key=lambda n: error("bp", n)[0])
        yield Claim(
            f"At {radius} m, BP beats it at our own best count for BP, {ours}",
            "RMSE, BP / standard",
            error("bp", ours) / error("standard", ours),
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
    method="""The scene of section 5: 16 sensors whose positions are known to 0.5 m, the paper's
    noise with no floor under its likelihood, and a bootstrap filter with 400 particles. Each sensor
    estimates from its own weights, and max-consensus follows. Disagreement is the largest less the
    smallest error over the sensors. Every count of iterations up to 10 is run.""",
    departures=[
        "The paper gives no prior, process noise or jitter of the grid. Ours are those of the "
        "`consensus` study, and so is the target's walk.",
        "A sensor's uncertain position widens its noise, which integrates it out to first order.",
        "Resampling is systematic.",
    ],
    paper_trials="200",
    trials=200,
    quick_trials=8,
    panels=[
        panel
        for r in BEST_FOR_BP
        for panel in (
            Panel(f"error {r}", f"Radius {r} m", "Iterations", "RMSE (m)", RMS, "y"),
            Panel(f"spread {r}", f"Radius {r} m", "Iterations", "Mean disagreement (m)"),
        )
    ],
    parts=[partial(at_radius, radius) for radius in BEST_FOR_BP],
    claims=claims,
)
