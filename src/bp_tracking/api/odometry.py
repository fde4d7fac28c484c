"""A robot's recorded odometry, fused with its track as the live localizer would."""

import math
from collections import deque
from collections.abc import Iterable, Mapping

from bp_tracking.evaluation.collation import best_estimates
from bp_tracking.robot.localizer import Localizer
from bp_tracking.robot.pose import Pose
from bp_tracking.robot.settings import Robot
from bp_tracking.tracking import Estimate, Report

_STALE_AFTER = 1.0  # seconds without odometry, after which the track is given as it is


class OdometryFusion:
    """Give it each slot's reports in turn. It uses no odometry later than they are."""

    def __init__(
        self, odometry: Mapping[str, Iterable[tuple[float, Pose]]], robot: Robot | None = None
    ) -> None:
        self._odometry = {target: deque(poses) for target, poses in odometry.items()}
        self._localizers = {
            target: Localizer(robot if robot and robot.target == target else Robot(target=target))
            for target in odometry
        }

    def fuse_slot(self, reports: list[Report]) -> list[tuple[Estimate, float | None]]:
        """Return each target's estimate, and its yaw once that is known."""
        seen = {target for r in reports for target, sensors in r.contributors.items() if sensors}
        return [
            self._fuse(estimate, estimate.target in seen) for estimate in best_estimates(reports)
        ]

    def _fuse(self, estimate: Estimate, is_seen: bool) -> tuple[Estimate, float | None]:
        if (localizer := self._localizers.get(estimate.target)) is None:
            return estimate, None
        poses = self._odometry[estimate.target]
        while poses and poses[0][0] <= estimate.time:
            localizer.add_odometry(*poses.popleft())
        if is_seen:
            localizer.add_track(estimate)
        later = estimate.time - (localizer.odometry[0] if localizer.odometry else -math.inf)
        if later > _STALE_AFTER or (fix := localizer.estimate(later)) is None:
            return estimate, None
        (var_x, cov_xy), (_, var_y) = fix.covariance[:2, :2].tolist()
        fused = estimate._replace(
            x=fix.pose.x, y=fix.pose.y, var_x=var_x, cov_xy=cov_xy, var_y=var_y
        )
        return fused, fix.pose.yaw if fix.is_valid else None
