"""Feed a recording or a bag to the live graph."""

import argparse
import tempfile
from pathlib import Path

from bp_tracking.cli.live import add_live, run_live
from bp_tracking.cli.options import add_tracking, positive, recording_from, site_from
from bp_tracking.ros.plan import Request
from bp_tracking.site import save_site


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rate", metavar="R", type=positive, help=Request.describe("rate"))
    add_tracking(parser)
    add_live(parser)


def run(options: argparse.Namespace) -> int:
    recording = recording_from(options)
    site = site_from(options, recording)
    with tempfile.TemporaryDirectory() as folder:
        site_file = Path(folder, "site.yaml")
        save_site(site, site_file)
        request = Request.checked(
            site=str(site_file),
            bag=options.recording,
            rate=options.rate,
            record=options.out,
            processes=options.processes,
            namespace=options.namespace,
            discovery=options.discovery,
            rviz=options.rviz,
        )
        return run_live(site, request, lambda: recording)
