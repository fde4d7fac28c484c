"""What the fitted sample says of the sensors round the tags: their geometry, and the dead ones."""

from collections.abc import Collection, Iterator

import numpy as np

from bp_tracking.checking.findings import Finding
from bp_tracking.checking.heights import MUCH, find_unknown_height, usual_span
from bp_tracking.checking.precision import POOR, Precision, Readers, precision_at
from bp_tracking.checking.trial import Trial
from bp_tracking.files.notes import listed
from bp_tracking.fitting.knots import Z
from bp_tracking.fitting.mirror import USUAL_HEIGHT
from bp_tracking.fitting.readings import Array
from bp_tracking.site.floor_plan import FloorPlan

_MIN_BURSTS = 6  # in which a dead sensor should have read
_USUALLY_READS = 0.85  # share of the chances that the other sensors take, at the same distances
_OVERHEAD = 1.8  # metres; arrays as high as this are there to look down on the tags


def find_dead_sensors(trial: Trial, plan: FloorPlan, alive: Collection[str]) -> Iterator[Finding]:
    """Name the sensors that fall silent for good, although tags come well within their reach.

    One that is known to be `alive` need not make these kinds of reading at all.
    """
    table, whole, places = trial.table, trial.sample.table, trial.poses()[:, :2]
    (points, bursts), (rows, sensors) = trial.burst_points(), table.ends
    is_read = np.zeros((len(points), len(places)), bool)
    is_read[bursts.searchsorted(trial.burst[rows]), sensors] = True
    distances = np.linalg.norm(points[:, None, :2] - places, axis=-1)
    is_placed = [sensor.is_known for sensor in table.sensors]
    is_near = (distances < np.quantile(distances[is_read], 0.8)) & is_placed
    for row, (x, y, _) in enumerate(points.tolist()):
        near = np.flatnonzero(is_near[row])
        is_near[row, near] = ~plan.hides(places[near], (x, y))
    last = np.full(len(places), -np.inf)
    np.maximum.at(last, whole.ends[1], whole.time[whole.ends[0]])
    is_after = trial.sample.starts[bursts, None] > last + 10 * whole.interval
    is_dead = (is_near & is_after).sum(axis=0) >= _MIN_BURSTS
    chances = is_read[is_near & ~is_after]
    if is_dead.all() or not len(chances) or chances.mean() < _USUALLY_READS:
        return
    for sensor in np.flatnonzero(is_dead).tolist():
        name, seconds = table.sensors[sensor].id, last[sensor] - whole.time[0]
        if seconds < 0 and name in alive:
            continue
        when = f"reads nothing from {seconds:.0f} s after the start"
        message = (
            f"{name} {when if seconds >= 0 else 'never reads anything'}, although a tag comes near "
            "it. Check its power, its link and its id."
        )
        yield Finding("frozen", message, (name,))


def find_poor_geometry(trial: Trial) -> Iterator[Finding]:
    """Report it if the sensors that read a tag often lie on a line or plane, or to one side."""
    table, axes = trial.table, trial.sample.dimensions
    points, readers, precision = _judged(trial, axes)
    mirrored = [sensor[precision.is_mirrored[point]] for point, sensor in readers.values()]
    names, share = table.ids(np.unique(np.concatenate(mirrored))), precision.is_mirrored.mean()
    if axes == 3:
        about = points[:, Z], table.kinds, trial.batch.vertical
        if findings := list(find_unknown_height(precision, *about, names=names, of="the time")):
            yield from findings
            return
    elif share > MUCH:
        message = (
            f"For {share:.0%} of the time, the sensors that read a tag lie on one line "
            f"({listed(names)}), so its mirror image in that line fits as well. "
            "Add a sensor, or move one, well off the line."
        )
        yield Finding("geometry", message, names)
        return
    if (factor := float(np.median(precision.horizontal))) > POOR:
        message = (
            f"Seen from the tag, the sensors lie close together, so a position's error is about "
            f"{min(factor, 999):.0f} times that of a reading. Spread them round the area."
        )
        yield Finding("geometry", message)


def find_tags_overhead(trial: Trial) -> Iterator[Finding]:
    """Report elevations that put the tags above high arrays. Negated, they would fit as well."""
    table, model = trial.table, trial.sample.model
    if "elevation" not in table.kinds or "height" in table.kinds:
        return
    arrays = trial.poses()[np.unique(table.sensor[table.kind == table.kinds.index("elevation")]), Z]
    stated = model.vertical.lowest, model.vertical.highest, model.target_height
    low, top = usual_span(trial.burst_points()[0][:, Z])[0], arrays.max()
    is_expected = any(
        height > top for height in (*stated, *model.target_heights.values()) if height
    )
    if arrays.min() > _OVERHEAD and low > top and not is_expected:
        message = (
            "The elevations put the tags above all the sensors, so they may have the opposite "
            "sign. An elevation is negative below a level sensor. If the tags are up there, set "
            "`vertical.highest` in the model."
        )
        yield Finding("frame", message)


def heights_of(trial: Trial) -> Array:
    """Return a height for each burst. Of a point and its mirror image, it is the more usual."""
    points, _, precision = _judged(trial, 3)
    heights, images = points[:, Z], points[:, Z] + precision.to_image[:, Z]
    return np.where(abs(images - USUAL_HEIGHT) < abs(heights - USUAL_HEIGHT), images, heights)


def _judged(trial: Trial, axes: int) -> tuple[Array, Readers, Precision]:
    table, (points, bursts), poses = trial.table, trial.burst_points(), trial.poses()
    rows, sensors = table.ends
    pairs = bursts.searchsorted(trial.burst[rows]) * len(poses) + sensors
    readers = {
        kind: np.divmod(np.unique(pairs[table.kind[rows] == number]), len(poses))
        for number, kind in enumerate(table.kinds)
    }
    return points, readers, precision_at(points, poses, readers, axes, trial.batch.vertical)
