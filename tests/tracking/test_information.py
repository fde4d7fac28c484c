"""The Kalman filters, at a centre and by consensus."""

import math

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter, KalmanFilter
from graphs import connected_graphs, named
from hypothesis import given, settings
from hypothesis import strategies as st

import bp_tracking as bp
from benchmarks.scenes import grid_site, run, score, slots_to_agree
from bp_tracking.models import LinearMotion
from bp_tracking.studies import icf
from bp_tracking.tracking.filter.information.kalman import KalmanFilter as Ours
from bp_tracking.tracking.filter.information.kalman import moments
from bp_tracking.tracking.filter.terms import moments_of, unpack

SIMPLE = {"type": "linear", "acceleration": 0.8, "speed": 2}


@pytest.fixture(scope="module")
def cameras():
    return bp.simulate(bp.load_site("cameras"), duration=6)


def numbers(reports):
    return {(r.sensor, *e[:2]): e[2:] for r in reports for e in r.estimates}


def expected_reading(kind, sensor):
    """The textbook measurement function and its Jacobian."""

    def function(state):
        dx, dy = state[0] - sensor.x, state[1] - sensor.y
        return {"position": state[:2], "range": [math.hypot(dx, dy)]}.get(
            kind, [math.atan2(dy, dx)]
        )

    def jacobian(state):
        steps = 1e-6 * np.eye(4)
        return (
            np.array([np.subtract(function(state + s), function(state - s)) for s in steps]).T
            / 2e-6
        )

    return function, jacobian


@pytest.mark.parametrize(("kind", "std"), [("position", 0.3), ("range", 0.2), ("bearing", 0.03)])
def test_the_central_filter_is_filterpys(kind, std, monkeypatch):
    noise = {"std": std} if kind == "position" else {"noise": {"components": [{"std": std}]}}
    site = grid_site(2, 2, method="kalman")
    site = site.replace(
        model={"motion": SIMPLE, "measurements": {kind: noise}},
        simulation=site.simulation.replace(kind=kind, simultaneous=True),
    )
    recording, ours, advance = bp.simulate(site, duration=4), {}, Ours.advance

    def watched(filter_, results, slot, next_slot):
        if results:
            ours[slot] = moments(results["t0"][1])
        return advance(filter_, results, slot, next_slot)

    monkeypatch.setattr(Ours, "advance", watched)
    monkeypatch.setattr("bp_tracking.tracking.filter.information.kalman._GATE", math.inf)
    bp.track(recording)

    peer, places = ExtendedKalmanFilter(4, 1), {sensor.id: sensor for sensor in site.sensors}
    peer.x, peer.P = ours[5]
    peer.F = np.eye(4) + 0.2 * np.eye(4, k=2)
    peer.Q = np.kron(0.8**2 * np.outer([0.02, 0.2], [0.02, 0.2]), np.eye(2))
    for slot in range(6, 20):
        readings = [r for r in recording.observations if site.tracking.slot_of(r.time) == slot]
        functions, jacobians = zip(
            *(expected_reading(kind, places[r.sensor]) for r in readings), strict=True
        )
        values = np.concatenate([reading.values for reading in readings])
        peer.predict()
        peer.update(
            values,
            lambda state, each=jacobians: np.vstack([f(state) for f in each]),
            lambda state, each=functions: np.concatenate([f(state) for f in each]),
            R=std**2 * np.eye(len(values)),
        )
        assert ours[slot][0] == pytest.approx(peer.x, abs=1e-4)
        assert ours[slot][1] == pytest.approx(peer.P, rel=1e-3, abs=1e-6)


def test_the_studys_central_filter_is_filterpys():
    runs, errors = icf.draw_runs(0), []
    for number in range(icf.RUNS):
        peer = KalmanFilter(4, 2)
        peer.x, peer.P = moments_of(runs.priors[0, number])
        peer.F, peer.Q = np.eye(4) + np.eye(4, k=2), np.diag([10.0, 10, 1, 1])
        peer.H, peer.R = np.eye(2, 4), 100 * np.eye(2)
        for truth, readings in zip(runs.truth[:, number], runs.readings[:, :, number], strict=True):
            for vector in unpack(readings[readings.any(axis=1)])[0]:
                peer.update(100 * vector[:2])
            errors.append(math.dist(peer.x[:2], truth[:2]))
            peer.predict()
    assert icf.mean_error(runs, icf.CENTRAL, 0) == pytest.approx(np.mean(errors), rel=1e-9)


def test_table_1_in_its_order():
    runs = icf.draw_runs(1)
    central = icf.mean_error(runs, icf.CENTRAL, 0)
    assert icf.mean_error(runs, "icf", 100) == pytest.approx(central, rel=1e-4)
    assert icf.mean_error(runs, "icf", 10) < 1.03 * central
    assert 1.1 * central < icf.mean_error(runs, "gkcf", 30) < icf.mean_error(runs, "kcf", 30)
    assert central < icf.relayed_error(runs) < icf.mean_error(runs, "icf", 1)


@settings(max_examples=10)
@given(connected_graphs(), st.integers(0, 1000), st.sampled_from(["position", "range", "bearing"]))
def test_icf_over_bp_tree_is_the_central_filter_on_random_graphs(graph, seed, kind):
    site = grid_site(3, 3, seed, targets=2)
    site = site.replace(
        sensors=site.sensors[: len(graph)],
        radio={"links": list(named(graph).edges)},
        simulation=site.simulation.replace(kind=kind),
    )
    recording = bp.simulate(site, duration=2)
    central = {e[:2]: e[2:] for r in run(recording, method="kalman") for e in r.estimates}
    found = numbers(run(recording, method="icf"))
    assert len(found) == len(central) * len(graph) > 0
    for (_, *key), estimate in found.items():
        assert estimate == pytest.approx(central[tuple(key)], rel=1e-4, abs=1e-4)


def test_sensors_that_start_with_nothing_or_never_see_reach_the_central_filter(cameras):
    seeing = [r for r in cameras.observations if r.sensor in ("c1", "c8") and r.time < 1.5]
    recording = bp.Recording(cameras.site.sensors, seeing, cameras.truth, site=cameras.site)
    central = {e[:2]: e[2:4] for r in run(recording, method="kalman") for e in r.estimates}
    found = numbers(run(recording, consensus="standard", iterations=100))
    assert len(found) == 8 * len(central) > 0
    for (_, *key), estimate in found.items():
        assert math.dist(estimate[:2], central[tuple(key)]) < 1e-4


def test_over_a_lap_real_sensors_rank_as_in_the_paper():
    lap = bp.simulate(bp.load_site("cameras"), duration=20)
    errors = [
        score(run(lap, method=method, consensus="standard", iterations=4), lap, 2).rmse
        for method in ("kalman", "icf", "gkcf", "kcf")
    ]
    assert errors == sorted(errors)


def test_icf_outlives_loss_and_a_death(cameras):
    faults = bp.Faults(loss=0.2, outages=[bp.Outage(sensor="c1", start=1, stop=2.5)])
    reports = run(cameras, faults, consensus="metropolis", iterations=6)
    assert score(reports, cameras, 4).rmse < 0.4
    assert slots_to_agree(run(cameras, faults), cameras, ["c1", "c4", "c5"], 2.5) <= 3


@pytest.mark.parametrize("method", ["kalman", "icf", "gkcf", "kcf"])
def test_a_track_ends_everywhere_once_nobody_sees_its_target(cameras, method):
    readings = [r for r in cameras.observations if r.time < 1 or r.target == "cart"]
    site = cameras.site.replace(tracking=cameras.site.tracking.replace(forget_after=1))
    recording = bp.Recording(site.sensors, [r for r in readings if r.time < 3], site=site)
    reports = run(recording, method=method, consensus="standard", iterations=5)
    assert 1.5 < max(e.time for r in reports for e in r.estimates if e.target == "walker") < 2.3


@pytest.mark.parametrize("consensus", ["bp-tree", "standard"])
def test_dmap_finds_the_mean_of_all_readings(consensus):
    site = grid_site(3, 1, method="dmap", consensus=consensus, iterations=60)
    points = np.random.default_rng(0).normal((4, 2), 0.5, (5, 2, 2))
    readings = [
        bp.Observation(0.2 * (slot + 1), f"s0{n}", "box", "position", tuple(point))
        for slot, pair in enumerate(points)
        for n, point in enumerate(pair)
    ]
    for report in run(bp.Recording(site.sensors, readings, site=site))[-3:]:
        (estimate,) = report.estimates
        assert estimate[2:4] == pytest.approx(points.mean(axis=(0, 1)), abs=1e-3)
        assert estimate.var_x == pytest.approx(0.5**2 / 10, rel=1e-2)


def test_linear_motion_moves_particles_as_its_matrices_say():
    motion = LinearMotion(position_noise=0.7, velocity_noise=0.3, acceleration=0.5)
    start = np.tile(np.float32([[1], [2], [3], [-1]]), 40_000)
    moved, (change, noise) = motion.predict(start, 2, bp.draws.Draws(0, "t", 0)), motion.linear(2)
    assert moved.mean(axis=1) == pytest.approx(change @ start[:, 0], abs=0.03)
    assert np.cov(moved) == pytest.approx(noise, abs=0.05)
