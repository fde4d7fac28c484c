"""How one sensor's recent readings compare with the estimates."""

import statistics
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bp_tracking.models import Observation, SensorModel
from bp_tracking.models.measurement import separated
from bp_tracking.tracking import Estimate

WINDOW = 5.0  # seconds of readings that are summed up
_MOST_COMPARED = 25  # of one target and kind


class ReadingSummary(NamedTuple):
    """One sensor's recent readings of one target, of one kind.

    `residual` is the median of the readings less what the model expects at the estimates. It is
    None where there is nothing to compare, and `refusal` says why a reading is impossible.
    """

    target: str
    kind: str
    readings: int
    latest: tuple[float, ...]
    residual: float | None
    refusal: str | None


def summarise_readings(
    readings: Iterable[Observation],
    model: SensorModel,
    trails: Mapping[str, Sequence[Estimate]],
    period: float,
) -> list[ReadingSummary]:
    """Sum up readings that are in time order, sorted by target and kind."""
    groups = defaultdict(list)
    for reading in readings:
        for part in separated(reading):
            groups[part.target, part.kind].append(part)
    summaries = []
    for (target, kind), group in sorted(groups.items()):
        sound = [r for r in group[-_MOST_COMPARED:] if not model.refusal(kind, r.values)]
        errors = _residuals(sound, model, list(trails.get(target, ())), period)
        median, latest = statistics.median(errors) if errors else None, group[-1].values
        refusal = model.refusal(kind, latest)
        summaries.append(ReadingSummary(target, kind, len(group), latest, median, refusal))
    return summaries


def _residuals(
    readings: Sequence[Observation], model: SensorModel, trail: Sequence[Estimate], period: float
) -> list[float]:
    """Compare each reading with the next estimate, moved back to the reading's own time."""
    if not (readings and trail and model.placement.is_known):
        return []
    _, _, target, kind, _ = readings[0]
    measurement, times = model.measurement(kind, target), [estimate.time for estimate in trail]
    points, values = [], []
    for reading in readings:
        time = reading.time - measurement.delay
        estimate = trail[min(bisect_left(times, time), len(trail) - 1)]
        if abs(lead := time - estimate.time) <= max(period, 0.5):
            points.append(estimate.position + lead * np.nan_to_num(estimate.velocity))
            values.append(reading.values)
    if len({len(point) for point in points}) != 1:
        return []
    errors = measurement.residuals(
        np.transpose(values), model.view(kind, target, *np.transpose(points))
    )
    return (errors[0] if len(errors) == 1 else np.linalg.norm(errors, axis=0)).tolist()
