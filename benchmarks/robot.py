"""The simulated robot's route through the warehouse, in a closed loop without ROS."""

from collections.abc import Iterator
from functools import partial

import bp_tracking as bp
from benchmarks.report import Row, on_all_cores
from bp_tracking.api.configure import with_settings
from bp_tracking.robot.follower import Follower
from bp_tracking.robot.localizer import Localizer
from bp_tracking.simulation import World
from bp_tracking.simulation.drive import Drive, start_of

TICKS_IN_A_SLOT = 4


def drive_route(seed: int, steer_by: str) -> Drive:
    site = with_settings(bp.load_site("robot"), method="central", seed=seed)
    robot, period = site.robot, site.tracking.period
    world, drive, (centre,) = World(site, seed), Drive(site, seed), site.trackers()
    world.driven = {robot.target: drive.position}
    localizer, follower = Localizer(robot), Follower(robot.waypoints, robot.speed)
    correction = start_of(robot.waypoints) if steer_by == "odometry" else None
    for tick in range(1, 3000):
        drive.run_until(time := tick * period / TICKS_IN_A_SLOT)
        for reading in (
            () if tick % TICKS_IN_A_SLOT else world.scene(tick // TICKS_IN_A_SLOT).observations
        ):
            centre.observe(reading)
        for estimate in (e for report in centre.step(time, time).reports for e in report.estimates):
            localizer.add_track(estimate)
        localizer.add_odometry(time, drive.odometry)
        if steer_by == "transform" and (fix := localizer.estimate()) and fix.is_valid:
            correction = localizer.correction(fix)
        drive.command(*follower.steer(correction.then(drive.odometry) if correction else None))
        if drive.has_arrived or drive.has_crashed or follower.is_done:
            break
    return drive


def measure() -> Iterator[Row]:
    for steer_by, goal in (("transform", 20), ("odometry", 0)):
        drives = on_all_cores(partial(drive_route, steer_by=steer_by), range(20))
        arrived = sum(drive.has_arrived and not drive.has_crashed for drive in drives)
        text = f"{arrived} of 20 arrive; least clearance {min(d.clearance for d in drives):.2f} m"
        yield Row(f"by {steer_by}", text, f"{goal} of 20", arrived == goal)
