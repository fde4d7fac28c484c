"""Feed a recording or a bag to the live graph."""

import argparse
import tempfile
from pathlib import Path

from bp_tracking.api.checking import checked
from bp_tracking.cli.check import add_no_check
from bp_tracking.cli.live import add_live, graph_choices, run_live
from bp_tracking.cli.options import add_tracking, positive, recording_from, site_from
from bp_tracking.ros.planning.request import Request
from bp_tracking.site import save_site


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `replay` to its parser."""
    parser.add_argument("--rate", metavar="R", type=positive, help=Request.describe("rate"))
    parser.add_argument("--start", metavar="S", type=float, help=Request.describe("start"))
    parser.add_argument("--loop", action="store_true", help=Request.describe("loop"))
    parser.add_argument("--duration", metavar="S", type=positive, help="replay only this much")
    add_tracking(parser)
    add_no_check(parser)
    add_live(parser)


def run(options: argparse.Namespace) -> int:
    """Write the recording's site to a temporary file, and start the nodes on it."""
    recording = recording_from(options)
    site = site_from(options, recording)
    if not options.no_check:
        checked(recording, site.model)
    with tempfile.TemporaryDirectory() as folder:
        site_file = Path(folder, "site.yaml")
        save_site(site, site_file)
        request = Request.checked(
            site=str(site_file),
            bag=options.recording,
            rate=options.rate,
            start=options.start,
            loop=options.loop,
            duration=options.duration,
            **graph_choices(options),
        )
        return run_live(site, request, lambda: recording)
