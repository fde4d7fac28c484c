"""estimates.csv, and node_estimates.csv, which adds the sensor that made each."""

from collections.abc import Iterable
from pathlib import Path

from bp_tracking.files.table import Row, read_table, write_table
from bp_tracking.tracking import Estimate
from bp_tracking.tracking.filter.estimate import CONFIRMED, STATUSES

COLUMNS = Estimate._fields
NODE_COLUMNS = (*COLUMNS, "node")
_REQUIRED = ("time", "target", "x", "y")


def estimate_columns(*extra: str) -> list[str]:
    """Return the header of a table of estimates, with `extra` columns such as `node` or `yaw`.

    `status` comes last, so that programs which read the other columns by place keep working.
    """
    return [*COLUMNS, *extra, "status"]


def estimate_row(estimate: Estimate, *extra: str | float | None) -> list[str | float | None]:
    """Return the cells that go under `estimate_columns`."""
    return [*estimate, *extra, estimate.status]


def load_estimates(path: str | Path) -> list[Estimate]:
    """Read either file.

    Velocity and covariance are NaN where another tracker left them out. An estimate with no
    status, or with a word of another tracker's in that column, is taken as confirmed.
    """
    return [_estimate(row) for row in read_table(Path(path), _REQUIRED)]


def save_estimates(estimates: Iterable[Estimate], path: str | Path) -> None:
    """Write estimates.csv, whole or not at all."""
    write_table(Path(path), estimate_columns(), map(estimate_row, estimates))


def _estimate(row: Row) -> Estimate:
    status = row.text("status").lower()
    return Estimate(
        row.number("time"),
        row.identifier("target"),
        row.number("x"),
        row.number("y"),
        *(row.number(key) if row.text(key) else float("nan") for key in COLUMNS[4:]),
    ).with_status(status if status in STATUSES else CONFIRMED)
