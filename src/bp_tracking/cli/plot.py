"""Draw a recording or a network, its truth, and estimates of it."""

import argparse
from pathlib import Path

from bp_tracking.api.localization import plot_network
from bp_tracking.api.recordings import plot
from bp_tracking.cli.options import (
    add_output_file,
    add_recording,
    columns_from,
    note,
    recording_from,
)
from bp_tracking.files.sheet import find_table
from bp_tracking.files.text import check_output
from bp_tracking.recording import load_estimates
from bp_tracking.recording.tables.network import (
    has_positions,
    is_network,
    load_network,
    load_positions,
    load_surveyed,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add_recording(parser)
    add_output_file(parser, "PICTURE")
    parser.add_argument(
        "--estimates", metavar="FILE", type=Path, help="default: the estimates.csv in DIR, if any"
    )


def run(options: argparse.Namespace) -> None:
    """Draw a network if the folder or the estimates are one's, and otherwise a recording."""
    check_output(options.out, overwrite=options.force)
    folder, path = options.recording, options.estimates
    if is_network(folder) or (path and has_positions(path)):
        has_truth = any(find_table(folder, name) for name in ("surveyed", "truth"))
        positions, truth = load_positions(path) if path else (), has_truth and load_surveyed(folder)
        network = load_network(folder, columns=columns_from(options))
        plot_network(network, options.out, positions=positions, truth=truth or ())
    else:
        recording, beside = recording_from(options), folder / "estimates.csv"
        path = path or (beside if beside.exists() else None)
        plot(recording, options.out, estimates=load_estimates(path) if path else ())
    note(f"Wrote {options.out}")
