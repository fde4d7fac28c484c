"""A robot's recorded odometry, fused with its track as the live localizer would."""

import math
import warnings
from collections import deque
from collections.abc import Iterable, Iterator, Mapping

from bp_tracking.errors import InputWarning
from bp_tracking.evaluation.collation import best_estimates
from bp_tracking.robot import problems
from bp_tracking.robot.localizer import Localizer
from bp_tracking.robot.pose import Pose
from bp_tracking.robot.settings import Robot
from bp_tracking.tracking import Estimate, Report
from bp_tracking.tracking.filter.estimate import COASTING, CONFIRMED, TENTATIVE

Fused = tuple[Estimate, float | None]  # with the yaw, where that is known

_STALE_AFTER = 1.0  # seconds without odometry, after which the track is given as it is
_LATE_START, _OTHER_CLOCK = 2.0, 600.0  # seconds from the first track to the first odometry


class OdometryFusion:
    """Give it each slot's reports in turn. It uses no odometry later than they are.

    Each kind of problem that the live localizer would show is an InputWarning, once for each robot.
    """

    def __init__(
        self, odometry: Mapping[str, Iterable[tuple[float, Pose]]], robot: Robot | None = None
    ) -> None:
        self._robots = {
            target: _RecordedRobot(
                robot if robot and robot.target == target else Robot(target=target), poses
            )
            for target, poses in odometry.items()
        }
        self._time, self._period = -math.inf, math.inf

    def fuse_slot(self, reports: list[Report]) -> list[Fused]:
        """Return each target's estimate, and its yaw once that is known.

        A robot that has no track is carried on by its odometry. So it is in any slots before this
        one that the sensors slept through.
        """
        tracks = {estimate.target: estimate for estimate in best_estimates(reports)}
        if not (self._robots and reports):
            return [(estimate, None) for estimate in tracks.values()]
        seen = {target for r in reports for target, sensors in r.contributors.items() if sensors}
        time, before = reports[0].time, self._time
        self._time, self._period = time, min(self._period, round(time - before, 6) or math.inf)
        rows: list[Fused] = [(e, None) for t, e in tracks.items() if t not in self._robots]
        for target, robot in self._robots.items():
            rows += robot.reckon_between(before, time, self._period)
            rows += robot.fuse(time, tracks.get(target), target in seen)
        return sorted(rows, key=lambda row: row[0][:2])


class _RecordedRobot:
    def __init__(self, robot: Robot, poses: Iterable[tuple[float, Pose]]) -> None:
        self._target, self._localizer, self._poses = robot.target, Localizer(robot), deque(poses)
        self._span = (self._poses[0][0], self._poses[-1][0]) if self._poses else None
        self._told: set[str] = set()
        self._is_tracked = False

    def reckon_between(self, start: float, end: float, period: float) -> Iterator[Fused]:
        """Yield the slots between two times, for as long as there is odometry."""
        while self._is_tracked and self._poses:
            idle = max((self._poses[0][0] - start - _STALE_AFTER) // period, 0)
            start = round(start + (idle + 1) * period, 6)
            if not start < end - period / 2:
                return
            yield from self.fuse(start, None, is_seen=False)

    def fuse(self, time: float, track: Estimate | None, is_seen: bool) -> list[Fused]:
        """Return this robot's row of a slot, if it has one."""
        localizer = self._localizer
        if track and not self._is_tracked:
            self._is_tracked = True
            self._compare_clocks(time)
        while self._poses and self._poses[0][0] <= time:
            localizer.add_odometry(*self._poses.popleft())
        if track and is_seen:
            localizer.add_track(track)
        for kind, text in localizer.problems().items():
            self._warn(kind, f"at {time:.1f} s, {text}")

        later = time - (localizer.odometry[0] if localizer.odometry else -math.inf)
        found = localizer.estimate(later) if later <= _STALE_AFTER else None
        if found is None or not (track or found.is_valid):
            return [(track, None)] if track else []
        reach = math.hypot(*localizer.robot.offset)
        is_guess = not (found.is_valid or found.is_contradicted)
        if track and is_guess and math.dist(found.pose[:2], track[2:4]) > 2 * reach:
            # Without a heading, odometry cannot help, and the base may be on any side of the tag.
            var_x, var_y = track.var_x + reach**2 / 2, track.var_y + reach**2 / 2
            return [(track._replace(var_x=var_x, var_y=var_y), None)]
        if track is None:
            self._warn("unheard", f"at {time:.1f} s, {problems.UNHEARD}")
            track = Estimate(time, self._target, 0, 0, 0, 0, 0, 0, 0).with_status(COASTING)
        if track.status != CONFIRMED and found.is_valid:
            vx, vy, _ = Pose(yaw=found.pose.yaw).then(localizer.velocity())
            track = track._replace(vx=vx, vy=vy)
        (var_x, cov_xy), (_, var_y) = found.covariance[:2, :2].tolist()
        fused = track._replace(
            x=found.pose.x, y=found.pose.y, var_x=var_x, cov_xy=cov_xy, var_y=var_y
        )
        if fused.vertical:  # the height is the track's, and no longer tied to this x and y
            fused = fused._replace(cov_xz=0.0, cov_yz=0.0)
        if found.is_contradicted:
            return [(fused.with_status(TENTATIVE), None)]
        return [(fused, found.pose.yaw if found.is_valid else None)]

    def _compare_clocks(self, first_track: float) -> None:
        if self._span is None:
            return
        first, last = self._span
        gap = first - first_track
        if last < first_track - _STALE_AFTER or gap > max(last - first, _OTHER_CLOCK):
            self._warn("clock", problems.other_clock(gap))
        elif gap > _LATE_START:
            self._warn("late", problems.starts_late(gap))

    def _warn(self, kind: str, text: str) -> None:
        if kind not in self._told:
            self._told.add(kind)
            warnings.warn(f"robot {self._target}: {text}", InputWarning, stacklevel=1)
