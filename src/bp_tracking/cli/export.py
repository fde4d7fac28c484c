"""Write one target's estimates or truth as a TUM trajectory, which `evo` reads."""

import argparse
import math
from contextlib import suppress
from pathlib import Path

from bp_tracking.cli.options import add_columns, add_output_file, columns_from, note
from bp_tracking.errors import InputError
from bp_tracking.files.table import read_table
from bp_tracking.files.text import check_output, replacing
from bp_tracking.recording import load_truth
from bp_tracking.recording.bags.paths import is_bag
from bp_tracking.recording.recording import yaws_of
from bp_tracking.recording.tables.network import has_column
from bp_tracking.schema import suggest
from bp_tracking.site import Site, load_site

_TumPose = tuple[float, float, float, float]  # x, y, z, yaw


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument(
        "source", metavar="FILE", type=Path, help="estimates.csv, truth.csv, or a recording's truth"
    )
    add_output_file(parser, "FILE.tum")
    parser.add_argument("--target", metavar="ID", help="needed if there are several")
    parser.add_argument(
        "--dimensions", type=int, choices=(2, 3), help="3 keeps heights; default: as it was tracked"
    )
    add_columns(parser)


def run(options: argparse.Namespace) -> None:
    """Write a line of `time x y z qx qy qz qw` for each pose."""
    check_output(options.out, overwrite=options.force)
    paths, tracked = _paths(options.source, columns_from(options))
    target = options.target or (next(iter(paths)) if len(paths) == 1 else "")
    if target not in paths:
        raise InputError(f"{options.source}: choose a --target; {suggest(target, paths)}")
    dimensions = options.dimensions or tracked
    with replacing(options.out) as draft, draft.open("w", encoding="ascii") as stream:
        for time, (x, y, z, yaw) in sorted(paths[target].items()):
            turn = f"0 0 {math.sin(yaw / 2)} {math.cos(yaw / 2)}"
            stream.write(f"{time:.6f} {x} {y} {z if dimensions == 3 else 0.0} {turn}\n")
    if dimensions == 2 and not options.dimensions and any(p[2] for p in paths[target].values()):
        note("Heights are left out, to match planar estimates; --dimensions 3 keeps them.")
    note(f"Wrote {len(paths[target])} poses to {options.out}")


def _paths(source: Path, columns: dict[str, str]) -> tuple[dict[str, dict[float, _TumPose]], int]:
    """Return the poses, and the dimensions that were tracked in. An unknown z is zero.

    Without a yaw, it is the velocity's, or 0.
    """
    paths: dict[str, dict[float, _TumPose]] = {}
    if source.is_dir() or is_bag(source) or columns or not has_column(source, "vx"):
        truth = load_truth(source, columns=columns)
        for (time, target, x, y, z), turn in zip(truth, yaws_of(truth), strict=True):
            paths.setdefault(target, {})[time] = (x, y, z or 0.0, 0.0 if math.isnan(turn) else turn)
        site = _site_beside(source)
        return paths, site.tracking.dimensions if site else 2
    for row in read_table(source, ("time", "target", "x", "y")):
        yaw = row.optional_number("yaw")
        if yaw is None:
            yaw = math.atan2(row.optional_number("vy") or 0, row.optional_number("vx") or 0)
        pose = (row.number("x"), row.number("y"), row.optional_number("z") or 0.0, yaw)
        paths.setdefault(row.identifier("target"), {})[row.number("time")] = pose
    return paths, 3 if has_column(source, "var_z") else 2


def _site_beside(source: Path) -> Site | None:
    if is_bag(source):
        from bp_tracking.recording.bags.reader import stored_site  # slow to import

        return stored_site(source)
    path = (source if source.is_dir() else source.parent) / "site.yaml"
    with suppress(InputError):  # it may be none of ours
        return load_site(path, allow_unplaced=True) if path.is_file() else None
    return None
