"""Says when a tag's height cannot be known, is not the one assumed, or is not within its bounds."""

from collections.abc import Collection, Iterator

import numpy as np

from bp_tracking.checking.findings import Finding
from bp_tracking.checking.precision import POOR, Precision
from bp_tracking.files.notes import listed
from bp_tracking.fitting.knots import Z
from bp_tracking.fitting.readings import Array, ReadingTable
from bp_tracking.models import Model, VerticalMotion

MUCH = 0.25  # of the floor, or of the time
CLIMB = 0.8  # metres between a tag's usual heights, which planar tracking cannot pass over
_NARROW = 4.0  # metres between bounds, which then say more than poorly placed sensors
_BEYOND = 0.3  # metres
_BOUNDS = "`vertical.lowest` and `vertical.highest` in the model"


def find_unknown_height(
    precision: Precision,
    heights: Array,
    kinds: Collection[str],
    vertical: VerticalMotion,
    *,
    names: tuple[str, ...],
    of: str,
) -> Iterator[Finding]:
    """Give the one reason why the height of some points cannot be known, if there is one.

    They are at `heights`, and stand for "the floor" or "the time", as `of` says. `names` are the
    sensors that read those which have a mirror image.
    """
    unfixed, mirrored = np.isinf(precision.vertical).mean(), precision.is_mirrored.mean()
    factor = float(np.quantile(precision.vertical, 0.5, method="lower"))
    if unfixed > MUCH and {*kinds} <= {"bearing", "position"}:
        what = "Bearings alone, from level sensors," if "bearing" in kinds else "Fixes of x and y"
        remedy = "Add elevations or ranges" if "bearing" in kinds else "Add their z"
        message = f"{what} say nothing of a tag's height. {remedy}, or track in two dimensions."
        yield Finding("geometry", message)
    elif unfixed > MUCH and np.isinf(precision.horizontal).mean() > MUCH:
        message = (
            f"For {unfixed:.0%} of {of}, too few sensors read a tag to fix its height, or they lie "
            "on one line. Ranges need four at different heights and time differences five, or one "
            f"fewer with {_BOUNDS}."
        )
        yield Finding("geometry", message)
    elif mirrored > MUCH:
        which = f" ({listed(names)})" * bool(names)
        ways = precision.to_image[precision.is_mirrored]
        message = f"For {mirrored:.0%} of {of}, the sensors that read a tag{which} lie "
        if np.median(abs(ways[:, Z]) / np.linalg.norm(ways, axis=1)) < 0.5:
            message += (
                "in one upright plane, so its mirror image on the other side fits as well. Add a "
                "sensor, or move one, well off that plane."
            )
        else:
            middle = np.median(heights[precision.is_mirrored] + ways[:, Z] / 2).round(1) + 0
            message += (
                f"in one plane, at a height of about {middle:.1f} m. Its mirror image in that "
                f"plane fits as well, so its height cannot be known. Set {_BOUNDS} to keep tags on "
                "one side, or put a sensor at another height."
            )
        yield Finding("geometry", message, names)
    elif factor > POOR and np.diff(vertical.bounds) > _NARROW:
        message = (
            "Seen from a tag, the sensors are all at nearly one height, so the error of its "
            f"height is {'over' if factor > 99 else 'about'} {min(factor, 99):.0f} times that of a "
            f"reading. Put a sensor well above or below the others, or set {_BOUNDS}."
        )
        yield Finding("geometry", message)


def usual_span(heights: Array) -> tuple[float, float]:
    """Return the lowest and the highest, but for a few."""
    low, high = np.quantile(heights, [0.1, 0.9]).tolist()
    return low, high


def climbing(heights: Array) -> Finding:
    """Say that tags which are tracked in the plane are at these heights."""
    low, high = usual_span(heights)
    message = (
        f"The tags seem to be at heights from {low:.1f} to {high:.1f} m, and in two dimensions "
        "each is taken to stay at one. Give --dimensions 3, or set `tracking.dimensions` to 3."
    )
    return Finding("geometry", message)


def find_beyond_bounds(heights: Array, vertical: VerticalMotion) -> Iterator[Finding]:
    """Report each bound that many of these heights are well beyond."""
    (low, high), (lowest, highest) = usual_span(heights), vertical.bounds
    for key, bound, reached, side in (("lowest", lowest, low, -1), ("highest", highest, high, 1)):
        if side * (reached - bound) > _BEYOND:
            message = (
                f"The readings put a tag at a height of {reached:.1f} m, and `vertical.{key}` is "
                f"{bound:g} m. Widen the bounds, or measure them from the same level as the "
                "sensors' z."
            )
            yield Finding("geometry", message)


def find_height_faults(table: ReadingTable, model: Model, dimensions: int) -> Iterator[Finding]:
    """Compare readings of height with the bounds or, in the plane, with staying at one height."""
    for target in range(len(table.targets)):
        own = table.values[0, table.target == target]
        if len(own) >= 30:  # medians of ten take out the noise
            heights = np.median(own[: len(own) // 10 * 10].reshape(-1, 10), axis=1)
            noise = np.median(abs(np.diff(own))) / 2
            found = list(find_beyond_bounds(heights, model.vertical)) * (dimensions == 3)
            if dimensions == 2 and np.ptp(usual_span(heights)) > CLIMB + 3 * noise:
                found = [climbing(heights)]
            if found:
                yield from found
                return
