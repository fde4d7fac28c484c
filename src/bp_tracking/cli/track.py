"""Track a recording offline, with the same sensors on a simulated radio."""

import argparse
from contextlib import ExitStack
from pathlib import Path

from bp_tracking.api.odometry import OdometryFusion
from bp_tracking.api.tracking import slots_of
from bp_tracking.cli.options import (
    add_output_file,
    add_tracking,
    describe,
    note,
    progress,
    recording_from,
    site_from,
)
from bp_tracking.errors import InputError
from bp_tracking.files.table import writing_table
from bp_tracking.files.text import check_output
from bp_tracking.recording.odometry import load_odometry
from bp_tracking.recording.tables.estimates import COLUMNS, NODE_COLUMNS
from bp_tracking.simulation import Faults, Outage, SimulatedNetwork


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_tracking(parser)
    add_output_file(parser, "estimates.csv")
    parser.add_argument(
        "--node-estimates", metavar="FILE", type=Path, help="also write each sensor's own estimates"
    )
    parser.add_argument(
        "--odometry",
        nargs="?",
        const=True,
        metavar="FILE",
        help="fuse the recording's odometry, or this file's, and add a yaw column",
    )
    faults = parser.add_argument_group("faults")
    faults.add_argument(
        "--loss", metavar="P", type=_share, default=0.0, help="share of messages each link loses"
    )
    faults.add_argument(
        "--kill",
        metavar="ID@SECONDS",
        type=_outage,
        action="append",
        default=[],
        help="crash a sensor this long after the start; ID@10-20 also restarts it; repeatable",
    )


def run(options: argparse.Namespace) -> None:
    for path in filter(None, (options.out, options.node_estimates)):
        check_output(path, overwrite=options.force)
    if options.node_estimates and options.node_estimates.resolve() == options.out.resolve():
        raise InputError(f"{options.out}: given for both --out and --node-estimates")
    recording = recording_from(options)
    site = site_from(options, recording)
    faults = Faults(loss=options.loss, outages=options.kill, seed=site.tracking.seed)
    network = SimulatedNetwork(site, faults)
    source = options.recording if options.odometry is True else options.odometry
    fusion = OdometryFusion(load_odometry(source, site.robot) if source else {}, site.robot)
    note(describe(site))

    count = 0
    with ExitStack() as files:
        table = files.enter_context(
            writing_table(options.out, (*COLUMNS, "yaw") if source else COLUMNS)
        )
        bar = files.enter_context(progress(recording.end - recording.start, "s"))
        node_table = options.node_estimates and files.enter_context(
            writing_table(options.node_estimates, NODE_COLUMNS)
        )
        for reports in slots_of(network, recording):
            bar.update(min(reports[0].time, recording.end) - recording.start - bar.n)
            for estimate, yaw in fusion.fuse_slot(reports):
                table.write((*estimate, yaw) if source else estimate)
                count += 1
            for report in reports if node_table else ():
                for estimate in report.estimates:
                    node_table.write((*estimate, report.sensor))
        if not count and network.counters["dropped_invalid"] == len(recording.observations):
            raise InputError(f"{recording.source}: no reading is plausible; check the units")

    if events := ", ".join(f"{name} {n}" for name, n in sorted(network.counters.items())):
        note(f"Counted: {events}")
    if suspects := [name for each in network.trackers.values() for name in each.suspects]:
        note(f"At odds with the other sensors at the end: {', '.join(suspects)}")
    note(f"Wrote {count} estimates to {options.out}")


def _share(text: str) -> float:
    try:
        return Faults(loss=float(text)).loss
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a share from 0 to below 1") from None


def _outage(text: str) -> Outage:
    sensor, _, times = text.rpartition("@")
    start, _, stop = times.partition("-")
    try:
        return Outage(sensor=sensor, start=float(start), stop=float(stop) if stop else None)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like s01@10 or s01@10-20") from None
