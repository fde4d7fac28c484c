"""Track a recording offline, with the same sensors on a simulated radio."""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from bp_tracking.api.odometry import OdometryFusion
from bp_tracking.api.smoothing import smoothed
from bp_tracking.api.tracking import prepared, slots_of
from bp_tracking.cli.check import add_no_check
from bp_tracking.cli.options import (
    add_output_file,
    add_tracking,
    describe,
    note,
    progress,
    recording_from,
    site_from,
)
from bp_tracking.cli.progress import showing_progress
from bp_tracking.errors import InputError
from bp_tracking.files.table import writing_table
from bp_tracking.files.text import check_output
from bp_tracking.recording import Recording
from bp_tracking.recording.odometry import load_odometry
from bp_tracking.recording.tables.estimates import estimate_columns, estimate_row
from bp_tracking.simulation import Faults, Outage, SimulatedNetwork
from bp_tracking.site import load_model
from bp_tracking.tracking import Estimate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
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
    parser.add_argument(
        "--smooth",
        action="store_true",
        help="use later readings too, and bridge gaps; with no model, calibrate first",
    )
    add_no_check(parser)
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
    """Write the estimates of the filter or, with --smooth, of the batch estimator."""
    for path in filter(None, (options.out, options.node_estimates)):
        check_output(path, overwrite=options.force)
    if options.node_estimates and options.node_estimates.resolve() == options.out.resolve():
        raise InputError(f"{options.out}: given for both --out and --node-estimates")
    if options.smooth and (options.loss or options.kill or options.node_estimates):
        raise InputError(
            "--smooth runs no sensors, so --loss, --kill and --node-estimates do not apply"
        )
    recording, odometry = recording_from(options), None
    model = load_model(options.model) if options.model else None
    site = site_from(options, recording)
    if source := options.recording if options.odometry is True else options.odometry:
        targets = recording.observations.targets
        odometry = load_odometry(source, site.robot, columns=recording.columns, targets=targets)
    report: list[str] = []
    with showing_progress("calibrating") as on_progress:
        recording, site = prepared(
            recording,
            site,
            model,
            odometry,
            smooth=options.smooth,
            check=not options.no_check,
            on_line=report.append,
            on_progress=on_progress,
        )
    if report:
        note("\n".join(report))

    if options.smooth:
        with showing_progress("smoothing") as on_progress:
            rows = smoothed(recording, site, odometry, on_progress)
    else:
        faults = Faults(loss=options.loss, outages=options.kill, seed=site.tracking.seed)
        network = SimulatedNetwork(site, faults, share_work=True)
        fusion = OdometryFusion(odometry or {}, site.robot)
        note(describe(site))
        rows = _filtered(recording, network, fusion, options.node_estimates)
    count, extra, dimensions = 0, ["yaw"] * bool(source), site.tracking.dimensions
    with writing_table(options.out, estimate_columns(*extra, dimensions=dimensions)) as table:
        for estimate, yaw in rows:
            table.write(estimate_row(estimate, *[yaw] * len(extra), dimensions=dimensions))
            count += 1
    note(f"Wrote {count} estimates to {options.out}")


def _filtered(
    recording: Recording, network: SimulatedNetwork, fusion: OdometryFusion, node_path: Path | None
) -> Iterator[tuple[Estimate, float | None]]:
    """Yield each slot's estimates as the network runs, and say at the end what it counted."""
    with ExitStack() as files:
        bar = files.enter_context(progress(recording.end - recording.start, "s"))
        dimensions = network.site.tracking.dimensions
        columns = estimate_columns("node", dimensions=dimensions)
        node_table = files.enter_context(writing_table(node_path, columns)) if node_path else None
        for reports in slots_of(network, recording):
            bar.update(min(reports[0].time, recording.end) - recording.start - bar.n)
            yield from fusion.fuse_slot(reports)
            if node_table:
                for report in reports:
                    for estimate in report.estimates:
                        node_table.write(
                            estimate_row(estimate, report.sensor, dimensions=dimensions)
                        )
        if network.counters["dropped_invalid"] == len(recording.observations):
            raise InputError(f"{recording.source}: no reading is plausible; check the units")

    if events := ", ".join(f"{name} {n}" for name, n in sorted(network.counters.items())):
        note(f"Counted: {events}")
    if suspects := [name for each in network.trackers.values() for name in each.suspects]:
        note(f"At odds with the other sensors at the end: {', '.join(suspects)}")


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
