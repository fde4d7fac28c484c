"""Play a recording, its estimates and what `check` finds in a browser, or save that as a page."""

import argparse
from pathlib import Path

from bp_tracking.api.viewing import view
from bp_tracking.browser.address import HOST_HELP, PORT_HELP, THIS_COMPUTER, check_viser
from bp_tracking.cli.options import add_recording, note, recording_from, whole
from bp_tracking.errors import InputError
from bp_tracking.files.text import check_output
from bp_tracking.recording import load_estimates
from bp_tracking.site import load_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add_recording(parser)
    parser.add_argument(
        "--estimates",
        metavar="FILE",
        type=Path,
        help="default: the estimates.csv in DIR or, if there is none, track first",
    )
    parser.add_argument("--model", type=Path, help="a model file, as `calibrate` writes")
    parser.add_argument(
        "--dimensions", metavar="N", type=whole(2, 3), help="default: the estimates' or the site's"
    )
    add_address(parser)
    parser.add_argument(
        "--out", metavar="PAGE.html", type=Path, help="serve nothing, and write one file"
    )
    parser.add_argument("--force", action="store_true", help="replace that file if it exists")


def add_address(parser: argparse._ActionsContainer) -> None:
    """Add `--port` and `--host`, which say where the view listens."""
    parser.add_argument("--port", metavar="N", type=whole(0, 65535), help=PORT_HELP)
    parser.add_argument("--host", metavar="ADDRESS", help=HOST_HELP)


def run(options: argparse.Namespace) -> None:
    """Serve the view until Ctrl-C, or write it."""
    check_viser()
    if options.out:
        if options.port is not None or options.host is not None:
            raise InputError("--out serves nothing, so it takes no --port or --host")
        check_output(options.out, overwrite=options.force)
    recording, beside = recording_from(options), options.recording / "estimates.csv"
    path = options.estimates or (beside if beside.exists() else None)
    estimates = load_estimates(path) if path else None
    note(f"Checking the recording, to show it with {path}" if path else "Tracking and checking")
    view(
        recording,
        estimates=estimates,
        model=load_model(options.model) if options.model else None,
        dimensions=options.dimensions,
        out=options.out,
        port=options.port,
        host=THIS_COMPUTER if options.host is None else options.host,
    )
    if options.out:
        note(f"Wrote {options.out}")
