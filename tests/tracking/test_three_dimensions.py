"""Heights, time differences and angles, on readings that plain geometry makes."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import bp_tracking as bp
from benchmarks.flights import (
    BOX,
    CEILING,
    LOOKING_DOWN,
    METRES,
    UPSIDE_DOWN,
    lifted,
    told_flight,
    told_model,
    tracked_flight,
)
from benchmarks.scenes import grid_site, run, score
from benchmarks.schedules import audit_schedule
from benchmarks.spatial import SCENES, score_in_space, score_scene
from bp_tracking.consensus import RULES
from bp_tracking.draws import Draws
from bp_tracking.models.surface import CONE, HALF_PLANE, HYPERBOLOID, LEVEL, SPHERE
from bp_tracking.tracking.filter.annealing import annealed_positions
from bp_tracking.tracking.filter.sighting import Sighting

FILTERS = ["central", "kalman"]


def flown(places, kinds, method="central", model=None, dimensions=3, **how):
    recording = told_flight(places, kinds, **{"duration": 6, **how})
    options = {"method": method, "dimensions": dimensions, "particles": 800}
    estimates = tracked_flight(recording, model=model or told_model(), **options)
    settled = [estimate for estimate in estimates if estimate.time > 2]
    return bp.evaluate(settled, recording.truth), {estimate.status for estimate in settled}


def test_a_height_rides_beside_the_tuple():
    spread = [[1, 0.1, 0.2], [0.1, 2, 0.3], [0.2, 0.3, 3]]
    estimate = bp.Estimate.of(1, "tag", (2, 3, 4), (5, 6, 7), spread)
    assert (len(estimate), estimate.z, estimate.vz, estimate.cov_yz) == (9, 4, 7, 0.3)
    copy = pickle.loads(pickle.dumps(estimate.with_status("coasting")._replace(x=9)))
    assert (copy.position, copy.covariance.tolist()) == ((9, 3, 4), spread)
    assert estimate != estimate._replace(z=5)
    assert bp.Estimate(*estimate).z is None


@pytest.mark.parametrize("method", FILTERS)
@pytest.mark.parametrize("name", SCENES)
def test_a_flight_is_found_from_nothing_and_followed(name, method):
    result = score_scene(name, seed=1, duration=8, method=method, particles=1000)
    assert result.median < (0.5 if "TDOA from" in name else 0.25)
    assert result.coverage > 0.75


@pytest.mark.parametrize("tilt", [LOOKING_DOWN, UPSIDE_DOWN, (0.6, -0.4)])
def test_one_tilted_array_fixes_a_tag_of_known_height_in_the_plane(tilt):
    model, how = told_model(target_height=1.4), {"heights": (1.4, 1.4), "tilt": tilt}
    result, statuses = flown([(6, 5, 6)], "bearing+elevation", "central", model, 2, **how)
    assert (result.rmse < 0.3, statuses) == (True, {"confirmed"})


@pytest.mark.parametrize("extra", ["elevation", "height"])
def test_readings_that_need_a_height_leave_a_planar_track_alone(extra):
    both = told_flight(CEILING, f"bearing+{extra}", duration=2)
    alone = bp.Recording(both.sensors, [o for o in both.observations if o.kind == "bearing"])
    assert tracked_flight(both, dimensions=2) == tracked_flight(alone, dimensions=2)


@pytest.mark.parametrize("method", FILTERS)
@pytest.mark.parametrize(
    ("heights", "bounds"), [((0.6, 1.6), {"highest": 3}), ((4.5, 5.5), {"lowest": 3})]
)
def test_only_bounds_settle_the_image_in_a_ceiling(heights, bounds, method):
    result, statuses = flown(CEILING, "range", method, heights=heights)
    assert (result.coverage > 0.85, statuses) == (True, {"tentative"})
    assert result.rmse_horizontal < 0.15
    assert (result.rmse < 0.3) == (heights[0] < 3)  # it gives the image at which tags are carried
    result, statuses = flown(CEILING, "range", method, told_model(vertical=bounds), heights=heights)
    assert (result.rmse < 0.3, statuses) == (True, {"confirmed"})


@pytest.mark.parametrize("method", FILTERS)
@pytest.mark.parametrize(
    ("places", "kinds"),
    [
        (BOX[:2], "range"),
        (BOX[:3], "range"),
        ([(4 * n, 0, 3) for n in range(4)], "range"),
        (BOX[:3], "range_difference"),
        (CEILING[:4], "bearing"),
        (CEILING[:1], "bearing+elevation"),
        (CEILING[:1], "position"),
    ],
)
def test_what_the_readings_cannot_fix_is_never_certain(places, kinds, method):
    result, statuses = flown(places, kinds, method, duration=4)
    assert (result.coverage > 0.85, statuses) == (True, {"tentative"})


@pytest.mark.parametrize("axes", [2, 3])
def test_two_points_with_the_same_differences_are_both_covered(axes):
    corner = np.vstack([np.zeros(3), 8 * np.eye(3)[:axes]])
    sensors = [bp.Placement(id=f"a{n}", x=x, y=y, z=z) for n, (x, y, z) in enumerate(corner)]

    def differences(point):
        distances = np.linalg.norm(corner[:, :axes] - point, axis=1)
        return distances[1:] - distances[0]

    def last_estimate(point):
        generator = np.random.default_rng(0)
        readings = [
            bp.Observation(time, f"a{n}", "tag", "range_difference:a0", (generator.normal(d, 0.1),))
            for time in np.arange(0, 3, 0.1)
            for n, d in enumerate(differences(point), 1)
        ]
        return tracked_flight(bp.Recording(sensors, readings), dimensions=axes)[-1]

    behind = np.full(axes, -2.0)
    twin = np.full(
        axes, brentq(lambda t: differences(np.full(axes, t))[0] - differences(behind)[0], 0, 4)
    )
    for point, other in ((behind, twin), (twin, behind)):
        estimate = last_estimate(point)
        error = other - estimate.position
        assert estimate.status == "tentative"
        assert error @ np.linalg.solve(estimate.covariance, error) < 6
    assert last_estimate(np.full(axes, 4.0)).status == "confirmed"


def test_a_track_recovers_when_its_tag_is_carried_off():
    here, there = (told_flight(BOX, "range_difference", seed, duration=6) for seed in (0, 1))
    readings = [o for o in here.observations if o.time < 3]
    readings += [o for o in there.observations if o.time >= 3]
    estimates = tracked_flight(bp.Recording(here.sensors, readings), particles=800)
    assert bp.evaluate(estimates, here.truth, after=4).rmse > 3
    assert bp.evaluate(estimates, there.truth, after=4).max < 0.4


def test_each_sensors_delay_counts_in_its_own_differences_and_in_those_that_refer_to_it():
    sound = told_flight(BOX, "range_difference", duration=4)
    delay = {"a2": 0.8, "a3": -0.8}  # a2's own readings, and those of a3, which refer to it
    late = [o._replace(values=(o.values[0] + delay.get(o.sensor, 0),)) for o in sound.observations]
    model = told_model(sensors={"a2": {"range_difference": {"bias": 0.8}}})
    found = tracked_flight(bp.Recording(sound.sensors, late), model=model, method="kalman")
    expected = tracked_flight(sound, method="kalman")
    assert found[-1].position == pytest.approx(expected[-1].position, abs=1e-3)


def test_vertical_motion_has_its_own_noise():
    recording = told_flight(BOX, "range", duration=4)
    calm, agile = (
        tracked_flight(recording, method="kalman", model=told_model(vertical={"acceleration": a}))
        for a in (0.05, 2)
    )
    assert agile[-1].var_z > 3 * calm[-1].var_z
    assert agile[-1].var_x == pytest.approx(calm[-1].var_x, rel=0.1)


@given(st.sampled_from([SPHERE, LEVEL, HYPERBOLOID, HALF_PLANE, CONE]), st.integers(0, 10_000))
def test_a_surfaces_gradient_is_that_of_its_residual(shape, seed):
    x, y, z, a, b, c, *point = np.random.default_rng(seed).uniform(-3, 3, 9).tolist()
    direction = 0.3 if shape in (HALF_PLANE, CONE) else math.inf
    sighting = Sighting(2, 0.1, x, y, 0, direction, shape=shape, z=z, a=a, b=b, c=c)
    error, *gradient = sighting.residual(*point)
    steps = [(sighting.residual(*point + step)[0] - error) / 1e-7 for step in 1e-7 * np.eye(3)]
    assert sighting.is_sound
    assert gradient == pytest.approx(steps, rel=1e-3, abs=1e-5)


@pytest.mark.parametrize("scale", [1, 10])
def test_a_newborn_cloud_is_the_posterior_of_least_squares(scale):
    places, point = scale * np.array(BOX[:6], float), scale * np.array([3, 6, 1.2])
    distances = np.linalg.norm(point - places, axis=1)
    sightings = [
        Sighting(distance, METRES, x, y, 0, shape=SPHERE, z=z)
        for distance, (x, y, z) in zip(distances, places, strict=True)
    ]
    cloud = annealed_positions(sightings, (0, 0), (-1e3, 1e3), 2000, 2000, Draws(0, "tag", 0))
    slopes = (point - places) / distances[:, None]
    deviations = METRES * np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes)))
    low, middle, high = np.percentile(cloud, [16, 50, 84], axis=1)
    assert (abs(middle - point) < 0.3 * deviations).all()
    assert (high - low) / 2 == pytest.approx(deviations, rel=0.3)


@pytest.mark.parametrize(
    ("kind", "dimensions"),
    [("range", 3), ("range_difference", 3), ("range_difference", 2), ("bearing+elevation", 3)],
)
def test_bp_tree_and_flooding_equal_central(kind, dimensions):
    site = lifted(grid_site(3, 3, targets=2, particles=101), kind, dimensions)
    recording = bp.simulate(site, duration=2)
    central = {report.time: report.estimates for report in run(recording, method="central")}
    assert {len(e.position) for estimates in central.values() for e in estimates} == {dimensions}
    for method in ("dpf", "flooding"):
        reports = run(recording, method=method)
        assert len(reports) == len(central) * len(site.sensors)
        assert all(report.estimates == central[report.time] for report in reports)


@pytest.mark.parametrize(
    "settings",
    [
        *({"consensus": rule} for rule in RULES),
        *({"method": name, "consensus": "standard"} for name in ("icf", "kcf", "gkcf")),
        {"method": "icf"},
        *({"compression": name} for name in ("laplacian", "polynomial", "gaussian")),
        {"compression": "top-m", "consensus": "randomized-gossip"},
        {"compression": "set-membership", "consensus": "metropolis"},
    ],
    ids=lambda settings: "+".join(settings.values()),
)
def test_every_method_follows_the_height(settings):
    recording = bp.simulate(lifted(grid_site(3, 2, particles=1000), "range"), duration=4)
    result = score(run(recording, **settings), recording, skip=1.5)
    assert (result.dimensions, result.median < 0.4) == (3, True)


@pytest.mark.parametrize("kind", ["range", "range_difference"])
def test_a_fault_schedule_breaks_no_promise(kind):
    outcome = audit_schedule(3, kind=kind)
    assert (outcome.breaches, outcome.totals_checked > 0) == ([], True)


def test_impossible_differences_are_counted_and_dropped():
    (centre,) = lifted(grid_site(2, 2, method="central"), "range_difference").trackers()
    cases = [("s01", 1.0), ("nobody", 1.0), ("s00", 1.0), ("s01", 40.0)]
    for reference, value in cases:
        centre.observe(bp.Observation(0.1, "s00", "t", f"range_difference:{reference}", (value,)))
    centre.observe(bp.Observation(0.1, "s00", "t", "range_difference", (1.0,)))
    centre.observe(bp.Observation(0.1, "s00", "t", "range:s01", (1.0,)))
    assert centre.counters == {"dropped_invalid": 5}


def test_a_surveyed_reference_is_used_where_it_was_found():
    recording = told_flight(BOX, "range_difference", duration=3)
    site = bp.track(recording, model=told_model(), method="central", dimensions=3).site
    wrong = [s.replace(x=s.x + 3 * (s.id == "a0")) for s in site.sensors]
    ends = []
    for sensors in (site.sensors, wrong):
        (centre,) = site.replace(sensors=sensors).trackers()
        centre.move_to(site.sensors[0])
        centre.step(0, 0)
        for reading in recording.observations:
            centre.observe(reading)
        ends.append(centre.step(3, 0).reports[-1].estimates)
    assert ends[0] == ends[1] != ()


def test_a_missing_height_is_named():
    recording = told_flight(BOX, "range", duration=1)
    sensors = [s.replace(z=None) if s.id == "a3" else s for s in recording.sensors]
    with pytest.raises(bp.InputError, match=r"'a3'.* z\b"):
        bp.track(bp.Recording(sensors, recording.observations), dimensions=3)


def test_a_real_walk(data):
    result, _ = score_in_space("isas_walk1")
    assert (result.rmse < 0.23, result.coverage > 0.85) == (True, True)
