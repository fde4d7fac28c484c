"""What all pictures share."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bp_tracking.errors import InputError
from bp_tracking.files.text import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = (".png", ".svg", ".pdf", ".jpg")
# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_MAX_LABELS = 60


@contextmanager
def saved_figure(path: Path) -> Iterator["Figure"]:
    """Yield an empty figure, and write it to `path` if the block ends without an error."""
    # Imported here because it takes a second, which commands that draw nothing should not pay.
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a picture's name must end in {', '.join(FORMATS)}")
    with rc_context(
        {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}
    ):
        figure = Figure(layout="constrained")
        yield figure
        with replacing(path) as partial:
            figure.savefig(partial, dpi=120)


def label_points(axes: "Axes", places: Mapping[str, Any]) -> None:
    """Write each name beside its point, unless there are too many to read."""
    for name, place in places.items() if len(places) <= _MAX_LABELS else ():
        axes.annotate(name, place, xytext=(4, 4), textcoords="offset points", size=7, color="0.35")
