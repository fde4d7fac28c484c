"""The paper's rules under loss and death, on the field scene."""

from collections.abc import Iterator
from functools import partial

import bp_tracking as bp
from benchmarks.radio import PAPERS_RULES
from benchmarks.report import Row, on_all_cores
from benchmarks.scenes import field_site, pooled, run, score

SEEDS = range(4)
FAULTS = (
    {},
    {"loss": 0.2},
    {"outages": [bp.Outage(sensor=name, start=10) for name in ("s00", "s12", "s18")]},
)


def _score(rule: str, faults: dict, seed: int) -> bp.Score:
    recording = bp.simulate(field_site(seed), duration=25)
    return score(run(recording, bp.Faults(seed=seed, **faults), consensus=rule), recording, skip=10)


def measure() -> Iterator[Row]:
    for rule in ("bp-tree", *PAPERS_RULES):
        scores = [on_all_cores(partial(_score, rule, faults), SEEDS) for faults in FAULTS]
        errors = ", ".join(f"{pooled(each):.2f}" for each in scores)
        apart = max(score.disagreement for each in scores for score in each)
        yield Row(rule, f"RMSE clean, with loss, after deaths: {errors} m; apart {apart:.2g} m")
