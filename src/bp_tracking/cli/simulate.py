"""Write a simulated recording of a site."""

import argparse
from pathlib import Path

from bp_tracking.api.configure import with_settings
from bp_tracking.api.recordings import DEMO_DURATION, simulate
from bp_tracking.cli.options import SITE_HELP, note, positive
from bp_tracking.files.text import check_output, replacing
from bp_tracking.recording import save_recording
from bp_tracking.recording.tables.network import write_network, write_surveyed
from bp_tracking.recording.tables.truth import write_truth
from bp_tracking.simulation.radios import simulate_network
from bp_tracking.site import Site, load_site
from bp_tracking.site.radios import survey_plan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("site", metavar="SITE", help=SITE_HELP)
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="a new folder")
    parser.add_argument(
        "--duration", metavar="S", type=positive, default=DEMO_DURATION, help="default: %(default)g"
    )
    parser.add_argument("--seed", metavar="N", type=int, help="default: the site's")
    parser.add_argument(
        "--dimensions", type=int, choices=(2, 3), help="in which to track it; default: the site's"
    )
    parser.add_argument("--bag", action="store_true", help="write a bag instead of CSV files")
    parser.add_argument(
        "--survey", action="store_true", help="write the sensors' links instead, for `localize`"
    )


def run(options: argparse.Namespace) -> None:
    """Write a recording or, for a survey or a fleet, the radios' links."""
    site = with_settings(load_site(options.site), seed=options.seed, dimensions=options.dimensions)
    check_output(options.out, overwrite=False, folder=True)
    if options.survey or site.survey.robots:
        _write_network(site, options.duration, options.out)
        return
    recording = simulate(site, duration=options.duration)
    save_recording(recording, options.out, bag=options.bag)
    note(f"Wrote {len(recording.observations)} observations to {options.out}")


def _write_network(site: Site, duration: float, out: Path) -> None:
    survey_plan(site)
    network, scenes = simulate_network(site, duration)
    with replacing(out) as folder:
        write_network(network, folder)
        if scenes:
            write_truth((position for scene in scenes for position in scene.truth), folder)
        else:
            axes = site.tracking.dimensions
            write_surveyed({s.id: (s.x, s.y, s.z or 0.0)[:axes] for s in site.sensors}, folder)
    note(f"Wrote {len(network.links)} readings of links to {out}")
