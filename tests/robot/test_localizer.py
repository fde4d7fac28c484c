import math

import numpy as np
import pytest

import bp_tracking as bp
from benchmarks.accuracy import ODOMETRY_GOAL, score_real
from benchmarks.robot import CAUSES, drive_route, wander
from bp_tracking.robot.localizer import Localizer
from bp_tracking.robot.pose import Pose, normalize_angle
from bp_tracking.robot.settings import Robot

MAP_TO_ODOM = Pose(5e5, 5e6, 2.0)  # survey coordinates, and a heading that nobody tells it


def on_a_circle(time):
    return Pose(4 * math.sin(time / 4), 4 - 4 * math.cos(time / 4), normalize_angle(time / 4))


def run(localizer, times, odometry=on_a_circle, true=on_a_circle, variance=0.01, lag=0.0):
    """Tracks come at 5 Hz and odometry at 20 Hz, `lag` seconds late."""
    noise, tag = np.random.default_rng(0), Pose(*localizer.robot.offset)
    for tick in range(round(20 * times[0]), round(20 * times[1])):
        time = tick / 20
        if tick % 4 == 0:
            x, y = noise.normal(MAP_TO_ODOM.then(true(time)).then(tag)[:2], 0.1)
            localizer.add_track(bp.Estimate(time, "r", x, y, 0, 0, variance, 0, variance))
        localizer.add_odometry(time - lag, odometry(time - lag))
    error = MAP_TO_ODOM.then(true(time - lag)).to(localizer.estimate().pose)
    return math.hypot(error.x, error.y), abs(error.yaw)


@pytest.fixture
def localizer():
    return Localizer(Robot(target="r"))


@pytest.mark.parametrize("conditions", [{}, {"lag": 1.0}, {"variance": 0.0}])
def test_it_finds_the_transform(conditions):
    localizer = Localizer(Robot(target="r", offset=(0.5, 0.2)))
    assert np.less(run(localizer, (0, 25), **conditions), (0.2, 0.08)).all()
    fix = localizer.estimate()
    assert localizer.correction(fix).then(localizer.odometry[1]) == pytest.approx(
        fix.pose, abs=1e-6
    )
    assert np.linalg.eigvalsh(fix.covariance).min() > 0


def test_nothing_is_valid_before_it_has_moved_or_been_told(localizer):
    assert localizer.estimate() is None
    run(localizer, (0, 5), odometry=lambda _: Pose(), true=lambda _: Pose())
    assert not localizer.estimate().is_valid
    localizer.set_pose(MAP_TO_ODOM, np.zeros((3, 3)))
    assert run(localizer, (5, 6), odometry=lambda _: Pose(), true=lambda _: Pose())[1] < 1e-6
    assert localizer.estimate().is_valid


def test_odometry_that_restarts_does_no_harm(localizer):
    run(localizer, (0, 15))
    errors = run(localizer, (15, 15.5), odometry=lambda time: on_a_circle(15).to(on_a_circle(time)))
    assert np.less(errors, (0.25, 0.12)).all()
    assert localizer.counters["odometry_jumps"] == 1


def test_nonsense_and_one_stale_message_change_nothing(localizer):
    run(localizer, (0, 15))
    before = localizer.estimate().pose
    assert not localizer.add_odometry(3.0, on_a_circle(3))
    assert not localizer.add_odometry(15.1, Pose(math.nan))
    localizer.add_track(bp.Estimate(14.9, "r", math.inf, 0, 0, 0, 1, 0, 1))
    localizer.add_track(bp.Estimate(14.9, "r", 5e5, 5e6, 0, 0, 1e300, 0, 1e300))
    assert localizer.estimate().pose == pytest.approx(before, abs=1e-3, rel=0)


@pytest.mark.parametrize("times", [(15, 30), (0, 15)], ids=["carried away", "looped clock"])
def test_it_recovers_from_being_elsewhere(localizer, times):
    run(localizer, (0, 15))
    errors = run(localizer, times, true=lambda time: Pose(9, 0, 1).then(on_a_circle(time)))
    assert np.less(errors, (0.25, 0.12)).all()


def test_the_robot_arrives_by_our_transform_and_crashes_on_odometry_alone():
    guided, blind = drive_route(0, "transform"), drive_route(0, "odometry")
    assert (guided.has_arrived, guided.has_crashed) == (True, False)
    assert (blind.has_arrived, blind.has_crashed) == (False, True)


def test_the_real_robot(data):
    assert score_real("plaza2", with_odometry=True).rmse <= ODOMETRY_GOAL


@pytest.mark.parametrize("mistake", [None, *CAUSES])
def test_it_names_the_mistake_of_a_random_drive_and_stays_honest(mistake):
    # On a slow and straight drive, a mistake may hardly show.
    outcomes = [wander(seed, mistake, 60 if mistake == "clock" else 45) for seed in range(3)]
    cause = CAUSES.get(mistake)
    assert sum(cause in o.named if cause else not o.named for o in outcomes) >= (2 if cause else 3)
    assert sum(outcome.named.keys() <= {"rejected", cause} for outcome in outcomes) >= 2
    assert np.mean([outcome.holds for outcome in outcomes]) > 0.85


def test_the_first_rejected_track_widens_the_covariance(localizer):
    run(localizer, (0, 15))
    assert (localizer.problems(), localizer.estimate().covariance[:2, :2].trace() < 0.1) == (
        {},
        True,
    )
    run(localizer, (15, 15.1), true=lambda time: on_a_circle(time).then(Pose(3, 0, 0)))
    assert list(localizer.problems()) == ["rejected"]
    assert localizer.estimate().covariance[:2, :2].trace() > 3**2


def test_a_clock_that_goes_back_takes_the_heading_with_it(localizer):
    run(localizer, (0, 15))
    run(localizer, (0, 1), true=lambda time: Pose(9, 0, 1).then(on_a_circle(time)))
    assert not localizer.estimate().is_valid


def test_a_new_offset_moves_the_base_and_not_the_tag(localizer):
    run(localizer, (0, 15))
    before = localizer.estimate().pose
    localizer.robot = localizer.robot.replace(offset=(0.5, 0))
    assert before.to(localizer.estimate().pose) == pytest.approx((-0.5, 0, 0), abs=0.05)
