"""Draw a recording's sensors and truth, and estimates of it."""

import argparse
from pathlib import Path

from bp_tracking.api.recordings import plot
from bp_tracking.cli.options import add_output_file, add_recording, note, recording_from
from bp_tracking.files.text import check_output
from bp_tracking.recording import load_estimates


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording(parser)
    add_output_file(parser, "PICTURE")
    parser.add_argument(
        "--estimates", metavar="FILE", type=Path, help="default: the estimates.csv in DIR, if any"
    )


def run(options: argparse.Namespace) -> None:
    check_output(options.out, overwrite=options.force)
    recording, beside = recording_from(options), options.recording / "estimates.csv"
    path = options.estimates or (beside if beside.exists() else None)
    plot(recording, options.out, estimates=load_estimates(path) if path else ())
    note(f"Wrote {options.out}")
