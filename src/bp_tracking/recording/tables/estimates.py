"""estimates.csv, and node_estimates.csv, which adds the sensor that made each."""

from collections.abc import Iterable
from pathlib import Path

from bp_tracking.files.table import read_table, write_table
from bp_tracking.tracking import Estimate

COLUMNS = Estimate._fields
NODE_COLUMNS = (*COLUMNS, "node")
_REQUIRED = ("time", "target", "x", "y")


def load_estimates(path: str | Path) -> list[Estimate]:
    """Read either file. Velocity and covariance are NaN where another tracker left them out."""
    return [
        Estimate(
            row.number("time"),
            row.identifier("target"),
            row.number("x"),
            row.number("y"),
            *(row.number(key) if row.text(key) else float("nan") for key in COLUMNS[4:]),
        )
        for row in read_table(Path(path), _REQUIRED)
    ]


def save_estimates(estimates: Iterable[Estimate], path: str | Path) -> None:
    write_table(Path(path), COLUMNS, estimates)
