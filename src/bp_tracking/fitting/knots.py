"""Paths in continuous time, as a position and a velocity at evenly spaced knots.

Under white acceleration, the mean path between two knots is their cubic Hermite spline (Barfoot,
Tong and Särkkä, "Batch continuous-time trajectory estimation as exactly sparse Gaussian process
regression", 2014). So a reading at any instant involves just two knots.
"""

from typing import NamedTuple

import numpy as np

from bp_tracking.fitting.readings import Array

# A knot's state is its position, then its velocity, and then a yaw where there is odometry.
POSITION = slice(0, 2)  # x and y, of a state or of a sensor's place
Z, YAW = 2, -1


class Interpolation(NamedTuple):
    """For each of many instants, the knot before it and how the two knots around it mix."""

    knot: Array
    share: Array  # of the way to the next knot; outside 0 to 1 beyond the end of a stretch
    position: Array  # four weights: this knot's position and velocity, then the next one's
    velocity: Array
    axes: int

    def positions(self, states: Array) -> Array:
        """Return the position at each instant."""
        return self._mixed(self.position, states)

    def velocities(self, states: Array) -> Array:
        """Return the velocity at each instant."""
        return self._mixed(self.velocity, states)

    def slopes(self, by_position: Array, width: int) -> Array:
        """Turn derivatives by the position into derivatives by the two knots' states."""
        slopes = np.zeros((len(self.knot), 2, width))
        both = self.position[:, :, None] * by_position[:, None, :]
        slopes[:, :, : 2 * self.axes] = both.reshape(-1, 2, 2 * self.axes)
        return slopes.reshape(-1, 2 * width)

    def _mixed(self, weights: Array, states: Array) -> Array:
        before, after = states.take(self.knot, axis=0), states.take(self.knot + 1, axis=0)
        parts = [each[:, n : n + self.axes] for each in (before, after) for n in (0, self.axes)]
        return np.sum([weights[:, [n]] * part for n, part in enumerate(parts)], axis=0)


class Knots:
    """The knots of all targets in one chain. A long silence ends a stretch and starts another."""

    def __init__(
        self, time: Array, target: Array, step: float, max_gap: float, axes: int = 2
    ) -> None:
        order = np.lexsort((time, target))
        time, target = time[order], target[order]
        is_break = (np.diff(target) != 0) | (np.diff(time) > max(max_gap, 2 * step))
        first = np.append(0, np.flatnonzero(is_break) + 1)
        last = np.append(first[1:], len(time)) - 1
        counts = np.ceil((time[last] - time[first]) / step - 1e-6).astype(np.intp).clip(min=1) + 1
        self.step, self.axes = step, axes
        self.first = counts.cumsum() - counts  # the first knot of each stretch
        self.stretch = np.repeat(np.arange(len(counts)), counts)
        self.target = target[first][self.stretch]
        self.time = time[first][self.stretch] + step * (
            np.arange(counts.sum()) - self.first[self.stretch]
        )
        self.joined = np.flatnonzero(np.diff(self.stretch) == 0)  # knots that have a next one
        self._start, self._span = time.min(), 2 * (np.ptp(time) + 2 * step)

    def __len__(self) -> int:
        return len(self.time)

    def at(self, time: Array, target: Array) -> Interpolation:
        """Interpolate the given targets' paths. Beyond its ends, a stretch goes straight on."""
        middles = self._key(self.time[self.joined] + self.step / 2, self.target[self.joined])
        nearest = np.searchsorted((middles[1:] + middles[:-1]) / 2, self._key(time, target))
        knot = self.joined[nearest]
        share = (time - self.time[knot]) / self.step
        s, step = share.clip(0, 1), self.step
        rise, slope = s * s * (3 - 2 * s), 6 * s * (1 - s) / step
        position = np.array([1 - rise, step * s * (1 - s) ** 2, rise, step * s * s * (s - 1)]).T
        velocity = np.array([-slope, (1 - s) * (1 - 3 * s), slope, s * (3 * s - 2)]).T
        position += ((share - s) * step)[:, None] * velocity
        return Interpolation(knot, share, position, velocity, self.axes)

    def _key(self, time: Array, target: Array) -> Array:
        """Lay the targets' times end to end, so that one sorted search serves all."""
        return target * self._span + (time - self._start).clip(-self._span / 8, self._span * 0.6)
