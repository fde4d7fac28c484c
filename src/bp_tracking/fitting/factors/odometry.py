"""A robot's odometry, which ties each knot to the next and gives the knots a yaw.

With b = position - Rotation(yaw) lever_arm as the robot's base, and odometry that moved by m and
turned by a between two knots, the residuals are

    Rotation(-yaw0) (b1 - b0) - (1 + scale) m        and        yaw1 - yaw0 - a - drift * seconds

They have Cauchy tails, so a robot that slips or is carried does not bend the path around it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bp_tracking.fitting.knots import POSITION, YAW, Knots
from bp_tracking.fitting.normal_equations import Rows
from bp_tracking.fitting.readings import Array
from bp_tracking.fitting.unknowns import ODOMETRY, Unknowns
from bp_tracking.robot.pose import Pose
from bp_tracking.robot.settings import Robot

PRIOR_STD = 0.03, 0.01  # of the scale, and of the drift in rad/s
MIN_COHERENCE = 0.7  # of odometry that is used
_LONGEST_PAUSE = 1.0  # seconds without odometry that are still bridged
_CREEP = 0.005  # metres and radians in a second, that even a standing robot may move
_TAIL_WIDTH = 3.0  # deviations
_HEADING_WINDOW = 4.0  # seconds
_STRIDE = 1.0  # seconds over which odometry and path are compared


class OdometryLog(NamedTuple):
    """One robot's odometry as arrays: times, x + iy, and a yaw that does not wrap."""

    times: Array
    points: Array
    yaws: Array
    robot: Robot

    @classmethod
    def of(cls, poses: Sequence[tuple[float, Pose]], robot: Robot) -> "OdometryLog":
        """Pack poses that are in time order."""
        times, x, y, yaws = np.array([(time, *pose) for time, pose in poses]).T
        return cls(times, x + 1j * y, np.unwrap(yaws), robot)

    def tag_at(self, times: Array) -> tuple[Array, Array]:
        """Return the tag's position in the odometry's frame, and the yaw."""
        yaws = np.interp(times, self.times, self.yaws)
        arms = complex(*self.robot.offset) * np.exp(1j * yaws)
        return np.interp(times, self.times, self.points) + arms, yaws

    def is_sound(self, starts: Array, ends: Array) -> Array:
        """Say of each span of time whether the odometry covers it without a pause or a jump."""
        seconds = np.diff(self.times)
        jumps = abs(np.diff(self.points)) > self.robot.top_speed * seconds + 0.05
        longest = max(_LONGEST_PAUSE, 3 * float(np.median(seconds))) if len(seconds) else 0
        breaks = np.interp(
            [starts, ends], self.times, np.append(0, np.cumsum(jumps | (seconds > longest)))
        )
        return (starts >= self.times[0]) & (ends <= self.times[-1]) & (breaks[0] == breaks[1])


def frame_rotations(log: OdometryLog, times: Array, points: Array) -> tuple[Array, float]:
    """Compare a path, x + iy at even times, with the odometry, a few seconds at a time.

    Points that are NaN are passed over.

    Return the rotation from the odometry's frame to the path's at each time, and their coherence,
    which is one if the two have the same shape and near zero if they are unrelated.
    """
    from scipy.ndimage import gaussian_filter1d  # slow to import, and seldom needed

    step = float(np.median(np.diff(times)))
    stride = min(max(1, round(_STRIDE / step)), len(times) - 1)
    theirs, _ = log.tag_at(times)
    ours, theirs = points[stride:] - points[:-stride], theirs[stride:] - theirs[:-stride]
    products = np.nan_to_num(ours) * theirs.conj() * log.is_sound(times[:-stride], times[stride:])
    products = np.pad(products, (stride // 2, stride - stride // 2))
    local, wide, size = (
        gaussian_filter1d(each, seconds / step, mode="constant")
        for each, seconds in (
            (products, _HEADING_WINDOW / 2),
            (products, 2 * _HEADING_WINDOW),
            (abs(products), 2 * _HEADING_WINDOW),
        )
    )
    rotations = np.angle(local + 0.05 * wide + 1e-4 * products.mean())
    return rotations, float(abs(wide).sum() / max(size.sum(), 1e-12))


class OdometryFactor:
    """The odometry of one target, which is the `number`-th to have any."""

    def __init__(self, log: OdometryLog, knots: Knots, target: int, number: int) -> None:
        self.log, self.target, self._number = log, target, number
        self.knots = np.flatnonzero(knots.target == target)
        joined = np.intersect1d(self.knots, knots.joined)
        self._from = joined[log.is_sound(knots.time[joined], knots.time[joined + 1])]
        self._times = knots.time[self.knots]
        (start, yaw), (end, later) = (log.tag_at(knots.time[self._from + n]) for n in (0, 1))
        self._turns = later - yaw
        self._arm = complex(*log.robot.offset) * (np.exp(1j * self._turns) - 1)
        self._moves = (end - start) * np.exp(-1j * yaw) - self._arm  # of the base
        distances, creep = abs(self._moves), _CREEP**2 * knots.step
        self._moving = np.minimum(knots.step, (distances + abs(self._turns)) / 0.05)
        self._position_std = np.sqrt(log.robot.slip**2 * distances + creep)
        self._yaw_std = np.sqrt(log.robot.drift**2 * (distances + abs(self._turns)) + creep / 25)

    def start(self, states: Array, is_read: Array) -> float:
        """Return how well the odometry fits the path so far. If it does, start the yaws from it.

        Where no sensor read the tag, the path is laid along the odometry too.
        """
        times, is_read = self._times, is_read[self.knots]
        path = states[self.knots, POSITION] @ [1, 1j]
        rotations, coherence = frame_rotations(self.log, times, np.where(is_read, path, np.nan))
        if coherence > MIN_COHERENCE:
            rotations = np.interp(times, times[is_read], np.unwrap(rotations[is_read]))
            theirs, yaws = self.log.tag_at(times)
            steps = np.diff(theirs) * np.exp(1j * rotations[1:])
            reckoned = np.append(0, np.cumsum(steps * self.log.is_sound(times[:-1], times[1:])))
            path = reckoned + np.interp(times, times[is_read], (path - reckoned)[is_read])
            states[self.knots, POSITION] = np.stack([path.real, path.imag], axis=1)
            states[self.knots, YAW] = rotations + yaws
        return coherence

    def scale_column(self, unknowns: Unknowns) -> int:
        """Return the place of this odometry's scale among the unknowns. Its drift is the next."""
        return int(unknowns.columns(ODOMETRY)[2 * self._number])

    def rows(self, states: Array, unknowns: Unknowns) -> list[Rows]:
        width, count = states.shape[1], len(self._from)
        drift = (scale := self.scale_column(unknowns)) + 1
        before, after = states[self._from], states[self._from + 1]
        into_base = np.exp(-1j * before[:, YAW])
        travel = (after[:, POSITION] - before[:, POSITION]) @ [1, 1j] * into_base
        errors = travel - self._arm - (1 + unknowns.values[scale]) * self._moves
        slopes = np.zeros((count, 2 * width), complex)
        slopes[:, width : width + 2] = into_base[:, None] * [1, 1j]
        slopes[:, :2], slopes[:, width + YAW] = -slopes[:, width : width + 2], -1j * travel
        costs, weights = _cauchy(abs(errors), self._position_std)
        parts = [
            Rows(
                costs / 2,
                part(errors),
                weights,
                self._from,
                part(slopes),
                [scale],
                [-part(self._moves)],
            )
            for part in (np.real, np.imag)
        ]

        turns = after[:, YAW] - before[:, YAW] - self._turns - unknowns.values[drift] * self._moving
        turning = np.zeros((count, 2 * width))
        turning[:, width + YAW], turning[:, YAW] = -1, 1
        costs, weights = _cauchy(turns, self._yaw_std)
        return [*parts, Rows(costs, turns, weights, self._from, turning, [drift], [-self._moving])]


def _cauchy(errors: Array, std: Array) -> tuple[float, Array]:
    """Return the summed Cauchy loss of the errors, and their weights."""
    squared = (errors / (_TAIL_WIDTH * std)) ** 2
    return _TAIL_WIDTH**2 / 2 * float(np.log1p(squared).sum()), 1 / (std**2 * (1 + squared))
