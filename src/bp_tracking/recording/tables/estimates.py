"""estimates.csv, and node_estimates.csv, which adds the sensor that made each."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from bp_tracking.files.table import Cell, Row, read_table, write_table
from bp_tracking.tracking import Estimate
from bp_tracking.tracking.filter.estimate import CONFIRMED, STATUSES, Vertical

COLUMNS = Estimate._fields
NODE_COLUMNS = (*COLUMNS, "node")
_REQUIRED = ("time", "target", "x", "y")


def estimate_columns(*extra: str, dimensions: int = 2) -> list[str]:
    """Return the header of a table of estimates, with `extra` columns such as `node` or `yaw`.

    Heights come last, so that programs which read the other columns by place keep working.
    """
    return [*COLUMNS, *extra, "status", *(Vertical._fields if dimensions == 3 else ())]


def estimate_row(estimate: Estimate, *extra: Cell, dimensions: int = 2) -> list[Cell]:
    """Return the cells that go under `estimate_columns`."""
    vertical = (estimate.vertical or [None] * len(Vertical._fields)) if dimensions == 3 else ()
    return [*estimate, *extra, estimate.status, *vertical]


def load_estimates(path: str | Path) -> list[Estimate]:
    """Read a table of estimates, of the whole network or of each sensor.

    Velocity and covariance are NaN where another tracker left them out. An estimate with no
    status, or with a word of another tracker's in that column, is taken as confirmed.
    """
    return [_estimate(row) for row in read_table(Path(path), _REQUIRED)]


def save_estimates(estimates: Iterable[Estimate], path: str | Path) -> None:
    """Write estimates.csv, whole or not at all."""
    estimates = list(estimates)
    dimensions = 3 if any(estimate.vertical for estimate in estimates) else 2
    rows = (estimate_row(estimate, dimensions=dimensions) for estimate in estimates)
    write_table(Path(path), estimate_columns(dimensions=dimensions), rows)


def _estimate(row: Row) -> Estimate:
    def optional(keys: Sequence[str]) -> Iterator[float]:
        return (row.number(key) if row.text(key) else math.nan for key in keys)

    status = row.text("status").lower()
    time, target = row.number("time"), row.identifier("target")
    estimate = Estimate(time, target, row.number("x"), row.number("y"), *optional(COLUMNS[4:]))
    z = row.optional_number("z", None)
    has_height = z is not None and math.isfinite(z)
    return estimate._replace(
        status=status if status in STATUSES else CONFIRMED,
        vertical=Vertical(*optional(Vertical._fields)) if has_height else None,
    )
