"""The thesis's static methods, each against plain NBP on its own scene, and the baselines."""

import math
from collections.abc import Iterator
from functools import partial

from bp_tracking.simulation import layouts
from bp_tracking.studies.reweighting import (
    REWEIGHTING_EXPERIMENTS,
    REWEIGHTING_PANELS,
    reweighting_claims,
)
from bp_tracking.studies.scoring import located
from bp_tracking.studies.study import RMS, Claim, Panel, Results, Sample, Study

# As in chapter 3, a message goes over each link. After 3.3, boxes are part of every method.
_boxed = partial(located, transmit="messages", boxed=True, iterations=3)
WITH_NEGATIVE = ", with negative information"
_BASELINES = ("dv-hop", "cab-ea", "cab-ew", "aps-aoa", "mds-map", "mds-map-pr", "afl", "n-hop")


def baselines(seed: int, quick: bool) -> Iterator[Sample]:
    """The methods of section 2.3, which the thesis describes but does not run."""
    for radius in (8,) if quick else (5, 6, 8):
        scene = layouts.square(seed, radius=radius, nodes=33 if quick else 110)
        scene = layouts.with_bearings(scene, math.radians(3), seed)
        for method in _BASELINES:
            yield Sample("baselines", method, radius, located(scene, method, seed)[0].rmse)


def default(seed: int, quick: bool) -> Iterator[Sample]:
    """This package's own method, on the baselines' scene."""
    for radius in () if quick else (5, 6, 8):
        score, _ = located(layouts.square(seed, radius=radius), "linear-nbp", seed)
        yield Sample("baselines", "linear-nbp", radius, score.rmse)


def boxes(seed: int, quick: bool) -> Iterator[Sample]:
    """Figures 3.6 and 3.7: 40 nodes and 10 anchors in 2 m x 2 m."""
    choices = {"particles": 20, "iterations": 3} if quick else {"particles": 50}
    for radius in (0.85,) if quick else (0.6, 0.85):
        scene = layouts.gaussian_square(seed, 2, 20 if quick else 50, 10, 0.1, radius)
        for method in ("nbp", "nbbp"):
            score, sent = located(scene, method, seed, transmit="messages", **choices)
            yield Sample("boxes", method, radius, score.mean)
            yield Sample("boxes sent", method, radius, sent)


def against_mds(shape: str, seed: int, quick: bool) -> Iterator[Sample]:
    """Figure 3.8: boxed NBP and the forms of MDS-MAP, in a square or a C."""
    for radius in () if quick else (1.5, 2.0):
        scene = layouts.ten_metres(seed, radius=radius, hollow=shape == "C")
        for method in ("nbbp", "mds-map", "mds-map-p", "mds-map-pr"):
            score, _ = located(scene, method, seed, transmit="messages")
            yield Sample(shape, method, radius, score.median)


def cliques(seed: int, quick: bool) -> Iterator[Sample]:
    """Figures 3.18 and 3.21: RSS among 60 nodes, with the thesis's counts of particles."""
    cases = [("", 8, 6, False), ("", 6, 6, False), ("", 12, 6, False)]
    cases += [(", 12 anchors", 8, 12, False), (WITH_NEGATIVE, 8, 6, True)]
    for note, radius, anchors, negative in cases[:1] if quick else cases:
        scene = layouts.log_normal(seed, radius=radius, anchors=anchors)
        for method, particles in (("nbp", 100), ("nbp-tg", 290), ("ngbp-pjt", 210)):
            choices = {"particles": particles // 8, "iterations": 1} if quick else {}
            score, sent = _boxed(
                scene, method, seed, negative=negative, **{"particles": particles, **choices}
            )
            yield Sample(f"cliques{note}", method, radius, score.rmse)
            yield Sample(f"cliques{note} sent", method, radius, sent)


def trees(negative: bool, seed: int, quick: bool) -> Iterator[Sample]:
    """Figures 3.23 and 3.24: two spanning trees among 110 nodes."""
    panel = "trees" + WITH_NEGATIVE * negative
    for radius in (10,) * (not negative) if quick else (5, 7, 10):
        scene = layouts.square(seed, radius=radius, nodes=33 if quick else 110)
        for method in ("nbp", "nbp-st"):
            score, sent = _boxed(scene, method, seed, particles=50, negative=negative)
            yield Sample(panel, method, radius, score.mean)
            yield Sample(f"{panel} sent", method, radius, sent)


def trees_in_the_laboratory(seed: int, quick: bool) -> Iterator[Sample]:
    """Figures 5.7 and 5.8: two and three spanning trees, with coarse RSS in 5 m x 10 m."""
    choices = {"particles": 10, "iterations": 1} if quick else {"particles": 50}
    for radius in (4,) if quick else (2, 3, 4):
        scene = layouts.laboratory(seed, radius)
        for series, count in (("nbp", 0), ("nbp-st", 2), ("nbp-st, 3 trees", 3))[: 3 - quick]:
            method = "nbp-st" if count else "nbp"
            score, sent = _boxed(scene, method, seed, negative=False, trees=count or 1, **choices)
            yield Sample("laboratory", series, radius, score.rmse)
            yield Sample("laboratory sent", series, radius, sent)


def claims(results: Results) -> Iterator[Claim]:
    """Hold the results against the conclusions of each section."""

    def beats(text: str, panel: str, better: str, worse: str, at: float, by: float = 1) -> Claim:
        ratio = results(panel, better, at) / results(panel, worse, at)
        what = "Numbers sent" if panel.endswith("sent") else "Error"
        return Claim(text, f"{what}, {better} / {worse}; radius {at} m", ratio, high=by)

    yield beats("3.3.5: boxes make NBP more accurate", "boxes", "nbbp", "nbp", 0.85)
    yield beats("3.3.5: and cheaper", "boxes sent", "nbbp", "nbp", 0.85, 0.99)
    yield beats("3.3.6: MDS-MAP is the worst", "C", "mds-map-p", "mds-map", 2)
    yield beats("3.3.6: refinement helps it", "C", "mds-map-pr", "mds-map-p", 2)
    yield beats("3.3.6: in a square it beats NBBP", "square", "mds-map-pr", "nbbp", 2)
    yield beats("3.3.6: in a C, NBBP is the best", "C", "nbbp", "mds-map-pr", 1.5)
    for note in ("", ", 12 anchors", WITH_NEGATIVE):
        panel = f"cliques{note}"
        yield beats(f"3.5.5: NGBP-PJT beats NBP by 5-10%{note}", panel, "ngbp-pjt", "nbp", 8, 0.95)
        yield beats("3.5.5: and NBP-TG", panel, "ngbp-pjt", "nbp-tg", 8, 0.95)
    yield beats("3.5.5: NGBP-PJT sends less than NBP", "cliques sent", "ngbp-pjt", "nbp", 8)
    for note in ("", WITH_NEGATIVE):
        yield beats(
            f"3.6.2: below 7 m, NBP beats two trees{note}", f"trees{note}", "nbp", "nbp-st", 5
        )
        yield beats("3.6.2: above, the trees win", f"trees{note}", "nbp-st", "nbp", 10)
    yield beats("3.6.2: above 9 m the trees send less", "trees sent", "nbp-st", "nbp", 10)
    yield from reweighting_claims(results)
    yield beats("5.2.3: below 3.5 m, NBP beats two trees", "laboratory", "nbp", "nbp-st", 2)
    yield beats("5.2.3: above, the trees win", "laboratory", "nbp-st", "nbp", 4)
    yield beats("5.2.3: and send less", "laboratory sent", "nbp-st", "nbp", 4)
    yield beats(
        "Ours: the default beats refined MDS-MAP", "baselines", "linear-nbp", "mds-map-pr", 6
    )


_MEAN = ("Radius (m)", "Mean error (m)")
STUDY = Study(
    title="Cooperative localization",
    paper="Savic, *Nonparametric message passing methods for cooperative localization and "
    "tracking* (2012), sections 2.3, 3.3.5 to 3.7.2 and 5.2.3",
    method="""Each section's own scene, particles and iterations. Methods under comparison get the
    same links, boxes and negative information. The thesis's cliques and trees have no messages for
    missing links, so those comparisons first run with none for any method, and then with the same
    for all. Traffic counts a message for each link, and the forming of trees and thin graphs. The
    baselines of section 2.3 run on the scene of 3.6.2, with bearings good to 3 degrees. A trial
    holds 20 cliques of four, and four lines of each kind.""",
    departures=[
        "Scenes are drawn until they are connected and every node has three links, and four "
        "anchors lie near the corners, except in 3.3.6. Nodes reported as unlocated are left out.",
        "Our NBP mends the formulas that docs/localization.md lists. It also draws particles from "
        "anchors' rings, and restarts a node whose belief contradicts its links.",
        "Fewer radii are run than the figures have, and 3.3.5 and 3.6.2 have only 50 particles. "
        "The thesis gives no iterations for 3.3.5, and ours are 10.",
        "In 3.3.6 the noise is 5% of each distance, but NBBP is told one deviation for all links. "
        "The thesis does not give the shape of its C.",
        "A clique's particles are drawn from all combinations of its nodes' candidates, and a "
        "node's anchors are not counted again in each clique. The tree of cliques is formed "
        "centrally, and its traffic is not counted.",
        "On a line, beliefs are multiplied on a grid. The thesis does not give the places of the "
        "four nodes, the anchors' places or the degrees, and we do not fit 3.47 again.",
        "In the plane, 3.7.2 broadcasts beliefs, which changes only the traffic.",
        "The measured errors of 5.2.3 are not published. Ours come only from the radio's steps of "
        "3 dB, with the thesis's path loss, and the methods take them to be Gaussian.",
        "Counts of operations, coverage, and the divergences of 3.5.5 are not measured.",
    ],
    paper_trials="10 to 30, and 200 in 3.7.2",
    trials=10,
    quick_trials=2,
    panels=[
        Panel("baselines", "2.3: the baselines", "Radius (m)", "RMSE (m)", RMS, "y"),
        Panel("boxes", "3.3.5: boxes", *_MEAN),
        Panel("square", "3.3.6: a square", "Radius (m)", "Median error (m)", log="y"),
        Panel("C", "3.3.6: a C", "Radius (m)", "Median error (m)", log="y"),
        Panel("cliques", "3.5.5: cliques, RSS", "Radius (m)", "RMSE (m)", RMS),
        *(Panel(f"cliques{note}", "", "", "", RMS) for note in (", 12 anchors", WITH_NEGATIVE)),
        Panel("cliques sent", "3.5.5: traffic", "Radius (m)", "Numbers a node", log="y"),
        Panel("trees", "3.6.2: spanning trees", *_MEAN),
        Panel(f"trees{WITH_NEGATIVE}", f"3.6.2{WITH_NEGATIVE}", *_MEAN),
        Panel("laboratory", "5.2.3: the laboratory", "Radius (m)", "RMSE (m)", RMS),
        *REWEIGHTING_PANELS,
    ],
    parts=[
        default,
        baselines,
        partial(against_mds, "square"),
        partial(against_mds, "C"),
        boxes,
        cliques,
        partial(trees, False),
        partial(trees, True),
        trees_in_the_laboratory,
        *REWEIGHTING_EXPERIMENTS,
    ],
    claims=claims,
)
