"""The thesis's static methods, each against plain NBP on its own scene."""

from collections.abc import Iterator
from functools import partial

from bp_tracking.api.localization import evaluate_positions, localize
from bp_tracking.evaluation.metrics import Score
from bp_tracking.localization.assumptions import Assumptions
from bp_tracking.localization.thesis.variant import Variant
from bp_tracking.simulation import layouts
from bp_tracking.studies.study import RMS, Claim, Panel, Results, Sample, Study

DEFAULT = "linear-nbp"


def _run(
    layout: layouts.NetworkScene, method: str, seed: int, **choices: float
) -> tuple[Score, float]:
    """Return the score, and the numbers that a node sent."""
    variant = Variant.parse_obj(choices)
    found = localize(layout.network, layout.given, method=method, variant=variant, seed=seed)
    return evaluate_positions(found.positions, layout.truth), found.scalars / len(layout.truth)


def _square(
    seed: int, side: float, nodes: int, anchors: int, std: float, radius: float
) -> layouts.NetworkScene:
    given = Assumptions(range_std=std, radius=radius, area=(0, 0, side, side))
    place = partial(layouts.in_square, side, nodes)
    return layouts.draw_layout(seed, place, anchors, given, layouts.gaussian_ranges(std))


def boxes(seed: int, quick: bool) -> Iterator[Sample]:
    for radius in (0.85,) if quick else (0.6, 0.85, 1.1):
        layout = _square(seed, 2, 50, 10, 0.1, radius)
        for method in ("nbp", "nbbp", DEFAULT)[: 3 - quick]:
            score, sent = _run(layout, method, seed, particles=50, iterations=3 if quick else 10)
            yield Sample("boxes", method, radius, score.mean)
            yield Sample("boxes sent", method, radius, sent)


def against_mds(shape: str, seed: int, quick: bool) -> Iterator[Sample]:
    for radius in () if quick else (1.5, 2.0):
        layout = layouts.ten_metres(seed, radius=radius, hollow=shape == "C")
        for method in ("nbbp", "mds-map", "mds-map-p", "mds-map-pr", DEFAULT):
            yield Sample(shape, method, radius, _run(layout, method, seed)[0].median)


def cliques(seed: int, quick: bool) -> Iterator[Sample]:
    for radius in (8,) if quick else (6, 8, 12):
        layout = layouts.log_normal(seed, radius=radius)
        for method, particles in (("nbp", 100), ("nbp-tg", 290), ("ngbp-pjt", 210), (DEFAULT, 100))[
            : 4 - quick
        ]:
            choices = {"particles": particles // (1 + 3 * quick), "iterations": 3, "boxed": True}
            score, sent = _run(layout, method, seed, **choices)
            yield Sample("cliques", method, radius, score.rmse)
            yield Sample("cliques sent", method, radius, sent)


def trees(seed: int, quick: bool) -> Iterator[Sample]:
    for radius in (5,) if quick else (5, 7, 10):
        layout = layouts.square(seed, radius=radius)
        for method in ("nbp", "nbp-st", DEFAULT)[: 3 - quick]:
            particles = 20 if quick else 50
            score, _ = _run(layout, method, seed, particles=particles, iterations=3, boxed=True)
            yield Sample("trees", method, radius, score.mean)


def reweighting(seed: int, quick: bool) -> Iterator[Sample]:
    for radius in (16,) if quick else (6.6, 16):
        layout = _square(seed, 20, 29, 4, 0.3, radius)
        for rho in (0.3, 1) if quick else (0.1, 0.3, 0.5, 0.75, 1):
            choices = {"particles": 30, "iterations": 3} if quick else {}
            score, _ = _run(layout, "urw-nbp", seed, rho=rho, **choices)
            yield Sample("rho", f"radius {radius} m", rho, score.rmse)


def claims(results: Results) -> Iterator[Claim]:
    def beats(
        text: str, panel: str, better: str, worse: str, radius: float, by: float = 1
    ) -> Claim:
        ratio = results(panel, better, radius) / results(panel, worse, radius)
        what = "Numbers sent" if panel.endswith("sent") else "Error"
        return Claim(text, f"{what}, {better} / {worse}; radius {radius} m", ratio, high=by)

    yield beats("3.3.5: boxes make NBP more accurate", "boxes", "nbbp", "nbp", 0.85)
    yield beats("3.3.5: and cheaper", "boxes sent", "nbbp", "nbp", 0.85, 0.99)
    yield beats("3.3.6: MDS-MAP is the worst", "C", "mds-map-p", "mds-map", 2)
    yield beats("3.3.6: refinement helps it", "C", "mds-map-pr", "mds-map-p", 2)
    yield beats("3.3.6: in a square it beats NBBP", "square", "mds-map-pr", "nbbp", 2)
    yield beats("3.3.6: in a C, NBBP is the best", "C", "nbbp", "mds-map-pr", 1.5)
    yield beats("3.5.5: NGBP-PJT beats NBP by 5-10%", "cliques", "ngbp-pjt", "nbp", 8, 0.95)
    yield beats("3.5.5: and NBP-TG", "cliques", "ngbp-pjt", "nbp-tg", 8, 0.95)
    yield beats("3.5.5: and sends less than NBP", "cliques sent", "ngbp-pjt", "nbp", 8)
    yield beats("3.6.2: below 7 m, NBP beats two trees", "trees", "nbp", "nbp-st", 5)
    yield beats("3.6.2: above, the trees win", "trees", "nbp-st", "nbp", 10)
    dense, sparse = partial(results, "rho", "radius 16 m"), partial(results, "rho", "radius 6.6 m")
    text = "3.7.2: in a dense network, not reweighting costs about 20%"
    yield Claim(text, "RMSE, rho 1 / 0.3", dense(1) / dense(0.3), low=1.1)
    text = "3.7.2: in a sparse one, rho above 0.4 matters little"
    yield Claim(text, "RMSE, rho 1 / 0.5", sparse(1) / sparse(0.5), 0.8, 1.25)
    yield beats("Ours: the default beats NBP", "trees", DEFAULT, "nbp", 7)


STUDY = Study(
    title="Cooperative localization",
    paper="Savic, *Nonparametric message passing methods for cooperative localization and "
    "tracking* (2012), sections 3.3.5 to 3.7.2",
    method="""Each section's scene, drawn until it is connected and every node has three links.
    Nodes reported as unlocated are left out. Our NBP mends the formulas that docs/localization.md
    lists, and from 3.5.5 on it is boxed. Section 3.7.2 runs in two dimensions only, with 100
    particles in place of 500 and 0.3 m of noise. Beliefs are broadcast, so traffic is not that of
    the thesis's messages on each link, and our cliques send tables over all combinations of their
    shared nodes' particles, which are far larger than its samples. Counts of operations and
    divergences are not measured.""",
    trials=6,
    departures=[],
    paper_trials="",
    quick_trials=2,
    panels=[
        Panel("boxes", "3.3.5: boxes", "Radius (m)", "Mean error (m)"),
        Panel("square", "3.3.6: a square", "Radius (m)", "Median error (m)", log="y"),
        Panel("C", "3.3.6: a C", "Radius (m)", "Median error (m)", log="y"),
        Panel("cliques", "3.5.5: cliques, RSS", "Radius (m)", "RMSE (m)", RMS),
        Panel("trees", "3.6.2: spanning trees", "Radius (m)", "Mean error (m)"),
        Panel("rho", "3.7.2: reweighting", "rho", "RMSE (m)", RMS),
    ],
    parts=[
        partial(against_mds, "square"),
        partial(against_mds, "C"),
        boxes,
        cliques,
        trees,
        reweighting,
    ],
    claims=claims,
)
