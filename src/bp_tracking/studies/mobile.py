"""Mobile NBP: smoothing, compression and samplers."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from bp_tracking.api.localization import evaluate_positions, localize
from bp_tracking.localization import box
from bp_tracking.localization.thesis.variant import Variant
from bp_tracking.simulation import layouts
from bp_tracking.studies.study import RMS, Claim, Panel, Results, Sample, Study

ROBOTS = 10
# Chapter 4 draws its angles uniformly, and adds each improvement to plain NBP in turn.
PLAIN = {"angular": False, "sampler": "mis", "censor": False}
WHOLE = {"transmit": "beliefs", "censor": False}
# Table 4.1: the numbers that a node sends in a frame.
PROTOCOLS: dict[str, tuple[dict[str, object], int]] = {
    "messages": ({"transmit": "messages", "censor": False}, 6144),
    "beliefs": (WHOLE, 2400),
    "mixtures": ({}, 72),
    "censored mixtures": ({"censor": True}, 45),
}


def smoothing(anchors: str, seed: int, quick: bool) -> Iterator[Sample]:
    """Figure 4.4: five robots among 16 anchors, located anew, filtered and smoothed."""
    places = layouts.grid_of_anchors(None if anchors == "grid" else np.random.default_rng(seed))
    layout, truth = layouts.roaming(seed, places, 5, 4 if quick else 20, radius=20)
    for particles in (50,) if quick else (100, 400):
        variant = Variant.parse_obj(PLAIN | WHOLE | {"particles": particles})
        run = partial(localize, layout.network, layout.given, variant=variant, check=False)
        moving, repeated = run(seed=seed), run(method="repeated-nbp", seed=seed)
        found = {"repeated": repeated.positions, "filtered": moving.positions}
        for name, positions in {**found, "smoothed": moving.smoothed}.items():
            yield Sample(anchors, name, particles, evaluate_positions(positions, truth).rmse)


def _crowd(seed: int, frames: int, blocked: bool, **choices: object) -> tuple[float, float]:
    """Return the smoothed RMSE of ten robots, and the numbers that each sends in a frame."""
    layout, truth = layouts.roaming(seed, layouts.FIVE_ANCHORS, ROBOTS, frames, 40, blocked=blocked)
    given = layout.given.replace(outliers=0.5) if blocked else layout.given
    found = localize(
        layout.network, given, variant=Variant.parse_obj(PLAIN | choices), seed=seed, check=False
    )
    # Table 4.1 counts neither the readings that neighbours swap nor the anchors' packets.
    sent = found.scalars - 3 * len(layout.network.links) - frames * 5 * (box.SIDES + 3)
    return evaluate_positions(found.smoothed, truth).rmse, sent / ROBOTS / frames


def traffic(seed: int, quick: bool) -> Iterator[Sample]:
    """Table 4.1: the numbers that a robot sends in a frame, by each protocol."""
    for name, (choices, _) in PROTOCOLS.items():
        if not (quick and name == "messages"):
            frames = 1 if quick else 5
            yield Sample(
                "sent", name, None, _crowd(seed, frames, False, particles=400, **choices)[1]
            )


def mixtures(seed: int, quick: bool) -> Iterator[Sample]:
    """Figure 4.6: the error when beliefs travel as Gaussian mixtures, with outliers."""
    error = partial(_crowd, seed, 2 if quick else 5, True, particles=30 if quick else 400)
    yield Sample("mixtures", "particles", None, error(**WHOLE)[0])
    for components in (5,) if quick else (1, 3, 5):
        yield Sample("mixtures", "mixtures", components, error(components=components)[0])
        yield Sample(
            "mixtures", "censored", components, error(components=components, censor=True)[0]
        )


def samplers(blocked: bool, seed: int, quick: bool) -> Iterator[Sample]:
    """Figures 4.7 and 4.8: the error of each sampler, with outliers or without."""
    for sampler in ("mis", "reference") if blocked else ("mis", "pmc", "auxiliary"):
        for particles in (50,) if quick else (50, 100, 400):
            error, _ = _crowd(
                seed, 2 if quick else 5, blocked, particles=particles, sampler=sampler
            )
            yield Sample("outliers" if blocked else "samplers", sampler, particles, error)


def claims(results: Results) -> Iterator[Claim]:
    """Hold the results against section 4.2.4."""

    def beats(text: str, panel: str, better: str, worse: str) -> Claim:
        ratio = results.mean(panel, better) / results.mean(panel, worse)
        return Claim(text, f"RMSE, {better} / {worse}", ratio, high=1)

    for anchors in ("grid", "semi-random"):
        yield beats(f"Figure 4.4, {anchors}: filtering helps", anchors, "filtered", "repeated")
        yield beats(f"Figure 4.4, {anchors}: so does smoothing", anchors, "smoothed", "filtered")
    ratio = results.mean("grid", "smoothed") / results.mean("semi-random", "smoothed")
    yield Claim("A grid of anchors is better", "RMSE, grid / semi-random", ratio, high=1)
    five = results("mixtures", "mixtures", 5)
    text = "Figure 4.6: five Gaussians are as good as particles"
    yield Claim(text, "Ratio of RMSE", five / results("mixtures", "particles"), high=1.1)
    ratio = results("mixtures", "censored", 5) / five
    yield Claim("Censoring costs no accuracy", "Ratio of RMSE", ratio, high=1.1)
    for name, (_, sent) in PROTOCOLS.items():
        text = f"Table 4.1: {name} take {sent:,} numbers"
        measure, ours = "A node and frame", results("sent", name)
        if "mixtures" in name:
            measure, ours = f"{measure}, at the thesis's 24 numbers for our 30", ours * 24 / 30
        yield Claim(text, measure, ours, 0.8 * sent, 1.2 * sent)
    ratio = results("sent", "censored mixtures") / results("sent", "beliefs")
    yield Claim("Together they save 95% or more", "Share that is left", ratio, high=0.05)
    yield beats(
        "Figure 4.7: reference particles help with outliers", "outliers", "reference", "mis"
    )
    yield beats("Figure 4.8: population Monte Carlo helps", "samplers", "pmc", "mis")
    yield beats("Figure 4.8: an auxiliary variable helps", "samplers", "auxiliary", "mis")


STUDY = Study(
    title="Mobile localization",
    paper="Savic, *Nonparametric message passing methods for cooperative localization and "
    "tracking* (2012), section 4.2.4",
    method="""The thesis's scenes, with its three iterations, uniform angles and up to 400
    particles. Figure 4.4 has plain NBP with whole beliefs, and figures 4.7 and 4.8 have mixtures
    of five Gaussians. Claims average over the counts of particles.""",
    departures=[
        "The thesis does not give the parameters of its Gauss-Markov motion. Ours keeps 0.9 of the "
        "velocity in a second and adds 1 m/s of noise.",
        "Our robots keep nearer the middle, and have about 5.1 neighbours where the thesis's have "
        "2.56. Messages on each link cost that much more.",
        "Nodes reported as unlocated are left out, and the top speed is a soft limit.",
        "With outliers, the filter is told their share but not their size.",
        "All samplers draw from anchors' rings and the last frame's belief too, which leaves less "
        "for the improved ones to gain. Population Monte Carlo uses all messages.",
        "Our mixtures have full covariances. After the first frame, censoring sends a predicted "
        "belief in place of a box, and each of the three iterations may send a belief.",
        "Divergences (figure 4.5) are not measured.",
    ],
    paper_trials="100",
    trials=16,
    quick_trials=2,
    panels=[
        *(
            Panel(a, f"Fig. 4.4: {a}", "Particles", "RMSE (m)", RMS)
            for a in ("grid", "semi-random")
        ),
        Panel("mixtures", "Fig. 4.6: with outliers", "Gaussians", "RMSE (m)", RMS),
        Panel("outliers", "Fig. 4.7: with outliers", "Particles", "RMSE (m)", RMS),
        Panel("samplers", "Fig. 4.8", "Particles", "RMSE (m)", RMS),
    ],
    parts=[
        traffic,
        mixtures,
        *(partial(smoothing, anchors) for anchors in ("grid", "semi-random")),
        *(partial(samplers, blocked) for blocked in (True, False)),
    ],
    claims=claims,
)
