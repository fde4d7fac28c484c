"""A recording's odometry: odometry.csv, whose rows are increments, or a bag's topic."""

from collections.abc import Collection, Mapping
from pathlib import Path

from bp_tracking.errors import InputError
from bp_tracking.files.importer import Importer
from bp_tracking.files.sheet import table_path
from bp_tracking.recording.bags.paths import is_bag
from bp_tracking.recording.recording import Odometry
from bp_tracking.recording.spellings import with_read_robots
from bp_tracking.recording.tables.truth import read_odometry_table
from bp_tracking.robot.settings import Robot

__all__ = ["Odometry", "load_odometry"]


def load_odometry(
    path: str | Path,
    robot: Robot | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    targets: Collection[str] | None = None,
) -> Odometry:
    """Read the file, or that of a recording. For a bag, `robot` says the topic and whose it is.

    Given the `targets` that were read, ids are spelled as theirs are.
    """
    path, importer = Path(path), Importer(columns)
    if is_bag(path):
        from bp_tracking.recording.bags.reader import read_bag_odometry

        if robot is None:
            raise InputError(f"{path}: add `robot` to the site, to say whose odometry this is")
        odometry = {robot.target: read_bag_odometry(path, robot.odometry)}
    else:
        path = table_path(path, "odometry") if path.is_dir() else path
        odometry = read_odometry_table(path, importer)
    return odometry if targets is None else with_read_robots(odometry, targets, importer, path)
