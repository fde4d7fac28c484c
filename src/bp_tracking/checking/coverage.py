"""What the fitted sample says of the sensors round the tags: their geometry, and the dead ones."""

from collections.abc import Collection, Iterator

import numpy as np

from bp_tracking.checking.findings import Finding
from bp_tracking.checking.geometry import dilution
from bp_tracking.checking.sample import BurstSample
from bp_tracking.checking.trial import Trial
from bp_tracking.files.notes import listed
from bp_tracking.fitting.mirror import lines_through
from bp_tracking.fitting.readings import Array
from bp_tracking.site.floor_plan import FloorPlan

_MIN_BURSTS = 6  # in which a dead sensor should have read
_USUALLY_READS = 0.85  # share of the chances that the other sensors take, at the same distances
_NEVER = "never reads anything"
_MUCH_OF_THE_TIME = 0.25
_POOR = 8.0  # times a reading's error


def find_dead_sensors(
    sample: BurstSample, trial: Trial, plan: FloorPlan, alive: Collection[str]
) -> Iterator[Finding]:
    """Name the sensors that fall silent for good, although tags come well within their reach.

    One that is known to be `alive` need not make this kind of reading at all.
    """
    table, whole, places = trial.batch.table, sample.table, trial.places()
    points, bursts = _burst_points(trial)
    is_read = np.zeros((len(points), len(places)), bool)
    is_read[bursts.searchsorted(trial.burst), table.sensor] = True
    distances = abs(points[:, None] - places)
    is_near = (distances < np.quantile(distances[is_read], 0.8)) & [
        s.is_known for s in table.sensors
    ]
    corners = np.stack([places.real, places.imag], axis=1)
    for row, point in enumerate(points):
        near = np.flatnonzero(is_near[row])
        is_near[row, near] = ~plan.hides(corners[near], (point.real, point.imag))
    last = np.full(len(places), -np.inf)
    np.maximum.at(last, whole.sensor, whole.time)
    is_after = sample.starts[bursts, None] > last + 10 * whole.interval
    is_dead = (is_near & is_after).sum(axis=0) >= _MIN_BURSTS
    if (
        is_dead.all()
        or np.mean(is_read[is_near & ~is_after] if (is_near & ~is_after).any() else 0)
        < _USUALLY_READS
    ):
        return
    for sensor in np.flatnonzero(is_dead).tolist():
        name, seconds = table.sensors[sensor].id, last[sensor] - whole.time[0]
        if seconds < 0 and name in alive:
            continue
        when = f"reads nothing from {seconds:.0f} s after the start" if seconds >= 0 else _NEVER
        message = (
            f"{name} {when}, although a tag comes near it. Check its power, its link and its id."
        )
        yield Finding("frozen", message, (name,))


def find_poor_geometry(trial: Trial) -> Iterator[Finding]:
    """Report it if the sensors that read a tag often lie on a line, or all to one side of it."""
    table, places, kind = trial.batch.table, trial.places(), trial.family.model.kind
    points, bursts = _burst_points(trial)
    burst, sensor = np.divmod(np.unique(trial.burst * len(places) + table.sensor), len(places))
    burst = bursts.searchsorted(burst)
    is_thin = lines_through(places[sensor], burst, len(points)).is_thin
    if kind != "bearing" and is_thin.mean() > _MUCH_OF_THE_TIME:
        names = table.ids(np.unique(sensor[is_thin[burst]]))
        message = (
            f"For {is_thin.mean():.0%} of the time, the sensors that read a tag lie on one line "
            f"({listed(names)}), so its mirror image in that line fits as well. "
            "Add a sensor, or move one, well off the line."
        )
        yield Finding("geometry", message, names)
        return
    is_read = np.zeros((len(points), len(places)), bool)
    is_read[burst, sensor] = True
    factor = float(np.median(dilution(points, places, is_read, across=kind == "bearing")))
    if factor > _POOR:
        message = (
            f"Seen from the tag, the sensors lie close together, so a position's error is about "
            f"{min(factor, 999):.0f} times that of a reading. Spread them round the area."
        )
        yield Finding("geometry", message)


def _burst_points(trial: Trial) -> tuple[Array, Array]:
    """Return x + iy of the target in each burst that has readings, and those bursts' numbers."""
    bursts, first = np.unique(trial.burst, return_index=True)
    return trial.points()[first], bursts
