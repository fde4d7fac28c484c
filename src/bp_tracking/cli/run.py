"""Run a site live, one ROS 2 node for each sensor."""

import argparse
from functools import partial

from bp_tracking.api.configure import with_settings
from bp_tracking.api.recordings import DEMO_DURATION, simulate
from bp_tracking.cli.live import add_live, graph_choices, run_live
from bp_tracking.cli.options import SITE_HELP, add_settings, positive, settings_from
from bp_tracking.errors import InputError
from bp_tracking.ros.planning.request import Request
from bp_tracking.simulation.faults import chaos
from bp_tracking.site import load_site


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `run` to its parser."""
    parser.add_argument("site", metavar="SITE", help=SITE_HELP)
    parser.add_argument(
        "--duration",
        metavar="S",
        type=positive,
        help=f"default: {DEMO_DURATION:g} with the simulator, or while it is viewed; else no end",
    )
    parser.add_argument(
        "--no-simulator", action="store_true", help="take observations from your own drivers"
    )
    parser.add_argument(
        "--sensors", metavar="ID,ID", help=f"{Request.describe('sensors')} (default: all)"
    )
    parser.add_argument(
        "--chaos", action="store_true", help="kill and revive sensors, or a sensatag site's reader"
    )
    parser.add_argument("--survey", action="store_true", help=Request.describe("survey"))
    parser.add_argument("--reader", metavar="HOST[:PORT]", help=Request.describe("reader"))
    parser.add_argument(
        "--use-sim-time", action="store_true", help=Request.describe("use_sim_time")
    )
    parser.add_argument("--no-autostart", action="store_true", help="wait for a lifecycle manager")
    parser.add_argument(
        "--no-localizer-autostart", action="store_true", help="let only the localizer wait for one"
    )
    parser.add_argument(
        "--publish-cmd-vel", action="store_true", help=Request.describe("publish_cmd_vel")
    )
    add_live(parser)
    add_settings(parser)


def run(options: argparse.Namespace) -> int:
    """Turn the options into a request, and carry it out. Return the exit status."""
    settings = settings_from(options)
    site = with_settings(load_site(options.site), **settings)
    simulator = not (options.no_simulator or options.reader)
    duration = options.duration or (
        DEMO_DURATION if simulator and not site.driven_robot() else None
    )
    faults = None
    if options.chaos:
        if not simulator or options.sensors or (site.tracking.is_central and not site.rfid):
            raise InputError("--chaos needs the simulator, all sensors here, and no fusion centre")
        faults = chaos(site, duration or DEMO_DURATION)
    request = Request.checked(
        site=options.site,
        settings=settings,
        simulator=simulator,
        reader=options.reader,
        survey=options.survey,
        use_sim_time=options.use_sim_time,
        autostart=not options.no_autostart,
        localizer_autostart=False if options.no_localizer_autostart else None,
        publish_cmd_vel=options.publish_cmd_vel,
        duration=duration,
        lingers=options.view and duration is not None and not options.duration,
        sensors=options.sensors,
        alone=sorted(faults.sensors()) if faults else (),
        **graph_choices(options),
    )
    recording = partial(simulate, site, duration=duration or DEMO_DURATION)
    return run_live(site, request, recording, faults)
