"""Locate a network's sensors from a few anchors and their readings of each other."""

import argparse
from collections import Counter
from pathlib import Path

from bp_tracking.api.localization import TOP_SPEED, localize
from bp_tracking.cli.options import add_fields, add_output_file, fields_from, note, positive
from bp_tracking.errors import InputError
from bp_tracking.files.text import check_output
from bp_tracking.localization.assumptions import Assumptions
from bp_tracking.localization.link_model import LinkModel
from bp_tracking.localization.network import Position, is_plausible
from bp_tracking.localization.thesis.variant import Variant
from bp_tracking.recording.tables.network import load_network, save_positions

_MAX_NAMED = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("network", metavar="DIR", type=Path, help="with sensors.csv and links.csv")
    add_output_file(parser, "sensors.csv")
    parser.add_argument(
        "--method",
        metavar="M",
        help="linear-nbp (the default), nbp, nbbp, nbp-st, urw-nbp, nbp-tg, ngbp-jt, ngbp-pjt, "
        "mds-map, mds-map-p, mds-map-pr or dv-hop; mobile-nbp (the default if links have times) "
        "or repeated-nbp",
    )
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="default: %(default)s")
    add_fields(parser.add_argument_group("what you know; the rest is learned"), Assumptions)
    add_fields(parser.add_argument_group("options of the thesis's methods"), Variant)
    moving = parser.add_argument_group("moving nodes")
    moving.add_argument(
        "--top-speed", metavar="M/S", type=positive, default=TOP_SPEED, help="default: %(default)g"
    )
    moving.add_argument("--smoothed", metavar="FILE", type=Path, help="also write these estimates")


def run(options: argparse.Namespace) -> None:
    for path in filter(None, (options.out, options.smoothed)):
        check_output(path, overwrite=options.force)
    if options.seed < 0:
        raise InputError("--seed: must not be negative")
    given, variant = fields_from(options, Assumptions), fields_from(options, Variant)
    network = load_network(options.network)
    dropped = sum(not is_plausible(network.kind, link.value) for link in network.links)
    links = sum(map(len, network.graph.values())) // 2
    note(
        f"{len(network.nodes)} nodes, {len(network.anchors)} anchors, {links} links from "
        f"{len(network.links)} {network.kind} readings" + f", {dropped} implausible" * bool(dropped)
    )
    result = localize(
        network,
        given,
        method=options.method,
        variant=variant,
        top_speed=options.top_speed,
        seed=options.seed,
    )
    if options.smoothed and not result.smoothed:
        raise InputError("--smoothed: only mobile-nbp smooths")
    save_positions(result.positions, options.out, network.nodes)
    if options.smoothed:
        save_positions(result.smoothed, options.smoothed, network.nodes)

    note(_describe(result.model))
    if result.scalars:
        note(f"Each node broadcast {result.scalars / len(network.nodes):,.0f} numbers on average")
    doubtful = [p for p in result.positions if p.status in ("mirror", "unlocated")]
    for position in doubtful[:_MAX_NAMED] if result.positions[0].time is None else ():
        note(_explain(position))
    counts = Counter(position.status for position in result.positions)
    note(f"Wrote {options.out}: {', '.join(f'{n} {status}' for status, n in counts.items())}")


def _describe(model: LinkModel) -> str:
    std = model.variance**0.5
    if model.is_rss:
        parts = [f"{-model.offset:.1f} dBm at 1 m, exponent {model.slope:.2f}, noise {std:.1f} dB"]
    else:
        growth = f" and {model.growth**0.5:.1%} of the distance" * (model.growth > 1e-5)
        parts = [f"bias {model.offset + 0:.3f} m, noise {std:.3f} m{growth}"]
    parts.append(f"{model.long + model.short:.0%} outliers")
    if model.radius:
        parts.append(f"{model.within:.0%} of pairs within {model.radius:g} m linked")
    return f"Links: {', '.join(parts)}"


def _explain(position: Position) -> str:
    if position.status == "unlocated":
        return f"{position.id} cannot be located: it needs links that lead to more anchors"
    places = " or ".join(f"({x:.2f}, {y:.2f})" for x, y in position.candidates)
    return f"{position.id} has a mirror solution: it is at {places}; one more link would tell"
