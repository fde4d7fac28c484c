"""Locating and tracking a sensatag, centrally and by consensus."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from bp_tracking.api.calibration import calibrate
from bp_tracking.api.recordings import simulate
from bp_tracking.api.tracking import track
from bp_tracking.evaluation.metrics import evaluate
from bp_tracking.models import Model
from bp_tracking.simulation.trials import bench_trial
from bp_tracking.site import Site
from bp_tracking.studies.disagreement import converge
from bp_tracking.studies.scenes import TrackingScene, grid, observed, wander
from bp_tracking.studies.study import RMS, Claim, Panel, Results, Sample, Study

PERIOD, SLOTS = 0.3, 20
FILTERS = {"KF": "centroid-kf", "PF-SIR": "centroid-pf", "PF-BIN": "central"}
WITHIN_40_CM = {"association": 0.4, "centroid": 0.82, "weighted-centroid": 0.95}


def _room(seed: int, slots: int = SLOTS) -> TrackingScene:
    site = Site.parse_obj(
        {
            "tracking": {"period": PERIOD, "particles": 500, "seed": seed},
            "radio": {"radius": 1.05},
            "sensors": grid(4, 4, 0, seed),
            "model": {"motion": {"type": "linear", "acceleration": 0.5, "speed": 0.4}},
        }
    )
    return observed(site, {"tag": wander(4, 0.5, PERIOD, slots, seed)}, "count", seed)


@cache
def _calibrated() -> Model:
    scene = _room(2**40, 60)
    return scene.site.model.replace(
        measurements=calibrate(scene.recording, check=False).measurements
    )


def bench(seed: int, quick: bool) -> Iterator[Sample]:
    """Figures 5.13 and 5.15: the error of each estimator for one random place on the bench."""
    recording = simulate(bench_trial(seed), duration=PERIOD)
    for method in WITHIN_40_CM:
        error = evaluate(
            track(recording, method=method, check=False).estimates, recording.truth
        ).mean
        yield Sample("bench error", method, None, error)
        yield from (Sample("bench", method, cm, 100 * error < cm) for cm in range(10, 90, 10))


def tracking(seed: int, quick: bool) -> Iterator[Sample]:
    """Figure 5.20: the error of each central filter in every slot of one track."""
    scene = _room(seed)
    for name, method in FILTERS.items():
        found = track(scene.recording, model=_calibrated(), method=method, check=False).estimates
        # A slot without any detection has no estimate at first, so take the nearest in time.
        for slot, true in enumerate(scene.paths["tag"][1:, :2], start=1):
            nearest = min(found, key=lambda estimate: abs(estimate.time - slot * PERIOD))
            error = float(np.hypot(*(true - nearest[2:4])))
            yield Sample("time", name, round(slot * PERIOD, 1), error)


def distributed(seed: int, quick: bool) -> Iterator[Sample]:
    """Figure 5.21: the error and disagreement of the distributed binomial filters."""
    counts = (7, 20) if quick else (*range(1, 11), 14, 20)
    return converge(_room(seed), "tags", ("standard", "broadcast-gossip", "bp"), counts, 0.2)


def claims(results: Results) -> Iterator[Claim]:
    """Hold the results against section 5.3.4."""
    mean = partial(results, "bench error")
    for better, worse in (("weighted-centroid", "centroid"), ("centroid", "association")):
        text = f"Figure 5.13: {better} beats {worse}"
        yield Claim(text, "Ratio of mean errors", mean(better) / mean(worse), high=1)
    yield Claim("Its best is about 14 cm", "Mean error, m", mean("weighted-centroid"), 0.11, 0.17)
    for method, share in WITHIN_40_CM.items():
        text = f"Figure 5.15: {method} is within 40 cm in {share:.0%}"
        yield Claim(
            text, "Share", results("bench", method, 40), share - 0.1, min(share + 0.1, 1.05)
        )
    for worse in ("PF-SIR", "KF"):
        ratio = results.mean("time", "PF-BIN") / results.mean("time", worse)
        yield Claim(f"Figure 5.20: PF-BIN beats {worse}", "Ratio of RMSE", ratio, high=1)
    error = partial(results, "error tags")
    best = min(results.series("error tags")["bp"], key=lambda n: error("bp", n)[0])
    for rule, iterations in (("standard", 20), ("broadcast-gossip", 20), ("bp", best)):
        text = f"Figure 5.21: {rule} comes close to the central filter"
        ratio = error(rule, iterations) / error("central")
        yield Claim(text, f"RMSE at {iterations} iterations / central", ratio, high=1.15)


STUDY = Study(
    title="Sensatags",
    paper="Savic, *Nonparametric message passing methods for cooperative localization and "
    "tracking* (2012), section 5.3.4",
    method="""Figures 5.13 and 5.15 have the thesis's bench of six pairs of tags. Figures 5.20 and
    5.21 have its 16 tags in 4 m x 4 m, read every 0.3 s. BP is judged at the best of all counts of
    iterations up to 10, as the thesis names none.""",
    departures=[
        "The bench is simulated with the thesis's detection curve and ten rounds, where the thesis "
        "used hardware. So reader power, orientation and obstacles are not covered.",
        "The filters of figure 5.20 are the ones that users run. They are not told the start, and "
        "are calibrated on another track. Figure 5.21 has bootstrap filters that are told.",
        "The thesis gives no speed or process noise. Our tag makes a random walk at 0.5 m/s.",
        "The radio radius is 1.05 m, so that neighbours 1 m apart are surely linked.",
    ],
    paper_trials="100 tracks",
    trials=100,
    quick_trials=10,
    panels=[
        Panel("bench", "Fig. 5.15", "Error (cm)", "Share of trials within it"),
        Panel("time", "Fig. 5.20", "Seconds", "RMSE (m)", RMS),
        Panel("error tags", "Fig. 5.21a", "Iterations", "RMSE (m)", RMS),
        Panel("spread tags", "Fig. 5.21b", "Iterations", "Mean disagreement (m)"),
    ],
    parts=[bench, tracking, distributed],
    claims=claims,
)
