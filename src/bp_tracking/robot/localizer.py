"""Puts a robot's odometry and its tag's track in time order, and keeps its pose. It has no I/O."""

import math
import statistics
from collections import Counter, deque
from typing import NamedTuple

import numpy as np

from bp_tracking.robot import problems
from bp_tracking.robot.paths import Paths
from bp_tracking.robot.pose import Pose
from bp_tracking.robot.pose_filter import Matrix, PoseFilter
from bp_tracking.robot.settings import Robot
from bp_tracking.schema import MAX_COORDINATE
from bp_tracking.tracking import Estimate

VALID_BELOW = 0.25  # radians of heading deviation
LOCALIZER_COUNTERS = (
    "dropped_odometry",
    "odometry_jumps",
    "dropped_tracks",
    "rejected_tracks",
    "relocalizations",
)
_HORIZON = 3.0  # seconds that a track may trail the odometry
_CORRELATION_TIME = 1.5  # seconds over which a track's errors are much the same
_SUSPICIOUS, _GATE = 2.0, 4.0  # standard deviations between a track and the pose
_LOST_AFTER = 2.0  # seconds of tracks beyond the gate
_VAGUE, _VAGUER = 0.75, 3.0  # a track's std in metres, and as a multiple of the usual one
_COMPARE_EVERY = 0.5  # seconds
_REMEMBERED = 3.0  # seconds for which a passing problem is still reported
_VARIANCES = 1e-4, 1e4  # what a covariance from outside is held between
_TOP_TURN_RATE = 10.0


class PoseEstimate(NamedTuple):
    """Where the robot's base is in the map."""

    pose: Pose
    covariance: Matrix  # of x, y and yaw
    is_valid: bool  # the heading is known
    is_contradicted: bool = False  # the latest track was rejected


class _Step(NamedTuple):
    end: float
    seconds: float
    motion: Pose
    jump_std: float


class _Standstill(NamedTuple):
    """The track stays within `radius` of `point`, while the odometry drives on."""

    point: complex
    radius: float
    unseen: float  # metres driven in an unknown direction


class Localizer:
    """Fuses odometry with a track that comes later, and says when the two disagree.

    The filter stays at the time of the latest track. The steps since then are kept, and applied to
    a copy, so that each track is used at its own time.
    """

    def __init__(self, robot: Robot) -> None:
        self.counters = Counter(dict.fromkeys(LOCALIZER_COUNTERS, 0))
        self.odometry: tuple[float, Pose] | None = None  # the latest
        self.clock_offset = 0.0  # seconds between the odometry's clock and the tracks', if known
        self._robot = robot
        self._steps: deque[_Step] = deque()
        self._waiting: deque[Estimate] = deque(maxlen=1000)
        self._paths = Paths()
        self._filter: PoseFilter | None = None  # as at the start of the first step
        self._ahead: PoseFilter | None = None  # as at the latest odometry
        self._usual_stds: deque[float] = deque(maxlen=200)  # of recent tracks that were not vague
        self._backwards, self._precise_at = 0, -math.inf
        self.forget_pose()

    @property
    def robot(self) -> Robot:
        """The settings in force. They may be replaced at any time."""
        return self._robot

    @robot.setter
    def robot(self, robot: Robot) -> None:
        if robot.offset != self._robot.offset:
            self._paths.restart()
        self._filter = self._filter and self._filter.with_robot(robot)
        self._robot, self._ahead = robot, None

    def forget_pose(self) -> None:
        """Start again from the next track, with no heading."""
        self._filter = self._ahead = None
        self._is_valid = self._is_rejecting = False
        self._miss = np.zeros(2)  # from the pose to the latest track, if that is suspiciously far
        self._standstill: _Standstill | None = None
        self._passing: dict[str, tuple[float, str]] = {}  # when each problem was last seen
        self._tracked_at = self._agreed_at = self._compared_at = -math.inf
        self._waiting.clear()
        self._paths.restart()

    def restart(self) -> None:
        """Forget the odometry too, because the clock has gone back, as at a simulator's reset."""
        self.odometry = None
        self._steps.clear()
        self.forget_pose()

    def add_odometry(self, time: float, pose: Pose) -> bool:
        """Only its changes are used, and not its covariance. Return False if it is dropped."""
        then, before = self.odometry or (time, pose)
        self._backwards = self._backwards + 1 if time < then - 1 else 0
        is_sound = all(abs(value) < 100 * MAX_COORDINATE for value in (time, *pose))
        if not is_sound or (self.odometry and time <= then and self._backwards < 3):
            self.counters["dropped_odometry"] += 1
            return False
        if time < then:  # and has stayed back, so the clock has started again
            self.counters["odometry_jumps"] += 1
            self.restart()
            then, before = time, pose
        if self.odometry is None:  # nothing says how the robot moved between the earlier tracks
            while len(self._waiting) > 1 and self._waiting[1].time <= time:
                self._waiting.popleft()
        seconds, motion = time - then, before.to(pose)
        distance, jump_std = math.hypot(motion.x, motion.y), 0.0
        jumped = distance > self._robot.top_speed * seconds + 0.05
        # After a pause, a return to zero is likelier a restart than a drive to that very spot.
        restarted = seconds > 0.5 and max(map(abs, pose)) < 0.05 < distance
        if jumped or restarted or abs(motion.yaw) > _TOP_TURN_RATE * seconds + 0.05:
            self.counters["odometry_jumps"] += 1
            self._passing["jump"] = time, problems.jump(distance, motion.yaw)
            self._paths.restart()
            motion, jump_std = Pose(), 0.1 + min(seconds, 100)
        self.odometry = time, pose
        self._paths.add_odometry(time, complex(*pose.then(Pose(*self._robot.offset))[:2]))
        self._steps.append(_Step(time, seconds, motion, jump_std))
        self._ahead = self._ahead and self._ahead.predicted(motion, seconds, jump_std)
        self._use_tracks()
        self._catch_up(time - _HORIZON)
        return True

    def add_track(self, estimate: Estimate) -> None:
        """The same slot may come from many sensors; the first counts."""
        now = self.odometry[0] if self.odometry else estimate.time
        is_sound = (
            all(map(math.isfinite, estimate[2:])) and max(map(abs, estimate[2:4])) < MAX_COORDINATE
        )
        if not is_sound or estimate.time > now + 60:
            self.counters["dropped_tracks"] += 1
            return
        # Tracks from before a reset of the clock would stand in the way of all that follow.
        while self._waiting and self._waiting[-1].time > max(estimate.time, now) + _HORIZON:
            self._waiting.pop()
        if estimate.time > (self._waiting[-1].time if self._waiting else self._tracked_at):
            self._waiting.append(estimate)
            self._use_tracks()

    def set_pose(self, pose: Pose, covariance: Matrix) -> None:
        """Take the user's word for the present pose, as `initialpose` gives it."""
        if all(abs(value) < MAX_COORDINATE for value in pose):
            covariance = np.nan_to_num(covariance, nan=1.0)
            yaw_variance = float(np.clip(covariance[2, 2], 1e-3, 1.0))
            self._steps.clear()
            self.forget_pose()
            self._filter = PoseFilter(self._robot, pose, _clipped(covariance[:2, :2]), yaw_variance)
            self._is_valid = True

    def estimate(self, later: float = 0.0) -> PoseEstimate | None:
        """Return the pose at the latest odometry or, going on as it last did, a little `later`.

        While the track is elsewhere, the covariance is wide enough to hold both.
        """
        if self._filter and not self._ahead:
            self._ahead = self._filter
            for step in self._steps:
                self._ahead = self._ahead.predicted(step.motion, step.seconds, step.jump_std)
        if not (ahead := self._ahead):
            return None
        velocity = self.velocity()
        if later:
            ahead = ahead.predicted(velocity.scaled(later), later)
        pose, covariance = ahead.pose()
        if not (self._paths.may_be_mirrored or self._standstill):
            self._is_valid |= bool(covariance[2, 2] < VALID_BELOW**2)
        mistimed = min(math.hypot(*velocity[:2]) * abs(self.clock_offset), math.sqrt(_VARIANCES[1]))
        unseen = self._standstill.unseen if self._standstill else 0.0
        # The robot has driven on since that track, so the miss may point elsewhere by now.
        missed = np.outer(self._miss, self._miss) + self._miss @ self._miss / 4 * np.eye(2)
        covariance[:2, :2] += missed + (mistimed**2 + unseen**2) * np.eye(2)
        covariance[2, 2] = min(covariance[2, 2] + self._is_rejecting, math.pi**2 / 3)
        is_valid = self._is_valid and not self._standstill
        return PoseEstimate(pose, covariance, is_valid, self._is_rejecting)

    def velocity(self) -> Pose:
        """Return the latest step of the odometry for each second, in the robot's own frame."""
        last = self._steps[-1] if self._steps else None
        return last.motion.scaled(1 / last.seconds) if last and last.seconds else Pose()

    def correction(self, estimate: PoseEstimate) -> Pose:
        """Return the odometry's frame in the map's, which is REP-105's map -> odom."""
        return estimate.pose.then((self.odometry[1] if self.odometry else Pose()).inverse())

    def problems(self) -> dict[str, str]:
        """Return what is wrong, or was a moment ago, as a sentence for each kind of problem."""
        if self._paths.is_mirrored or (self._is_rejecting and self._paths.may_be_mirrored):
            return {"mirrored": problems.MIRRORED}
        if offset := self._paths.clock_offset:
            return {"clock": problems.other_clock(offset)}
        if self._standstill:
            return {"standstill": problems.STANDSTILL}
        now = self.odometry[0] if self.odometry else math.inf
        return {kind: text for kind, (at, text) in self._passing.items() if now - at < _REMEMBERED}

    def _use_tracks(self) -> None:
        while self._waiting and self.odometry and self._waiting[0].time <= self.odometry[0]:
            estimate = self._waiting.popleft()
            if estimate.time < self.odometry[0] - _HORIZON:
                self.counters["dropped_tracks"] += 1
            else:
                self._catch_up(estimate.time)
                self._correct(estimate)

    def _catch_up(self, time: float) -> None:
        """Move the filter on to this time, and split the step that straddles it."""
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
        """Update the filter with a track that fits, and start again if none has for too long."""
        time, point = estimate.time, np.array([estimate.x, estimate.y])
        covariance = _clipped(np.array([estimate[6:8], estimate[7:9]]))
        interval, self._tracked_at, self._ahead = time - self._tracked_at, time, None
        if self._agreed_at == -math.inf or interval > _LOST_AFTER:
            self._agreed_at = time
        std = math.sqrt(covariance.trace() / 2)
        self._watch_precision(time, std)
        self._compare_paths(time, complex(*point), std)
        if self._filter is None or self._paths.is_mirrored or self._paths.clock_offset:
            self._start_at(point, covariance)  # odometry that misleads is worse than none
            return

        distance = self._filter.mahalanobis(point, covariance)
        self._is_rejecting = distance >= _GATE or self._standstill is not None
        if not self._is_rejecting:
            self._agreed_at = time
            # A track is filtered already, so many estimates are worth one independent one.
            self._filter.update(point, covariance * max(1.0, _CORRELATION_TIME / interval))
        self._miss = (point - self._filter.tag()) * (distance > _SUSPICIOUS or self._is_rejecting)
        if self._is_rejecting:
            self.counters["rejected_tracks"] += 1
            self._passing["rejected"] = time, problems.rejected(math.hypot(*self._miss))
        if self._is_lost and not self._standstill:
            self.counters["relocalizations"] += 1
            self._start_at(point, covariance)

    @property
    def _is_lost(self) -> bool:
        return self._tracked_at - self._agreed_at > _LOST_AFTER

    def _start_at(self, point: Matrix, covariance: Matrix) -> None:
        reach = math.hypot(*self._robot.offset) ** 2 * np.eye(2)
        self._filter = PoseFilter(self._robot, Pose(*point), covariance + reach, None)
        self._is_valid = self._is_rejecting = False
        self._miss, self._agreed_at, self._standstill = np.zeros(2), self._tracked_at, None

    def _watch_precision(self, time: float, std: float) -> None:
        """Say so if the track has become much vaguer than it used to be."""
        if not self._usual_stds or std <= max(
            _VAGUE, _VAGUER * statistics.median(self._usual_stds)
        ):
            self._usual_stds.append(std)
            self._precise_at = time
        elif time - self._precise_at > _LOST_AFTER:
            self._passing["vague"] = time, problems.vague(std)

    def _compare_paths(self, time: float, point: complex, std: float) -> None:
        """Look for a mirror, a shifted clock, and a track that stands while the wheels turn."""
        self._paths.add_track(time, point, std)
        if self._standstill and abs(point - self._standstill.point) > self._standstill.radius:
            self._standstill, self._agreed_at = None, time
        if time - self._compared_at < _COMPARE_EVERY and not self._is_lost:
            return
        self._compared_at = time
        self._paths.compare()
        driven, std = self._paths.driven_at_standstill()
        # With the tracks rejected already, less is needed to blame the standstill.
        if self._standstill or driven > (2 * std if self._is_lost else max(1.0, 8 * std)):
            known = self._standstill or _Standstill(point, 3 * std, 0.0)
            # Without a heading, the robot may have gone that far in any direction.
            self._standstill = known._replace(
                unseen=max(known.unseen, driven * (not self._is_valid))
            )


def _clipped(covariance: Matrix) -> Matrix:
    values, axes = np.linalg.eigh(covariance.clip(-1e12, 1e12))
    return axes * values.clip(*_VARIANCES) @ axes.T
