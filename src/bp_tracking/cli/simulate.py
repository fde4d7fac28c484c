"""Write a simulated recording of a site."""

import argparse
from pathlib import Path

from bp_tracking.api.configure import with_settings
from bp_tracking.api.recordings import DEMO_DURATION, simulate
from bp_tracking.cli.options import note, positive
from bp_tracking.files.text import check_output
from bp_tracking.recording import save_recording
from bp_tracking.site import load_site


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", metavar="SITE", help="warehouse, tunnel or a site file")
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="a new folder")
    parser.add_argument(
        "--duration", metavar="S", type=positive, default=DEMO_DURATION, help="default: %(default)g"
    )
    parser.add_argument("--seed", metavar="N", type=int, help="default: the site's")
    parser.add_argument("--bag", action="store_true", help="write a bag instead of CSV files")


def run(options: argparse.Namespace) -> None:
    site = with_settings(load_site(options.site), seed=options.seed)
    check_output(options.out, overwrite=False, folder=True)
    recording = simulate(site, duration=options.duration)
    save_recording(recording, options.out, bag=options.bag)
    note(f"Wrote {len(recording.observations)} observations to {options.out}")
