"""Rerun a paper's experiments, and set its claims beside our results."""

import argparse
from pathlib import Path

from bp_tracking.cli.options import add_jobs, note, progress, whole
from bp_tracking.files.text import check_output, replacing
from bp_tracking.studies import NAMES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("study", metavar="STUDY", choices=NAMES, help=", ".join(NAMES))
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="a new folder")
    parser.add_argument("--quick", action="store_true", help="a rough run, in under a minute")
    parser.add_argument(
        "--trials", metavar="N", type=whole(2, 100_000), help="default: the study's"
    )
    parser.add_argument("--seed", metavar="N", type=whole(0, 10**6), default=0, help="default: 0")
    add_jobs(parser)


def run(options: argparse.Namespace) -> None:
    """Run the study's trials, write its folder, and print its claims."""
    # Imported here, as SciPy would slow down the start of every command.
    from bp_tracking.studies.report import write_results
    from bp_tracking.studies.running import load_study, run_study

    check_output(options.out, overwrite=False, folder=True)
    name, study = options.study, load_study(options.study)
    trials = options.trials or (study.quick_trials if options.quick else study.trials)
    with progress(trials * len(study.parts), "runs") as bar:
        table = run_study(name, trials, options.seed, options.quick, options.jobs, bar.update)
    command = f"bp-tracking reproduce {name}{' --quick' * options.quick} --seed {options.seed}"
    with replacing(options.out) as folder:
        folder.mkdir()
        report = write_results(name, study, table, command, folder)
    print(report.partition("\n![")[0])
    note(f"Wrote results.csv, {name}.png and report.md to {options.out}")
