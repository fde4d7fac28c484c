"""Score estimates, or located sensors, against the truth."""

import argparse
import json
from collections import Counter
from dataclasses import asdict, replace
from pathlib import Path

from bp_tracking.api.localization import as_estimates
from bp_tracking.cli.options import add_columns, columns_from
from bp_tracking.errors import InputError
from bp_tracking.evaluation.metrics import evaluate
from bp_tracking.recording import load_estimates, load_truth
from bp_tracking.recording.tables.network import has_positions, load_positions, load_surveyed
from bp_tracking.site import load_site


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument(
        "estimates", metavar="ESTIMATES", type=Path, help="what `track` or `localize` wrote"
    )
    parser.add_argument(
        "truth", metavar="TRUTH", type=Path, help="truth.csv, surveyed.csv, or their recording"
    )
    parser.add_argument("--after", metavar="TIME", type=float, help="leave out earlier estimates")
    parser.add_argument(
        "--above", metavar="Z", type=float, help="score only while the truth is above this height"
    )
    parser.add_argument(
        "--dimensions", type=int, choices=(2, 3), help="default: 3 if both files have heights"
    )
    parser.add_argument("--site", help="whose `truth` says where to find it in a bag")
    add_columns(parser)
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(options: argparse.Namespace) -> None:
    """Print the score, as text or as JSON."""
    doubtful, site = {}, load_site(options.site) if options.site else None
    if has_positions(options.estimates):
        positions = load_positions(options.estimates)
        ids = {position.id for position in positions}
        truth = load_surveyed(options.truth, columns=columns_from(options), ids=ids)
        estimates, counts = as_estimates(positions), Counter(p.status for p in positions)
        doubtful = {"mirror": counts["mirror"], "unlocated": counts["unlocated"]}
    else:
        estimates = load_estimates(options.estimates)
        targets = {estimate.target for estimate in estimates}
        truth = load_truth(options.truth, site=site, columns=columns_from(options), targets=targets)
    try:
        score = evaluate(
            estimates,
            truth,
            after=options.after,
            above=options.above,
            dimensions=options.dimensions,
        )
    except InputError as error:
        raise InputError(f"{options.estimates} and {options.truth}: {error}") from None
    if options.json:
        print(json.dumps(asdict(score) | doubtful, indent=2))
    else:
        print((replace(score, rmse_by_target={}) if doubtful else score).describe())
        for status, count in doubtful.items():
            print(f"{status:<25} {count}")
