"""The experiments on uniformly reweighted NBP (thesis 3.7.2), for the localization study."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from bp_tracking.localization.link_model import Array
from bp_tracking.simulation import layouts
from bp_tracking.studies import line_nbp
from bp_tracking.studies.scoring import located
from bp_tracking.studies.study import RMS, Claim, Experiment, Panel, Results, Sample, rms

RHOS = (0.1, 0.2, 0.3, 0.5, 0.7, 1.0)
DEGREES = (7, 11, 15)
FITS = {"grid": (3.187, 0.199), "random": (2.656, 0.161)}  # the two constants of 3.47


def clique_of_four(seed: int, quick: bool) -> Iterator[Sample]:
    """Figure 3.26: four linked nodes on a line, each with one anchor, beside the true marginals."""
    generator, errors, divergences = np.random.default_rng(seed), [], []
    is_anchor, is_linked = np.arange(8) >= 4, np.eye(8, k=4) + np.eye(8, k=-4) > 0
    is_linked[:4, :4] = True
    for _ in range(1 if quick else 20):
        targets = generator.uniform(5, 15, 4)
        truth = np.append(targets, targets + generator.uniform(-5, 5, 4))
        line = line_nbp.draw_line(truth, is_anchor, is_linked, None, generator)
        true = line_nbp.exact_beliefs_of_four(line) + 1e-30
        found = np.array([line_nbp.reweighted_beliefs(line, rho, generator) for rho in RHOS])
        errors.append(found @ line_nbp.PLACES - targets)
        divergences.append((true * np.log(true / found)).sum(axis=2).mean(axis=1))
    for n, rho in enumerate(RHOS):
        yield Sample("four error", "urw-nbp", rho, rms(np.array(errors)[:, n]))
        yield Sample("four divergence", "urw-nbp", rho, float(np.mean(divergences, axis=0)[n]))


def on_a_line(topology: str, seed: int, quick: bool) -> Iterator[Sample]:
    """Figures 3.28 and 3.29: 25 nodes and 4 anchors on a line, at several mean degrees."""
    generator, (scale, decay) = np.random.default_rng(seed), FITS[topology]
    for degree in DEGREES[-1:] if quick else DEGREES:
        lines = [_line(topology, degree, generator) for _ in range(1 if quick else 4)]
        fitted = min(scale * math.exp(-decay * degree), 1)
        for rho in (*RHOS[:: 5 if quick else 1], None):
            errors = [
                line_nbp.reweighted_beliefs(line, rho or fitted, generator) @ line_nbp.PLACES
                - line.truth[~line.is_anchor]
                for line in lines
            ]
            panel = f"line {topology}" if rho else f"line {topology} fitted"
            yield Sample(panel, f"degree {degree}", rho, rms(np.array(errors)))


def _line(topology: str, degree: int, generator: np.random.Generator) -> line_nbp.Line:
    """Choose the radius that gives this mean degree, and draw until the nodes are connected."""
    while True:
        truth: Array = 10 + 0.6 * np.arange(-14, 15)
        if topology == "random":
            truth = np.sort(generator.uniform(0, line_nbp.LENGTH, 29))
        distances = abs(truth[:, None] - truth)
        radius = float(np.sort(distances.ravel())[29 * (degree + 1)])
        radius += 0.3 if topology == "grid" else 0  # halfway to the next node
        if np.diff(truth).max() < radius:
            is_anchor = np.isin(range(29), (0, 9, 19, 28))
            return line_nbp.draw_line(truth, is_anchor, distances <= radius, radius, generator)


def in_the_plane(radius: float, seed: int, quick: bool) -> Iterator[Sample]:
    """Figure 3.30: 25 nodes and 4 anchors in 20 m x 20 m."""
    scene = layouts.gaussian_square(seed, 20, 29, 4, 0.3, radius)
    choices = {"particles": 20, "iterations": 2} if quick else {"particles": 500}
    for rho in ((0.3, 1) if radius > 10 else ()) if quick else (0.15, 0.3, 0.5, 1):
        score, _ = located(scene, "urw-nbp", seed, rho=rho, **choices)
        yield Sample("rho", f"radius {radius:g} m", rho, score.rmse)


def reweighting_claims(results: Results) -> Iterator[Claim]:
    """Hold the results against the conclusions of section 3.7.2."""
    for panel, measure in (
        ("four divergence", "Divergence from the truth"),
        ("four error", "RMSE"),
    ):
        four = partial(results, panel, "urw-nbp")
        text = "3.7.2: on four nodes, rho 0.5 beats plain NBP"
        yield Claim(text, f"{measure}, rho 0.5 / 1", four(0.5) / four(1), high=1)
        best = min(RHOS, key=lambda rho: results(panel, "urw-nbp", rho)[0])
        text = "3.7.2: and is the best"
        yield Claim(
            text, f"{measure}, rho 0.5 / our best, {best}", four(0.5) / four(best), high=1.1
        )
    for topology in FITS:
        series = f"degree {DEGREES[-1]}"
        fitted, line = results(f"line {topology} fitted", series), f"line {topology}"
        text = f"3.7.2: on a dense {topology} line, the rho of 3.47 beats plain NBP"
        yield Claim(text, f"Ratio of RMSE; {series}", fitted / results(line, series, 1), high=1)
    dense, sparse = partial(results, "rho", "radius 16 m"), partial(results, "rho", "radius 6.6 m")
    text = "3.7.2: in a dense plane, not reweighting costs about 20%"
    yield Claim(text, "RMSE, rho 1 / 0.3", dense(1) / dense(0.3), low=1.1)
    text = "3.7.2: in a sparse one, rho above 0.4 matters little"
    yield Claim(text, "RMSE, rho 1 / 0.5", sparse(1) / sparse(0.5), 0.8, 1.25)


REWEIGHTING_PANELS = [
    Panel("four divergence", "3.7.2: four nodes on a line", "rho", "Divergence (nats)", log="y"),
    Panel("four error", "3.7.2: four nodes on a line", "rho", "RMSE (m)", RMS),
    *(Panel(f"line {t}", f"3.7.2: {t} line", "rho", "RMSE (m)", RMS, "y") for t in FITS),
    *(Panel(f"line {t} fitted", "", "", "", RMS) for t in FITS),
    Panel("rho", "3.7.2: in the plane", "rho", "RMSE (m)", RMS, "y"),
]
REWEIGHTING_EXPERIMENTS: list[Experiment] = [
    clique_of_four,
    *(partial(on_a_line, topology) for topology in FITS),
    *(partial(in_the_plane, radius) for radius in (6.6, 16)),
]
