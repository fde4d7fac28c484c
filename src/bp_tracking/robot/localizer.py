"""Puts a robot's odometry and its tag's track in time order, and keeps its pose. It has no I/O."""

import math
from collections import Counter, deque
from typing import NamedTuple

import numpy as np

from bp_tracking.robot.pose import Pose
from bp_tracking.robot.pose_filter import Matrix, PoseFilter
from bp_tracking.robot.settings import Robot
from bp_tracking.schema import MAX_COORDINATE
from bp_tracking.tracking import Estimate

VALID_BELOW = 0.25  # radians of heading deviation
COUNTERS = ("dropped_odometry", "odometry_jumps", "dropped_tracks", "relocalizations")
_HORIZON = 3.0  # seconds that a track may trail the odometry
_CORRELATION_TIME = 1.5  # seconds over which a track's errors are much the same
_GATE, _LOST_AFTER = 4.0, 2.0  # deviations; seconds of tracks beyond them
_VARIANCES = 1e-4, 1e4  # what a covariance from outside is held between
_TOP_TURN_RATE = 10.0


class PoseEstimate(NamedTuple):
    pose: Pose
    covariance: Matrix  # of x, y and yaw
    is_valid: bool  # the heading is known


class _Step(NamedTuple):
    end: float
    seconds: float
    motion: Pose
    jump_std: float


class Localizer:
    def __init__(self, robot: Robot) -> None:
        self.counters = Counter(dict.fromkeys(COUNTERS, 0))
        self.odometry: tuple[float, Pose] | None = None  # the latest
        self._robot = robot
        self._filter: PoseFilter | None = None  # as at the start of the first step
        self._steps: deque[_Step] = deque()
        self._waiting: deque[Estimate] = deque(maxlen=1000)
        self._tracked_at = self._agreed_at = -math.inf
        self._backwards, self._is_valid = 0, False
        self._ahead: PoseFilter | None = None  # as at the latest odometry

    def add_odometry(self, time: float, pose: Pose) -> bool:
        """Only its changes are used, and not its covariance. Return False if it is dropped."""
        then, before = self.odometry or (time, pose)
        self._backwards = self._backwards + 1 if time < then - 1 else 0
        is_sound = all(abs(value) < 100 * MAX_COORDINATE for value in (time, *pose))
        if not is_sound or (self.odometry and time <= then and self._backwards < 3):
            self.counters["dropped_odometry"] += 1
            return False
        if time < then:  # and has stayed back, so the clock has started again
            self._catch_up(then)
            self._waiting.clear()
            self._tracked_at = self._agreed_at = -math.inf
        seconds, motion = max(time - then, 0.0), before.to(pose)
        distance, jump_std = math.hypot(motion.x, motion.y), 0.0
        jumped = distance > self._robot.top_speed * seconds + 0.05
        # After a pause, a return to zero is likelier a restart than a drive to that very spot.
        restarted = seconds > 0.5 and max(map(abs, pose)) < 0.05 < distance
        if time < then or jumped or restarted or abs(motion.yaw) > _TOP_TURN_RATE * seconds + 0.05:
            self.counters["odometry_jumps"] += 1
            motion, jump_std = Pose(), 0.1 + min(seconds, 100)
        self.odometry = time, pose
        self._steps.append(_Step(time, seconds, motion, jump_std))
        self._ahead = self._ahead and self._ahead.predicted(motion, seconds, jump_std)
        self._use_tracks()
        self._catch_up(time - _HORIZON)
        return True

    def add_track(self, estimate: Estimate) -> None:
        """The same slot may come from many sensors; the first counts."""
        newest = self._waiting[-1].time if self._waiting else self._tracked_at
        is_sound = (
            all(map(math.isfinite, estimate[2:])) and max(map(abs, estimate[2:4])) < MAX_COORDINATE
        )
        if not is_sound or (self.odometry and estimate.time > self.odometry[0] + 60):
            self.counters["dropped_tracks"] += 1
        elif estimate.time > newest:
            self._waiting.append(estimate)
            self._use_tracks()

    def set_pose(self, pose: Pose, covariance: Matrix) -> None:
        """As `initialpose` does, for the present moment."""
        if all(abs(value) < MAX_COORDINATE for value in pose):
            covariance = np.nan_to_num(covariance, nan=1.0)
            yaw_variance = float(np.clip(covariance[2, 2], 1e-3, 1.0))
            self._steps.clear()
            self._filter = PoseFilter(self._robot, pose, _clipped(covariance[:2, :2]), yaw_variance)
            self._ahead, self._is_valid, self._agreed_at = None, True, -math.inf

    def estimate(self, later: float = 0.0) -> PoseEstimate | None:
        """The pose at the latest odometry or, going on as it last did, a little `later`."""
        if self._filter and not self._ahead:
            self._ahead = self._filter
            for step in self._steps:
                self._ahead = self._ahead.predicted(step.motion, step.seconds, step.jump_std)
        if not (ahead := self._ahead):
            return None
        if later and self._steps and (last := self._steps[-1]).seconds:
            ahead = ahead.predicted(last.motion.scaled(later / last.seconds), later)
        pose, covariance = ahead.pose()
        self._is_valid |= bool(covariance[2, 2] < VALID_BELOW**2)
        return PoseEstimate(pose, covariance, self._is_valid)

    def correction(self, fix: PoseEstimate) -> Pose:
        """The odometry's frame in the map's: REP-105's map -> odom."""
        return fix.pose.then((self.odometry[1] if self.odometry else Pose()).inverse())

    def _use_tracks(self) -> None:
        while self._waiting and self.odometry and self._waiting[0].time <= self.odometry[0]:
            estimate = self._waiting.popleft()
            if estimate.time < self.odometry[0] - _HORIZON:
                self.counters["dropped_tracks"] += 1
            else:
                self._catch_up(estimate.time)
                self._correct(estimate)

    def _catch_up(self, time: float) -> None:
        while self._steps and self._steps[0].end - self._steps[0].seconds <= time:
            end, seconds, motion, jump_std = self._steps.popleft()
            if is_part := end > time:
                share = 1 - (end - time) / seconds
                rest = motion.scaled(share).to(motion)
                self._steps.appendleft(_Step(end, end - time, rest, jump_std * (share < 0.5)))
                seconds, motion, jump_std = (
                    share * seconds,
                    motion.scaled(share),
                    jump_std * (share >= 0.5),
                )
            self._filter = self._filter and self._filter.predicted(motion, seconds, jump_std)
            if is_part:
                return

    def _correct(self, estimate: Estimate) -> None:
        point = np.array([estimate.x, estimate.y])
        spread = _clipped(np.array([estimate[6:8], estimate[7:9]]))
        interval, self._tracked_at, self._ahead = (
            estimate.time - self._tracked_at,
            estimate.time,
            None,
        )
        if self._agreed_at == -math.inf or interval > _LOST_AFTER:
            self._agreed_at = estimate.time
        if self._filter and self._filter.mahalanobis(point, spread) < _GATE:
            self._agreed_at = estimate.time
            # A track is filtered already, so many estimates are worth one independent one.
            self._filter.update(point, spread * max(1.0, _CORRELATION_TIME / interval))
        elif self._filter is None or estimate.time - self._agreed_at > _LOST_AFTER:
            self.counters["relocalizations"] += self._filter is not None
            reach = math.hypot(*self._robot.offset) ** 2 * np.eye(2)
            self._filter = PoseFilter(self._robot, Pose(*point), spread + reach, None)
            self._is_valid, self._agreed_at = False, estimate.time


def _clipped(covariance: Matrix) -> Matrix:
    values, axes = np.linalg.eigh(covariance.clip(-1e12, 1e12))
    return axes * values.clip(*_VARIANCES) @ axes.T
