"""truth.csv and odometry.csv: what a recording knows of its targets besides their readings."""

import math
from collections.abc import Iterable, Iterator
from itertools import compress
from pathlib import Path

from bp_tracking.files.cells import is_missing
from bp_tracking.files.columns import TableFormat
from bp_tracking.files.importer import Importer
from bp_tracking.files.notes import counted
from bp_tracking.files.table import Row, Table, open_table, write_table
from bp_tracking.models.truth import TruePosition
from bp_tracking.recording.cleaning import find_strays
from bp_tracking.recording.recording import Odometry, Truth, yaws_of
from bp_tracking.recording.spellings import ONLY_TARGET
from bp_tracking.recording.tables.formats import ODOMETRY_FORMAT, QUATERNION, TRUTH_FORMAT
from bp_tracking.robot.pose import Pose
from bp_tracking.schema import MAX_COORDINATE
from bp_tracking.site.frames import yaw_of


def read_truth_table(path: Path, importer: Importer) -> Truth:
    """Read true positions, with the yaw of a `yaw` column or a quaternion if there is one."""
    poses, lines = [], []
    with open_table(path, TRUTH_FORMAT, importer) as table:
        for row in _filled_rows(table, TRUTH_FORMAT):
            x, y = row.number("x", MAX_COORDINATE), row.number("y", MAX_COORDINATE)
            z = None if _is_gap(row.text("z")) else row.number("z", MAX_COORDINATE)
            poses.append((TruePosition(row.number("time"), _target(row), x, y, z), _yaw(row)))
            lines.append(row.line)
        moments = {position.time for position, _ in poses}
        if "target" not in table.columns and len({p for p, _ in poses}) > 1.5 * len(moments):
            raise table.lacks(
                "target", "it has several positions at a time, so name whose they are"
            )
    stray = find_strays([position.time for position, _ in poses], importer, path, lines)
    return Truth(compress(poses, ~stray))


def read_odometry_table(path: Path, importer: Importer) -> Odometry:
    """Add up rows that each give the distance and the turn since the row before."""
    steps, lines = [], []
    with open_table(path, ODOMETRY_FORMAT, importer) as table:
        for row in _filled_rows(table, ODOMETRY_FORMAT):
            arc = Pose.arc(
                row.number("distance", MAX_COORDINATE), row.number("heading_change", 100)
            )
            steps.append((row.number("time"), _target(row), arc))
            lines.append(row.line)
    stray = find_strays([time for time, _, _ in steps], importer, path, lines)
    odometry: Odometry = {}
    for time, target, step in sorted(compress(steps, ~stray), key=lambda item: item[0]):
        poses = odometry.setdefault(target, [])
        poses.append((time, (poses[-1][1] if poses else Pose()).then(step)))
    return odometry


def write_truth(truth: Iterable[TruePosition], folder: Path) -> None:
    """Write a truth.csv, with a column of yaws if any is known."""
    if isinstance(truth, Truth) and not all(map(math.isnan, yaws_of(truth))):
        yaws = (None if math.isnan(yaw) else yaw for yaw in truth.yaws)
        rows = ((*position, yaw) for position, yaw in zip(truth, yaws, strict=True))
        write_table(folder / "truth.csv", (*TruePosition._fields, "yaw"), rows)
    else:
        write_table(folder / "truth.csv", TruePosition._fields, truth)


def _filled_rows(table: Table, form: TableFormat) -> Iterator[Row]:
    """Leave out, and count, the rows in which a value is missing, as when a marker is hidden."""
    table.report()
    gaps = []
    for row in table:
        if any(_is_gap(row.text(column)) for column in form.required):
            gaps.append(row.line)
        else:
            yield row
    if gaps:
        text = f"left out {counted(len(gaps), 'row')} with a missing value, the first here"
        table.importer.note("missing", table.path, text, line=gaps[0], count=len(gaps))


def _is_gap(text: str) -> bool:
    return is_missing(text) or text.lower() == "nan"


def _target(row: Row) -> str:
    return row.identifier("target") if "target" in row else ONLY_TARGET


def _yaw(row: Row) -> float:
    """A column that holds no angles is passed over, since the position is what matters."""
    try:
        if "yaw" in row:
            return row.number("yaw")
        return yaw_of(*(row.number(part) for part in QUATERNION)) if "qw" in row else math.nan
    except ValueError:
        return math.nan
