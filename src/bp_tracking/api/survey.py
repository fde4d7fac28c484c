"""Locating sensors from a recording of a walk."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

from bp_tracking.api.calibration import counting, naming
from bp_tracking.api.checking import checked
from bp_tracking.errors import InputWarning
from bp_tracking.models import Model
from bp_tracking.recording import Recording

if TYPE_CHECKING:
    from bp_tracking.fitting.survey.locate import WalkSurvey


def localize_walk(
    recording: Recording,
    *,
    model: Model | None = None,
    check: bool = True,
    on_progress: Callable[[float], object] | None = None,
) -> "WalkSurvey":
    """Locate the sensors that have no position, and refine those that have a `position_std`.

    Load the recording with `allow_unplaced=True`. The result has `positions`, as `localize` gives
    them; `sensors`, for `recording.replace`; and a `report` that says what frame they are in.
    """
    # Imported here to keep SciPy out of the sensors' processes.
    from bp_tracking.api.fit_inputs import fit_inputs, model_in_use
    from bp_tracking.fitting.survey.locate import ROUNDS, survey_walk

    if check:
        recording = checked(recording, model, mends=["offset", "moved", "geometry", "misfit"])
    odometry, _ = recording.odometry, recording.network  # their errors name files of their own
    with naming(recording):
        inputs = fit_inputs(
            recording, model_in_use(recording, model), odometry=odometry, unplaced=True
        )
        survey = survey_walk(inputs, counting(ROUNDS, on_progress))
    for cause in survey.warnings:
        warnings.warn(f"{recording.source}: {cause}", InputWarning, stacklevel=2)
    return survey
