"""Learn offsets, scale, heights, noise and motion from a walk. Truth is optional."""

import argparse

from bp_tracking.api.calibration import calibrate
from bp_tracking.cli.check import add_no_check
from bp_tracking.cli.options import add_output_file, add_recording, note, positive, recording_from
from bp_tracking.cli.progress import showing_progress
from bp_tracking.files.text import check_output
from bp_tracking.site import save_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add_recording(parser)
    add_output_file(parser, "MODEL")
    parser.add_argument(
        "--until", metavar="SECONDS", type=positive, help="use only this much, from the start"
    )
    parser.add_argument(
        "--no-truth", action="store_true", help="ignore the truth, to keep it for `evaluate`"
    )
    parser.add_argument(
        "--dimensions", type=int, metavar="N", help="2, or 3 if tags change height; else the site's"
    )
    add_no_check(parser)


def run(options: argparse.Namespace) -> None:
    """Write the model, and say what was learned and what was left alone."""
    check_output(options.out, overwrite=options.force)
    recording, report = recording_from(options), list[str]()
    with showing_progress("calibrating") as on_progress:
        model = calibrate(
            recording,
            until=options.until,
            use_truth=not options.no_truth,
            check=not options.no_check,
            dimensions=options.dimensions,
            on_line=report.append,
            on_progress=on_progress,
        )
    save_model(model, options.out)
    note("\n".join([*report, f"Wrote {options.out}"]))
