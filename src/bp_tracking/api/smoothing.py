"""Smoothing a recording: each position from the readings before and after it."""

import heapq
import warnings
from collections.abc import Callable, Iterator

from bp_tracking.api.calibration import counting, naming
from bp_tracking.errors import InputWarning
from bp_tracking.recording import Recording
from bp_tracking.recording.recording import Odometry
from bp_tracking.site import Site
from bp_tracking.tracking import Estimate

OnProgress = Callable[[float], object] | None


def smoothed(
    recording: Recording, site: Site, odometry: Odometry | None, on_progress: OnProgress = None
) -> Iterator[tuple[Estimate, float | None]]:
    """Yield every target's estimate of every slot in time order, and its yaw if that is known."""
    # Imported here to keep SciPy out of the sensors' processes.
    from bp_tracking.api.fit_inputs import fit_inputs
    from bp_tracking.fitting.smoothing import ROUNDS, SmoothedPath

    with naming(recording):
        inputs = fit_inputs(
            recording.replace(site=site),
            site.model,
            odometry=odometry,
            dimensions=site.tracking.dimensions,
        )
    on_round, paths = counting(ROUNDS * len(inputs.table.targets), on_progress), []
    for target in range(len(inputs.table.targets)):
        path = SmoothedPath(inputs, target, on_round)
        if path.target in inputs.odometry and not path.odometry:
            cause = f"the odometry of {path.target!r} does not fit its path and was not used"
            warnings.warn(
                f"{recording.source}: {cause}; `check` says why", InputWarning, stacklevel=1
            )
        paths.append(list(path.estimates(site.tracking)))
    return heapq.merge(*paths, key=lambda pair: pair[0][:2])
