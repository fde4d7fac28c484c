"""The filter's motion model, from the paths that a calibration has found."""

from collections.abc import Iterable

import numpy as np

from bp_tracking.fitting.knots import POSITION, Z
from bp_tracking.models.motion import ConstantVelocity
from bp_tracking.models.truth import Trajectory
from bp_tracking.models.vertical_motion import VerticalMotion

# A calibration run may be all straight lines, or hardly move, and the next run will not be.
_MIN_ACCELERATION = 0.35
_MIN_SPEED = 1.0
_MIN_VERTICAL_ACCELERATION, _MIN_VERTICAL_SPEED = 0.1, 0.5
# Fading velocity makes a track lag, and pays only where the readings hardly show the velocity.
_MIN_COAST_TIME, _MIN_PRECISE_COAST_TIME = 6.0, 30.0
_WHITE_SHARE = 0.6  # of the measured acceleration; manoeuvres supply the rest


def fit_motion(paths: Iterable[Trajectory], *, is_precise: bool) -> ConstantVelocity | None:
    """Return the motion on the floor, or None if the paths are too short to show it."""
    if not (measured := _speed_and_acceleration(paths, POSITION)):
        return None
    speed, acceleration = measured
    white = max(_WHITE_SHARE * acceleration, _MIN_ACCELERATION)
    return ConstantVelocity(
        acceleration=white,
        speed=max(speed, _MIN_SPEED),
        turn_rate=1.3 * max(acceleration, _MIN_ACCELERATION) / max(speed, _MIN_SPEED),
        # With this fading, the model's own velocities spread as widely as the measured ones.
        coast_time=max(
            2 * (speed / white) ** 2, _MIN_PRECISE_COAST_TIME if is_precise else _MIN_COAST_TIME
        ),
    )


def fit_vertical_motion(
    paths: Iterable[Trajectory], prior: VerticalMotion
) -> VerticalMotion | None:
    """Return the motion in height. The bounds stay, since a later flight may go higher."""
    if not (measured := _speed_and_acceleration(paths, slice(Z, Z + 1))):
        return None
    speed, acceleration = measured
    return prior.replace(
        acceleration=max(_WHITE_SHARE * acceleration, _MIN_VERTICAL_ACCELERATION),
        speed=max(speed, _MIN_VERTICAL_SPEED),
    )


def _speed_and_acceleration(paths: Iterable[Trajectory], axes: slice) -> tuple[float, float] | None:
    """Compare mean velocities over about a second, long enough to hide a path's own jitter."""
    velocities, changes = [], []
    for path in paths:
        step = max(1.0, path.interval)
        points = path.at(np.arange(path.times[0], path.times[-1] + 1e-6, step))[:, axes]
        velocity = np.diff(points, axis=0) / step
        velocities.append(velocity.ravel())
        # Under white acceleration q, successive mean velocities differ with variance 2 q step / 3.
        changes.append(np.diff(velocity, axis=0).ravel() / np.sqrt(2 * step / 3))
    speeds, accelerations = (a[np.isfinite(a)] for a in map(np.concatenate, (velocities, changes)))
    if len(accelerations) < 6:
        return None
    return float(np.sqrt(np.mean(speeds**2))), float(np.sqrt(np.mean(accelerations**2)))
