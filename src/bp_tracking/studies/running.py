"""Runs a study's trials on all cores."""

import importlib
from collections.abc import Callable

from bp_tracking.api.parallel import on_all_cores
from bp_tracking.models.registry import load_plugins
from bp_tracking.studies.study import Results, Sample, Study

MAX_TRIALS = 100_000


def load_study(name: str) -> Study:
    """Import the study of this name."""
    load_plugins()  # which may add rules
    return importlib.import_module(f"bp_tracking.studies.{name}").STUDY


def run_study(
    name: str, trials: int, seed: int, quick: bool, jobs: int | None, on_done: Callable[[], object]
) -> Results:
    """Run every experiment of a study once for each trial, each with a seed of its own."""
    study, seeds = load_study(name), range(seed * MAX_TRIALS, seed * MAX_TRIALS + trials)
    tasks = [(name, part, each, quick) for each in seeds for part in range(len(study.parts))]
    results = on_all_cores(_run_part, tasks, jobs, on_done)
    return Results(study.panels, trials, (sample for samples in results for sample in samples))


def _run_part(name: str, part: int, seed: int, quick: bool) -> list[Sample]:
    return list(load_study(name).parts[part](seed, quick))
