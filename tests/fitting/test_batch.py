"""The estimator's algebra, against dense matrices, finite differences and a Kalman smoother."""

import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise
from filterpy.kalman import KalmanFilter
from hypothesis import given
from hypothesis import strategies as st

import bp_tracking as bp
from benchmarks.walks import SMALL_ROOM, walk
from bp_tracking.api.fit_inputs import fit_inputs
from bp_tracking.fitting import assembly, normal_equations
from bp_tracking.fitting.batch import Batch
from bp_tracking.fitting.calibration.alignment import add_truth
from bp_tracking.fitting.knots import Knots
from bp_tracking.fitting.normal_equations import NormalEquations, Rows
from bp_tracking.fitting.start import start_paths
from bp_tracking.fitting.unknowns import CLOCK, POSITIONS


@given(seed=st.integers(0, 999), steps=st.integers(1, 12), targets=st.integers(1, 3))
def test_the_sparse_solution_is_the_dense_one(seed, steps, targets):
    random, width, unknowns = np.random.default_rng(seed), 4, 3
    knots = Knots(np.tile([0.0, steps], targets), np.repeat(range(targets), 2), 1.0, 99)
    knot, size = np.repeat(knots.joined, 20), len(knots) * width
    count = len(knot)
    columns, slopes = random.integers(0, unknowns, count), random.normal(size=count)
    by_states, weights = random.normal(size=(count, 2 * width)), random.uniform(0.5, 2, count)
    rows = Rows(0, random.normal(size=count), weights, knot, by_states, [columns], [slopes])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(normal_equations, "_KNOTS_AT_ONCE", 5)
        equations = NormalEquations([rows], knots, width, unknowns)

    jacobian = np.zeros((count, size + unknowns))
    jacobian[np.arange(count)[:, None], knot[:, None] * width + np.arange(2 * width)] = by_states
    jacobian[np.arange(count), size + columns] = slopes
    information = jacobian.T * weights @ jacobian + np.diag([0] * size + [1] * unknowns)
    step = np.linalg.solve(information, -jacobian.T * weights @ rows.residuals)
    covariance = np.linalg.inv(equations.information + np.eye(unknowns))
    assert -covariance @ equations.gradient == pytest.approx(step[size:], abs=1e-5)
    assert equations.state_step(step[size:]).ravel() == pytest.approx(step[:size], abs=1e-5)

    def blocks(matrix, shift):
        cut = matrix[:size, :size].reshape(len(knots), width, len(knots), width)
        return np.array([cut[n, :, n + shift] for n in range(len(knots) - shift)])

    own, across = equations.state_covariances
    assert across == pytest.approx(blocks(np.linalg.inv(information[:size, :size]), 1), abs=1e-5)
    whole = blocks(np.linalg.inv(information), 0)
    assert own + equations.spread_by(covariance) == pytest.approx(whole, abs=1e-5)


def test_a_cubic_is_interpolated_exactly_and_continued_straight():
    knots = Knots(np.array([10.0, 13.0]), np.zeros(2, int), 0.5, 99)
    cubic = np.polynomial.Polynomial([1, -2, 0.3, 0.01])
    states = np.repeat([cubic(knots.time), cubic.deriv()(knots.time)], 2, axis=0).T
    times = np.array([10.0, 10.3, 11.77, 13.0, 13.4])
    expected = [*cubic(times[:-1]), cubic(13) + 0.4 * cubic.deriv()(13)]
    assert knots.at(times, np.zeros(5, int)).positions(states)[:, 1] == pytest.approx(expected)


def test_position_fixes_are_smoothed_as_by_rauch_tung_striebel():
    random, times, std, intensity = np.random.default_rng(1), np.arange(60) * 0.5, 0.3, 0.2
    fixes = np.stack([times, 3 * np.sin(times / 4)], axis=1) + random.uniform(-0.4, 0.4, (60, 2))
    readings = [
        bp.Observation(t, "c", "t", "position", tuple(xy))
        for t, xy in zip(times, fixes, strict=True)
    ]
    model = bp.Model(motion={"speed": 1000}, measurements={"position": {"std": std}})
    recording = bp.Recording([bp.Placement(id="c", x=0, y=0)], readings)
    batch = Batch(fit_inputs(recording, model).table, model, step=0.5)
    batch.motion.intensity[:] = intensity
    start_paths(batch)
    batch.solve(tolerance=1e-9)

    peer = KalmanFilter(2, 1)
    peer.F, peer.H = np.array([[1, 0.5], [0, 1]]), np.array([[1.0, 0]])
    peer.Q, peer.R, peer.P = Q_continuous_white_noise(2, 0.5, intensity), std**2, 1e6 * np.eye(2)
    means, covariances, *_ = peer.rts_smoother(*peer.batch_filter(fixes[:, 1])[:2])
    # Our noise has a 1% tail, which theirs has not.
    assert batch.states[:, [1, 3]] == pytest.approx(means[:, :, 0], abs=2e-3)
    ours = batch.linearise().state_covariances[0][:, 1::2, 1::2]
    assert ours == pytest.approx(covariances, rel=0.02, abs=1e-4)


def test_every_factors_derivatives_are_those_of_its_cost():
    walked = walk(0, 12, anchors=SMALL_ROOM, rate=4, tags={"tag": 0, "other": 0.2})
    recording = walked.with_truth().replace()
    recording.network = walked.links()
    inputs = fit_inputs(recording, bp.Model(), truth=True, odometry=walked.odometry())
    batch = Batch(inputs.table, inputs.model, step=0.5)
    assembly.add_model_unknowns(batch)
    batch.unknowns.add(POSITIONS, np.ones(12))
    start_paths(batch)
    assembly.add_links(batch, inputs)
    add_truth(batch, inputs)
    assert all(assembly.add_odometry(batch, inputs).values())

    assert len(batch.factors) == 6
    assert_derivatives_fit_costs(batch, held=CLOCK)


def assert_derivatives_fit_costs(batch, held):
    random, states, values = np.random.default_rng(0), batch.states, batch.unknowns.values
    states = states + random.normal(0, 0.02, states.shape)
    for factor in batch.factors:
        by_states, by_values = (random.normal(0, 1e-6, each.shape) for each in (states, values))
        by_values[batch.unknowns.columns(held)] = 0  # a clock's slope is smoothed
        batch.unknowns.values = values
        change = 0.0
        for rows in factor.rows(states, batch.unknowns):
            steps = np.hstack([by_states[rows.knot], by_states[rows.knot + 1]])
            moves = (rows.by_states * steps).sum(axis=1)
            moves += sum(
                by_values[c] * s for c, s in zip(rows.columns, rows.by_unknowns, strict=True)
            )
            change += (rows.weights * rows.residuals) @ moves
        costs = []
        for sign in (1, -1):
            batch.unknowns.values = values + sign * by_values
            parts = factor.rows(states + sign * by_states, batch.unknowns)
            costs.append(sum(rows.cost for rows in parts))
        assert (costs[0] - costs[1]) / 2 == pytest.approx(change, rel=0.001), factor
