"""Locating sensors from a recording of a walk."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

from bp_tracking.api.calibration import counting, dimensions_of, naming
from bp_tracking.api.checking import checked
from bp_tracking.checking.findings import FindingKind
from bp_tracking.errors import InputError, InputWarning
from bp_tracking.models import Model
from bp_tracking.recording import Recording

if TYPE_CHECKING:
    from bp_tracking.fitting.survey.locate import WalkSurvey


def localize_walk(
    recording: Recording,
    *,
    model: Model | None = None,
    check: bool = True,
    dimensions: int | None = None,
    lowest: float | None = None,
    highest: float | None = None,
    on_progress: Callable[[float], object] | None = None,
) -> "WalkSurvey":
    """Locate the sensors that have no position, and refine those that have a `position_std`.

    Load the recording with `allow_unplaced=True`. The result has `positions`, as `localize` gives
    them; `sensors`, for `recording.replace`; and a `report` that says what frame they are in. With
    `dimensions` of 3, by default the site's, the tag may change height, and missing heights are
    found too. No sensor is below `lowest` or above `highest`.
    """
    # Imported here to keep SciPy out of the sensors' processes.
    from bp_tracking.api.fit_inputs import fit_inputs, model_in_use
    from bp_tracking.fitting.survey.locate import ROUNDS, survey_walk

    dimensions = dimensions_of(recording, dimensions)
    if dimensions == 2 and (lowest, highest) != (None, None):
        raise InputError("lowest and highest bound the sensors' heights; give --dimensions 3")
    if lowest is not None and highest is not None and not lowest < highest:
        raise InputError("highest: must be above `lowest`")
    if check:
        has_heights = all(sensor.z is not None for sensor in recording.sensors)
        mends: list[FindingKind] = ["offset", "moved", "geometry", "misfit"]
        recording = checked(
            recording, model, mends=mends, dimensions=dimensions if has_heights else 2
        )
    odometry, _ = recording.odometry, recording.network  # their errors name files of their own
    with naming(recording):
        inputs = fit_inputs(
            recording,
            model_in_use(recording, model),
            odometry=odometry,
            unplaced=True,
            dimensions=dimensions,
        )
        survey = survey_walk(inputs, counting(ROUNDS, on_progress), lowest, highest)
    for cause in survey.warnings:
        warnings.warn(f"{recording.source}: {cause}", InputWarning, stacklevel=2)
    return survey
