import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bp_tracking as bp
from benchmarks.faults import to_reacquire
from benchmarks.scenes import grid_site
from bp_tracking.draws import Draws
from bp_tracking.tracking.filter.particles import ParticleSet, digest_of, resample
from bp_tracking.tracking.protocol.transfer import reconcile


def central(recording, **options):
    return bp.track(recording, method="central", **options).estimates


def test_it_matches_a_kalman_filter_where_ranges_are_linear():
    """Two sensors 3 km away measure x and y, so the exact answer is known."""
    generator, std, intensity = np.random.default_rng(0), 0.5, 0.5
    transition, noise = (
        np.array([[1, 1], [0, 1]]),
        intensity * np.array([[1 / 3, 1 / 2], [1 / 2, 1]]),
    )
    places = {"west": (-3000, 0), "south": (0, -3000), "other": (2000, 2000)}
    truth = np.array([(3 * np.sin(t / 3), 2 * np.cos(t / 4)) for t in range(40)])
    seen = truth + generator.normal(0, std, truth.shape)
    readings = [
        bp.Observation(t, name, "a", "range", (float(np.hypot(*(seen[t] - place))),))
        for t in range(40)
        for name, place in places.items()
        if name != "other" or t < 3  # only to settle the mirror image
    ]
    model = bp.Model(
        motion={"acceleration": intensity**0.5, "manoeuvre_time": None, "coast_time": None},
        measurements={"range": {"noise": {"components": [{"std": std}], "outliers": 1e-6}}},
    )
    sensors = [bp.Placement(id=name, x=x, y=y) for name, (x, y) in places.items()]
    estimates = central(bp.Recording(sensors, readings), model=model, particles=40_000)

    mean, covariance = np.zeros((2, 2)), 100 * np.eye(2)
    for estimate, position in zip(estimates, seen, strict=True):
        mean, covariance = transition @ mean, transition @ covariance @ transition.T + noise
        gain = covariance[:, :1] / (covariance[0, 0] + std**2)
        mean, covariance = mean + gain * (position - mean[0]), covariance - gain * covariance[0]
        if estimate.time >= 12:
            assert estimate[2:6] == pytest.approx(mean.ravel(), abs=0.08)
            assert (estimate.var_x, estimate.var_y) == pytest.approx(
                [covariance[0, 0]] * 2, rel=0.2
            )


def test_tracks_start_and_end_with_their_targets():
    site = grid_site(3, 3, targets=2, forget_after=1)
    first, second = site.simulation.targets
    site = site.replace(simulation={"targets": [first, second.replace(start=2, stop=4)]})
    times = [e.time for e in central(bp.simulate(site, duration=8)) if e.target == second.id]
    assert (times[0], times[-1], len(times)) == (2.2, 5.0, 15)


@pytest.mark.parametrize("unseen", [0, 100])
@pytest.mark.parametrize("seed", range(3))
def test_a_target_that_jumps_is_reacquired(seed, unseen):
    assert to_reacquire(seed, unseen) <= 5


def test_an_estimate_uses_nothing_after_its_time(recording):
    earlier = [reading for reading in recording.observations if reading.time <= 3]
    cut = central(bp.Recording(recording.sensors, earlier, site=recording.site))
    assert cut == central(recording)[:15]


def test_a_reading_is_weighed_at_its_own_stamp():
    """The simulator reads early in a slot; weighed at its end, the track would trail by 3 m."""
    site = grid_site(4, 4, spacing=30, period=1.0, particles=2000)
    site = site.replace(simulation={"targets": [site.simulation.targets[0].replace(speed=4)]})
    recording = bp.simulate(site, duration=14)
    assert bp.evaluate(central(recording), recording.truth, after=5).rmse < 0.8


def test_silence_rules_out_the_mirror_image():
    places = {"a": (0, 0), "b": (8, 0), "deaf": (4, -9)}
    sensors = [bp.Placement(id=name, x=x, y=y) for name, (x, y) in places.items()]
    readings = [bp.Observation(t, name, "t", "range", (5.0,)) for t in range(4) for name in "ab"]
    variances = []
    for silence in (False, True):
        model = bp.Model(detection={"range": 9, "silence": silence})
        estimate = central(bp.Recording(sensors, readings), model=model)[-1]
        variances.append(estimate.var_y)
    assert variances[0] > 4 > 1 > variances[1]
    assert estimate.y == pytest.approx(3, abs=0.5)


def test_survey_coordinates_and_epoch_times_lose_nothing(recording):
    east, north, epoch = 500_000, 9_000_000, 1_800_000_000
    sensors = [
        sensor.replace(x=sensor.x + east, y=sensor.y + north) for sensor in recording.sensors
    ]
    readings = [reading._replace(time=reading.time + epoch) for reading in recording.observations]
    truth = [p._replace(time=p.time + epoch, x=p.x + east, y=p.y + north) for p in recording.truth]
    estimates = bp.track(bp.Recording(sensors, readings, site=recording.site)).estimates
    assert len(estimates) == 30
    assert bp.evaluate(estimates, truth, after=epoch + 1).rmse < 0.3


def test_a_day_long_gap_is_skipped(recording):
    later = [reading._replace(time=reading.time + 86_400) for reading in recording.observations]
    both = bp.Recording(recording.sensors, [*recording.observations, *later], site=recording.site)
    assert sum(estimate.time > 86_400 for estimate in bp.track(both).estimates) == 30


@given(st.lists(st.integers(0, 1000), min_size=1, max_size=30).filter(any), st.integers(1, 60))
def test_resampling_gives_each_particle_its_share_to_within_one(weights, count):
    weights, states = np.array(weights), np.arange(len(weights), dtype=np.float32)[None]
    picks = resample(states, weights, count, Draws(count, "", 0))[0].astype(int)
    assert (
        abs(np.bincount(picks, minlength=len(weights)) - count * weights / weights.sum()) < 1
    ).all()


@given(st.lists(st.dictionaries(st.sampled_from("abc"), st.integers(0, 5)), min_size=3, max_size=3))
def test_reconciling_ends_the_same_in_any_order(supports):
    a, b, c = (
        {t: ParticleSet((0, 0), np.full((4, 2), n, np.float32), 0, s) for t, s in each.items()}
        for n, each in enumerate(supports)
    )
    left, right = (
        reconcile(reconcile(a, b, 2), c, 2),
        reconcile(c, reconcile(b, reconcile(a, c, 2), 2), 2),
    )
    assert digest_of(left) == digest_of(right)
    assert all(
        found.support == max(each.get(t, -1) for each in supports) for t, found in left.items()
    )
