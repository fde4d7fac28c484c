"""True positions as one more measurement of the paths.

The reference system may have its own frame and clock, and may follow another point of a robot
than its tag. With c the middle of the truth, the tag's position at time t is

    c + shift + Rotation(angle) (truth(t + clock) + Rotation(yaw) lever_arm - c)

In three dimensions the height is the truth's z, where it has one, plus a shift of its own.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bp_tracking.fitting.knots import POSITION, Knots, Z
from bp_tracking.fitting.normal_equations import Rows, by_one_state
from bp_tracking.fitting.readings import Array
from bp_tracking.fitting.unknowns import CLOCK, FRAME, LEVER_ARM, TRUTH_HEIGHT, Unknowns
from bp_tracking.models.truth import Trajectory

_STD = 0.005  # metres; so small that the readings' errors cannot pull the path from the truth
_HALF_SECOND = 0.25  # either way, over which a velocity is measured
_STANDING = 0.1  # m/s; slower than this, the direction of travel says nothing of the heading


@dataclass(frozen=True, eq=False)
class Reference:
    """One target's truth. `yaws` are at the path's times, and NaN where they are unknown."""

    path: Trajectory
    yaws: Array
    lever_arm: complex = 0j  # of the tag as the site states it: ahead, and i times to the left

    def points(self, times: Array) -> Array:
        """Return x + iy, held at the ends."""
        return np.interp(times, self.path.times, self._points)

    def velocities(self, times: Array) -> Array:
        """Return vx + i vy, over long enough to hide the truth's own jitter."""
        step = max(_HALF_SECOND, self.path.interval / 2)
        return (self.points(times + step) - self.points(times - step)) / (2 * step)

    def headings(self, times: Array) -> Array:
        """Return unit vectors along the yaw or, without one, along the direction of travel."""
        directions = np.interp(times, *self._known_directions)
        return directions / np.maximum(abs(directions), 1e-9)

    @cached_property
    def _known_directions(self) -> tuple[Array, Array]:
        known, directions = np.isfinite(self.yaws), np.exp(1j * np.nan_to_num(self.yaws))
        if not known.any():
            directions = self.velocities(self.path.times)
            known = abs(directions) > _STANDING
        if not known.any():
            return self.path.times[:1], np.zeros(1, complex)
        return self.path.times[known], directions[known]

    @cached_property
    def _points(self) -> Array:
        return self.path.points[:, POSITION] @ [1, 1j]


class TruthFactor:
    """Holds the knots that the truth covers. Call `cover` whenever the clock has moved far."""

    def __init__(
        self, knots: Knots, targets: Sequence[str], truth: Mapping[str, Reference]
    ) -> None:
        self._knots = knots
        self.references = {n: truth[name] for n, name in enumerate(targets) if name in truth}
        self.centre = complex(
            np.mean([each.points(each.path.times).mean() for each in self.references.values()])
        )
        self.covered: dict[int, Array] = {}  # by target

    def cover(self, clock: float) -> Array:
        """Choose and return the knots for whose times there is truth."""
        for target, reference in self.references.items():
            own = np.flatnonzero(self._knots.target == target)
            is_known = np.isfinite(reference.path.at(self._knots.time[own] + clock)[:, 0])
            self.covered[target] = own[is_known]
        return np.concatenate(list(self.covered.values()))

    def tag_positions(self, target: int, times: Array, unknowns: Unknowns) -> Array:
        """Return x + iy of a tag in the sensors' frame, at times on the readings' clock."""
        reference, (dx, dy, angle) = self.references[target], unknowns[FRAME]
        times = times + unknowns[CLOCK]
        arm = (reference.lever_arm + complex(*unknowns[LEVER_ARM])) * reference.headings(times)
        turned = np.exp(1j * angle) * (reference.points(times) + arm - self.centre)
        return self.centre + complex(dx, dy) + turned

    def positions(self, unknowns: Unknowns) -> Array:
        """Return x + iy for every covered knot."""
        times = self._knots.time
        parts = [self.tag_positions(t, times[own], unknowns) for t, own in self.covered.items()]
        return np.concatenate(parts)

    def heights(self, unknowns: Unknowns) -> tuple[Array, Array, Array]:
        """Return the covered knots whose height is known, their z, and how fast that rises."""
        parts = [(np.zeros(0, np.intp), np.zeros(0), np.zeros(0))]
        for target, own in self.covered.items() if self._knots.axes == 3 else ():
            path, times = self.references[target].path, self._knots.time[own] + unknowns[CLOCK]
            if (has_z := np.isfinite(path.points[:, Z])).any():
                is_known = np.interp(times, path.times, has_z) == 1
                before, z, after = (
                    np.interp(times[is_known] + shift, path.times[has_z], path.points[has_z, Z])
                    for shift in (-_HALF_SECOND, 0, _HALF_SECOND)
                )
                rates = (after - before) / (2 * _HALF_SECOND)
                parts.append((own[is_known], z + unknowns[TRUTH_HEIGHT], rates))
        knots, heights, rates = map(np.concatenate, zip(*parts, strict=True))
        return knots, heights, rates

    def rows(self, states: Array, unknowns: Unknowns) -> list[Rows]:
        knots, width = np.concatenate(list(self.covered.values())), states.shape[1]
        points, (dx, dy, angle) = self.positions(unknowns), unknowns[FRAME]
        velocities, headings = [], []
        for target, own in self.covered.items():
            times = self._knots.time[own] + unknowns[CLOCK]
            velocities.append(self.references[target].velocities(times))
            headings.append(self.references[target].headings(times))
        velocity, heading = (np.exp(1j * angle) * np.concatenate(a) for a in (velocities, headings))
        ones = np.ones(len(knots))
        turning = 1j * (points - self.centre - complex(dx, dy))
        slopes = [ones, 1j * ones, turning, velocity, heading, 1j * heading]
        columns = np.concatenate([unknowns.columns(each) for each in (FRAME, CLOCK, LEVER_ARM)])

        def held(
            knots: Array, axis: int, at: Array, columns: Array, slopes: Sequence[Array | float]
        ) -> Rows:
            residuals, weights = states[knots, axis] - at, np.full(len(knots), _STD**-2)
            cost, by_state = (
                residuals**2 @ weights / 2,
                by_one_state(self._knots, knots, axis, width),
            )
            return Rows(cost, residuals, weights, *by_state, [*columns], [-s for s in slopes])

        parts = [
            held(knots, axis, part(points), columns, [part(slope) for slope in slopes])
            for axis, part in enumerate((np.real, np.imag))
        ]
        knots, heights, rates = self.heights(unknowns)
        if len(knots):
            columns = np.append(unknowns.columns(TRUTH_HEIGHT), unknowns.columns(CLOCK))
            parts.append(held(knots, Z, heights, columns, [1.0, rates]))
        return parts
