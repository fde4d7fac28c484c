"""Where targets really were: for calibration and scoring, never for tracking."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


class TruePosition(NamedTuple):
    """Where a reference system, such as motion capture or SLAM, had a target at one time."""

    time: float
    target: str
    x: float
    y: float
    z: float | None = None


class Trajectory:
    """One target's true positions, with straight lines between them."""

    def __init__(self, positions: Iterable[TruePosition]) -> None:
        rows = np.array([(p.time, p.x, p.y, p.z) for p in positions], dtype=float)
        self.times, first = np.unique(rows[:, 0], return_index=True)
        self.points = rows[first, 1:]  # x, y, z; z is NaN where unknown
        self.interval = float(np.median(np.diff(self.times))) if len(first) > 1 else 0.0

    def at(self, times: ArrayLike) -> NDArray[np.float64]:
        """Return x, y, z rows, NaN before the start, after the end and across long gaps."""
        times = np.atleast_1d(np.asarray(times, float))
        points = np.stack([np.interp(times, self.times, axis) for axis in self.points.T], axis=1)
        after = np.searchsorted(self.times, times).clip(max=len(self.times) - 1)
        before = (after - 1).clip(min=0)
        sampled = np.minimum(abs(times - self.times[before]), abs(times - self.times[after])) < 1e-6
        bridged = self.times[after] - self.times[before] <= max(2.0, 5 * self.interval)
        inside = (times >= self.times[0]) & (times <= self.times[-1])
        points[~(sampled | (inside & bridged))] = np.nan
        return points


def trajectories(truth: Iterable[TruePosition]) -> dict[str, Trajectory]:
    """Sort true positions into one trajectory for each target."""
    by_target = defaultdict(list)
    for position in truth:
        by_target[position.target].append(position)
    return {target: Trajectory(positions) for target, positions in by_target.items()}
