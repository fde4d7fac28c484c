"""A recording's odometry: odometry.csv, whose rows are increments, or a bag's topic."""

from pathlib import Path

from bp_tracking.errors import InputError
from bp_tracking.files.table import read_table
from bp_tracking.recording.bags.paths import is_bag
from bp_tracking.robot.pose import Pose
from bp_tracking.robot.settings import Robot
from bp_tracking.schema import MAX_COORDINATE
from bp_tracking.tracking.filter.reading_buffer import MAX_TIME

Odometry = dict[str, list[tuple[float, Pose]]]  # by target, in time order


def load_odometry(path: str | Path, robot: Robot | None = None) -> Odometry:
    """Read the file, or that of a recording. For a bag, `robot` says the topic and whose it is."""
    path = Path(path)
    if is_bag(path):
        from bp_tracking.recording.bags.reader import read_bag_odometry

        if robot is None:
            raise InputError(f"{path}: add `robot` to the site, to say whose odometry this is")
        return {robot.target: read_bag_odometry(path, robot.odometry)}
    path = path / "odometry.csv" if path.is_dir() else path
    steps = [
        (
            row.number("time", MAX_TIME),
            row.identifier("target"),
            Pose.arc(row.number("distance", MAX_COORDINATE), row.number("heading_change", 100)),
        )
        for row in read_table(path, ("time", "target", "distance", "heading_change"))
    ]
    odometry: Odometry = {}
    for time, target, step in sorted(steps, key=lambda item: item[0]):
        poses = odometry.setdefault(target, [])
        poses.append((time, (poses[-1][1] if poses else Pose()).then(step)))
    return odometry
