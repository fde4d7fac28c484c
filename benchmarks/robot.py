"""The simulated robot's route through the warehouse, in a closed loop without ROS.

And random drives with a mistake in each, which the localizer should name.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

import bp_tracking as bp
from benchmarks.report import Row, on_all_cores
from bp_tracking.api.configure import with_settings
from bp_tracking.evaluation.metrics import CHI_SQUARE_95
from bp_tracking.robot.follower import Follower
from bp_tracking.robot.localizer import Localizer
from bp_tracking.robot.pose import Pose
from bp_tracking.robot.settings import Robot
from bp_tracking.simulation import World
from bp_tracking.simulation.drive import Drive, start_of

TICKS_IN_A_SLOT, TICK = 4, 0.05
CAUSES = {
    "mirrored": "mirrored",
    "clock": "clock",
    "frozen": "standstill",
    "carried": "rejected",
    "turned": "rejected",
}


class Outcome(NamedTuple):
    named: dict[str, float]  # when the localizer first reported each kind of problem
    holds: float  # the share of the second half in which the 95% ellipse held the truth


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
        if steer_by == "transform" and (pose := localizer.estimate()) and pose.is_valid:
            correction = localizer.correction(pose)
        drive.command(*follower.steer(correction.then(drive.odometry) if correction else None))
        if drive.has_arrived or drive.has_crashed or follower.is_done:
            break
    return drive


def wander(seed: int, mistake: str | None = None, seconds: float = 60) -> Outcome:
    """Drive at random, with stops, straights and turns, and make a mistake from 30 s on.

    The track's errors are as large as it says, and last for about a second. `mirrored` and
    `clock` are there from the start.
    """
    random = np.random.default_rng(seed)
    std, top_speed = random.choice([0.05, 0.1, 0.2, 0.4]), random.uniform(0.5, 2)
    true, wheels, command = [Pose(5, 5, random.uniform(-3, 3))], [Pose()], (0.0, 0.0)
    for tick in range(round((seconds + 5) / TICK)):
        if tick % 60 == 0:
            speed = top_speed * random.uniform(0.4, 1) * (random.random() > 0.15)
            command = speed, random.normal(0, 0.4) * (random.random() > 0.3)
        distance, turn = TICK * command[0], TICK * command[1]
        slip, skid = random.normal(0, (0.01, 0.004)) * math.sqrt(distance + abs(turn))
        true.append(true[-1].then(Pose.arc(distance, turn)))
        turn *= -1 if mistake == "mirrored" else 1
        wheels.append(
            wheels[-1].then(Pose.arc(1.02 * distance + slip, turn + 0.003 * distance + skid))
        )
        if tick == round(30 / TICK) and mistake in ("carried", "turned"):
            true[-1] = true[-1].then(Pose(0, 4, 0) if mistake == "carried" else Pose(yaw=1.5))

    localizer, noise, named, distances = Localizer(Robot(target="r")), np.zeros(2), {}, []
    for tick in range(round(seconds / TICK)):
        time = tick * TICK
        if tick % TICKS_IN_A_SLOT == 0:
            noise = 0.8 * noise + 0.6 * random.normal(0, std, 2)
            if time <= 30 or mistake != "frozen":
                x, y = true[tick][:2] + noise
            localizer.add_track(bp.Estimate(time, "r", x, y, 0, 0, std**2, 0, std**2))
        localizer.add_odometry(time, wheels[tick + round(3 / TICK) * (mistake == "clock")])
        named = dict.fromkeys(localizer.problems(), time) | named
        found = localizer.estimate()
        error = np.subtract(found.pose[:2], true[tick][:2])
        distances.append(error @ np.linalg.solve(found.covariance[:2, :2], error))
    return Outcome(
        named, float(np.mean(np.array(distances[len(distances) // 2 :]) < CHI_SQUARE_95))
    )


def measure() -> Iterator[Row]:
    for steer_by, goal in (("transform", 20), ("odometry", 0)):
        drives = on_all_cores(partial(drive_route, steer_by=steer_by), range(20))
        arrived = sum(drive.has_arrived and not drive.has_crashed for drive in drives)
        text = f"{arrived} of 20 arrive; least clearance {min(d.clearance for d in drives):.2f} m"
        yield Row(f"by {steer_by}", text, f"{goal} of 20", arrived == goal)
    for mistake, cause in {None: None, **CAUSES}.items():
        outcomes = on_all_cores(partial(wander, mistake=mistake), range(100, 150))
        holds = f"the ellipse holds {np.mean([outcome.holds for outcome in outcomes]):.0%}"
        blamed = sum(bool(o.named.keys() - {"rejected", cause}) for o in outcomes)
        if mistake is None:
            warned = sum(bool(outcome.named) for outcome in outcomes)
            text = f"{warned} of 50 warn, {blamed} name a cause; {holds}"
            yield Row("no mistake", text, "none names a cause", not blamed)
        else:
            named = sum(cause in outcome.named for outcome in outcomes)
            text = f"{named} of 50 name it, {blamed} some other cause; {holds}"
            yield Row(mistake, text, "45", named >= 45)
