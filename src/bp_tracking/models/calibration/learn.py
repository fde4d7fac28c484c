"""Puts the separate fits together."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bp_tracking.errors import InputError
from bp_tracking.models.calibration.counts import centroid_errors, fit_count
from bp_tracking.models.calibration.directions import fit_bearing, fit_position
from bp_tracking.models.calibration.height import fit_height
from bp_tracking.models.calibration.motion import fit_motion
from bp_tracking.models.calibration.readings import Overrides, fit_range, fit_rss
from bp_tracking.models.calibration.samples import Samples, pair_with_truth
from bp_tracking.models.calibration.sensing import fit_detection
from bp_tracking.models.measurement import MeasurementModel
from bp_tracking.models.model import Model
from bp_tracking.models.observation import Observation, Placement
from bp_tracking.models.truth import Trajectory, TruePosition, trajectories

MIN_SAMPLES = 20
_FITS: dict[str, Callable[[Samples], tuple[MeasurementModel, Overrides]]] = {
    "range": fit_range,
    "rss": fit_rss,
    "count": fit_count,
    "bearing": fit_bearing,
    "position": fit_position,
}


def learn_model(
    sensors: Sequence[Placement], observations: Iterable[Observation], truth: Iterable[TruePosition]
) -> Model:
    """Learn every part of a model that these readings, in time order, can tell."""
    paths, places = trajectories(truth), {sensor.id: sensor for sensor in sensors}
    by_kind = defaultdict(list)
    for reading in observations:
        if reading.kind in _FITS:
            by_kind[reading.kind].append(reading)
    by_kind_paired = {
        kind: _with_heights(readings, places, paths) for kind, readings in by_kind.items()
    }
    paired = {kind: pair for kind, pair in by_kind_paired.items() if len(pair[0]) >= MIN_SAMPLES}
    if not paired:
        found = max((len(samples) for samples, _ in by_kind_paired.values()), default=0)
        raise InputError(
            f"only {found} readings fall within the truth, and calibration needs {MIN_SAMPLES}; "
            "check that both use the same clock and target ids"
        )

    measurements, own_keys = {}, defaultdict[str, dict[str, Any]](dict)
    for kind, (samples, _) in paired.items():
        measurements[kind], overrides = _FITS[kind](samples)
        for sensor, keys in overrides.items():
            own_keys[sensor][kind] = keys
    if "count" in paired:
        errors = centroid_errors(paired["count"][0], places, paths)
        measurements["count"] = measurements["count"].replace(centroid_errors=errors)
    samples, heights = max(paired.values(), key=lambda pair: len(pair[0]))
    usual_height = float(np.median(list(heights.values())))
    return Model(
        motion=fit_motion(paths.values()),
        measurements=measurements,
        # Sensors of different kinds reach differently far, and one range would not fit both.
        detection=fit_detection(samples, sensors, paths) if len(by_kind) == 1 else None,
        target_height=usual_height,
        target_heights={t: h for t, h in heights.items() if abs(h - usual_height) > 0.05},
        sensors=own_keys,
    )


def _with_heights(
    readings: Sequence[Observation],
    places: Mapping[str, Placement],
    paths: Mapping[str, Trajectory],
) -> tuple[Samples, dict[str, float]]:
    """Pair readings with the truth, first filling in heights that the truth does not give."""
    heights = {}
    for target, path in paths.items():
        unknown = np.isnan(path.points[:, 2])
        if unknown.all():
            own = [reading for reading in readings if reading.target == target]
            heights[target] = fit_height(own, places, path)
        else:
            heights[target] = float(np.nanmedian(path.points[:, 2]))
        path.points[unknown, 2] = heights[target]
    return pair_with_truth(readings, places, paths), heights
