"""Locate sensors from their readings of each other, or from a walk with a tag."""

import argparse
from collections import Counter
from pathlib import Path

from bp_tracking.api.localization import TOP_SPEED, localize
from bp_tracking.api.survey import localize_walk
from bp_tracking.cli.check import add_no_check
from bp_tracking.cli.options import (
    add_fields,
    add_output_file,
    add_recording,
    columns_from,
    fields_from,
    note,
    positive,
    recording_from,
)
from bp_tracking.cli.progress import showing_progress
from bp_tracking.errors import InputError
from bp_tracking.files.sheet import find_table
from bp_tracking.files.text import check_output
from bp_tracking.localization.assumptions import Assumptions
from bp_tracking.localization.link_model import LinkModel
from bp_tracking.localization.network import Position, is_plausible
from bp_tracking.localization.thesis.variant import Variant
from bp_tracking.recording.bags.paths import is_bag
from bp_tracking.recording.recording import nodes_of
from bp_tracking.recording.tables.network import load_network, save_positions
from bp_tracking.site import load_site

_MAX_NAMED = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add_recording(parser)
    add_output_file(parser, "sensors.csv")
    parser.add_argument(
        "--walk", action="store_true", help="use the tag's ranges even though DIR has a links.csv"
    )
    parser.add_argument(
        "--method",
        metavar="M",
        help="linear-nbp (the default), nbp, nbbp, nbp-st, urw-nbp, nbp-tg, ngbp-jt, ngbp-pjt, "
        "mds-map, mds-map-p, mds-map-pr, dv-hop, afl, n-hop, cab (or cab-ea), cab-ew or aps-aoa; "
        "mobile-nbp (the default if links have times) or repeated-nbp",
    )
    parser.add_argument(
        "--dimensions", type=int, choices=(2, 3), help="3 also finds the heights that are not given"
    )
    add_no_check(parser)
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="default: %(default)s")
    add_fields(parser.add_argument_group("what you know; the rest is learned"), Assumptions)
    add_fields(parser.add_argument_group("options of the thesis's methods"), Variant)
    moving = parser.add_argument_group("moving nodes")
    moving.add_argument(
        "--top-speed", metavar="M/S", type=positive, default=TOP_SPEED, help="default: %(default)g"
    )
    moving.add_argument("--smoothed", metavar="FILE", type=Path, help="also write these estimates")


def run(options: argparse.Namespace) -> None:
    """Write the positions, and say which of them are in doubt."""
    for path in filter(None, (options.out, options.smoothed)):
        check_output(path, overwrite=options.force)
    if options.seed < 0:
        raise InputError("--seed: must not be negative")
    given, variant = fields_from(options, Assumptions), fields_from(options, Variant)
    folder = options.recording
    has_links = folder.is_dir() and find_table(folder, "links")
    has_walk = is_bag(folder) or (folder.is_dir() and find_table(folder, "observations"))
    if options.walk or (has_walk and not has_links):
        for_links = (
            given.replace(lowest=None, highest=None) != Assumptions() or variant != Variant()
        )
        if options.method or options.smoothed or for_links:
            raise InputError(
                f"{folder}: is a walk, and those options are for links between sensors"
            )
        positions = _from_walk(options, given)
    else:
        positions = _from_links(options, given, variant)
    doubtful = [p for p in positions if p.status in ("mirror", "unlocated")]
    for position in doubtful[:_MAX_NAMED] if positions[0].time is None else ():
        note(_explain(position, is_walk=options.walk or not has_links))
    counts = Counter(position.status for position in positions)
    note(f"Wrote {options.out}: {', '.join(f'{n} {status}' for status, n in counts.items())}")


def _from_walk(options: argparse.Namespace, given: Assumptions) -> list[Position]:
    recording = recording_from(options, allow_unplaced=True)
    with showing_progress("surveying") as on_progress:
        survey = localize_walk(
            recording,
            check=not options.no_check,
            dimensions=options.dimensions,
            lowest=given.lowest,
            highest=given.highest,
            on_progress=on_progress,
        )
    save_positions(survey.positions, options.out, nodes_of(survey.sensors), tilts=survey.sensors)
    note("\n".join(survey.report))
    return survey.positions


def _from_links(
    options: argparse.Namespace, given: Assumptions, variant: Variant
) -> list[Position]:
    network = load_network(options.recording, columns=columns_from(options))
    site = load_site(options.site, allow_unplaced=True) if options.site else None
    dropped = sum(not is_plausible(network.kind, link.value) for link in network.links)
    links = sum(map(len, network.graph.values())) // 2
    note(
        f"{len(network.nodes)} nodes, {len(network.anchors)} anchors, {links} links from "
        f"{len(network.links)} {network.kind} readings"
        + f", {dropped} implausible" * bool(dropped)
        + f"; {len(network.bearings)} bearings" * bool(network.bearings)
    )
    result = localize(
        network,
        given,
        method=options.method,
        variant=variant,
        top_speed=options.top_speed,
        seed=options.seed,
        check=not options.no_check,
        dimensions=options.dimensions or (site.tracking.dimensions if site else None),
    )
    if options.smoothed and not result.smoothed:
        raise InputError("--smoothed: only mobile-nbp smooths")
    save_positions(result.positions, options.out, network.nodes, tilts=network.tilts)
    if options.smoothed:
        save_positions(result.smoothed, options.smoothed, network.nodes)

    if options.method != "aps-aoa":  # which uses no ranges
        note(_describe(result.model))
    if result.scalars:
        note(f"Each node broadcast {result.scalars / len(network.nodes):,.0f} numbers on average")
    return result.positions


def _describe(model: LinkModel) -> str:
    std = model.variance**0.5
    if model.is_rss:
        parts = [f"{-model.offset:.1f} dBm at 1 m, exponent {model.slope:.2f}, noise {std:.1f} dB"]
    else:
        growth = f" and {model.variance_growth**0.5:.1%} of the distance" * (
            model.variance_growth > 1e-5
        )
        parts = [f"bias {model.offset + 0:.3f} m, noise {std:.3f} m{growth}"]
    parts.append(f"{model.nlos_share + model.short_outlier_share:.0%} outliers")
    if model.radius:
        parts.append(f"{model.detection_probability:.0%} of pairs within {model.radius:g} m linked")
    return f"Links: {', '.join(parts)}"


def _explain(position: Position, *, is_walk: bool) -> str:
    if position.status == "unlocated":
        remedy = (
            "walk where it and others read the tag"
            if is_walk
            else "it needs links that lead to more anchors"
        )
        return f"{position.id} cannot be located: {remedy}"
    places = " or ".join(f"({', '.join(f'{v:.2f}' for v in at)})" for at in position.candidates)
    remedy = "a walk with a bend near it" if is_walk else "one more link"
    if position.vertical and is_walk:
        remedy = "--lowest or --highest, or raising and lowering the tag along the walk,"
    elif position.vertical:
        remedy = "--lowest or --highest, an anchor off the others' plane, or one more link"
    return f"{position.id} has a mirror solution: it is at {places}; {remedy} would tell"
