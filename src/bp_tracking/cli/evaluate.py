"""Score estimates against the truth."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from bp_tracking.errors import InputError
from bp_tracking.evaluation.metrics import evaluate
from bp_tracking.recording import load_estimates, load_truth


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "estimates", metavar="ESTIMATES", type=Path, help="estimates.csv or node_estimates.csv"
    )
    parser.add_argument("truth", metavar="TRUTH", type=Path, help="truth.csv, or a recording")
    parser.add_argument("--after", metavar="TIME", type=float, help="leave out earlier estimates")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(options: argparse.Namespace) -> None:
    estimates, truth = load_estimates(options.estimates), load_truth(options.truth)
    try:
        score = evaluate(estimates, truth, after=options.after)
    except InputError as error:
        raise InputError(f"{options.estimates} and {options.truth}: {error}") from None
    print(json.dumps(asdict(score), indent=2) if options.json else score.describe())
