"""What `run` and `replay` share: their options, and what to do where there is no ROS."""

import argparse
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bp_tracking.api.localization import localize
from bp_tracking.api.viewing import view
from bp_tracking.cli.options import describe, note
from bp_tracking.cli.view import add_address
from bp_tracking.errors import InputError
from bp_tracking.evaluation.run_folder import RunFolder
from bp_tracking.recording import Recording, load_estimates, save_recording
from bp_tracking.ros.hosting.supervisor import missing_ros, supervise
from bp_tracking.ros.planning.plan import plan_launch
from bp_tracking.ros.planning.request import Request
from bp_tracking.simulation import Faults, SimulatedNetwork
from bp_tracking.simulation.radios import simulate_network
from bp_tracking.site import Site
from bp_tracking.site.radios import survey_plan


def add_live(parser: argparse.ArgumentParser) -> None:
    """Add the options that say where the results go and how the ROS graph is laid out."""
    parser.add_argument(
        "--out", metavar="DIR", type=Path, help="a new folder for CSV files, a picture and a bag"
    )
    browser = parser.add_argument_group("the view")
    browser.add_argument("--view", action="store_true", help=Request.describe("view"))
    add_address(browser)
    graph = parser.add_argument_group("the ROS graph")
    for name, metavar in (("processes", "N|each"), ("namespace", "NAME"), ("discovery", "RANGE")):
        graph.add_argument(f"--{name}", metavar=metavar, help=Request.describe(name))
    graph.add_argument(
        "--params-file", metavar="FILE", type=Path, help=Request.describe("params_file")
    )
    graph.add_argument(
        "--no-live-check",
        dest="live_check",
        action="store_false",
        help=f"do not {Request.describe('live_check')}",
    )
    for name in ("respawn", "rviz"):
        graph.add_argument(f"--{name}", action="store_true", help=Request.describe(name))


def graph_choices(options: argparse.Namespace) -> dict[str, Any]:
    """Return the fields of a request that the options of `add_live` decide."""
    names = ("processes", "namespace", "discovery", "params_file", "live_check", "respawn", "rviz")
    if not options.view and (options.port is not None or options.host is not None):
        raise InputError("--port and --host are for the view; add --view")
    browser = {"view": options.view, "view_port": options.port, "view_host": options.host}
    return {"record": options.out, **browser, **{name: getattr(options, name) for name in names}}


def run_live(
    site: Site, request: Request, recording: Callable[[], Recording], faults: Faults | None = None
) -> int:
    """Run the request on DDS or, failing that, the recording on the simulated radio."""
    plan = plan_launch(request, site)
    note(describe(site))
    reason = missing_ros()
    if reason is None:
        return supervise(plan, faults.outages if faults else ())
    if not (request.simulator or request.bag) or request.sensors is not None:
        raise InputError(f"talking to drivers or other hosts needs ROS 2: {reason}")
    if site.survey.robots:
        raise InputError(f"a live fleet needs ROS 2: {reason}; try `simulate` and `localize`")
    note(f"ROS 2 is not available here ({reason}).")
    note("Running the same sensors on the simulated radio instead.")
    played = recording()
    estimates = _run_offline(site, played, faults, request)
    if request.view and sys.stderr.isatty():  # a script would wait for ever
        note("The view plays the finished run, until Ctrl-C.")
        played, host, port = played.replace(site=site), request.view_host, request.view_port
        view(played, estimates=load_estimates(estimates), host=host, port=port)
    elif request.view:
        note(f"To watch the finished run: bp-tracking view {estimates.parent}")
    return 0


def _run_offline(site: Site, recording: Recording, faults: Faults | None, request: Request) -> Path:
    """Return the file of estimates."""
    path = request.record or Path(tempfile.mkdtemp(prefix="bp-tracking-"))
    folder, surveyed = RunFolder(path, site), []
    for reading in recording.observations:
        folder.add_observation(reading)
    for position in recording.truth:
        folder.add_truth(position)
    if request.record:
        save_recording(recording, request.record / "bag", bag=True)
    network = SimulatedNetwork(site, None if site.rfid else faults)
    if request.survey:
        links, _ = simulate_network(site, duration=0)
        plan = survey_plan(site)
        surveyed = localize(links, plan.given, seed=plan.seed, dimensions=plan.dimensions).positions
        for sensor, found in zip(site.sensors, surveyed, strict=True):
            for tracker in network.trackers.values():  # any may have it as a reference
                tracker.move_to(found.applied_to(sensor))
    try:
        for report in network.run(recording.observations, recording.start, recording.end):
            folder.add_report(report)
    finally:
        print(folder.close(network.counters, surveyed))
    return path / "estimates.csv"
