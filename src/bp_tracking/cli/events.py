"""Find when targets enter and leave a site's zones, and which way they pass its doorways."""

import argparse
from pathlib import Path

from bp_tracking.api.recordings import watch
from bp_tracking.cli.options import SITE_HELP, add_output_file, note
from bp_tracking.evaluation.events import Event, Presence
from bp_tracking.files.table import write_table
from bp_tracking.files.text import check_output
from bp_tracking.recording import load_estimates
from bp_tracking.site import load_site


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("estimates", metavar="ESTIMATES", type=Path, help="what `track` wrote")
    parser.add_argument("site", metavar="SITE", help=SITE_HELP)
    add_output_file(parser, "events.csv")
    parser.add_argument(
        "--zones", metavar="FILE", type=Path, help="also write each slot's zone probabilities"
    )


def run(options: argparse.Namespace) -> None:
    """Write the events and, if asked, each slot's zone probabilities."""
    for path in filter(None, (options.out, options.zones)):
        check_output(path, overwrite=options.force)
    presences, events = watch(load_estimates(options.estimates), load_site(options.site))
    write_table(options.out, Event._fields, events)
    if options.zones:
        write_table(options.zones, Presence._fields, presences)
    note(f"Wrote {len(events)} events to {options.out}")
