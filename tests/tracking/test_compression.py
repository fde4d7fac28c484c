"""Compressed weights: the transforms, and the sensors that use them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import special_ortho_group

import bp_tracking as bp
from benchmarks.scenes import grid_site, run, score, slots_to_agree
from bp_tracking.api.comparison import measure
from bp_tracking.api.configure import with_settings
from bp_tracking.models.fixed_point import STEPS_PER_NAT
from bp_tracking.tracking.filter.compression import TRANSFORMS
from bp_tracking.tracking.filter.compression.laplacian import (
    canonical,
    laplacian,
    laplacian_basis,
    smallest_eigenpairs,
)
from bp_tracking.tracking.filter.compression.selection import chosen

GENERATOR = np.random.default_rng(0)
ANGLES = np.linspace(0, 2 * np.pi, 300, endpoint=False)
CLOUDS = {
    "round": GENERATOR.normal(size=(300, 2)),
    "a ring, with repeated eigenvalues": np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]),
    "three islands": GENERATOR.normal(size=(300, 2)) + 100 * (np.arange(300) % 3)[:, None],
    "copies": np.repeat(GENERATOR.normal(size=(6, 2)), 50, axis=0),
    "one point": np.ones((300, 2)),
    "a line": np.outer(ANGLES, (1, 2)),
}


@pytest.mark.parametrize("cloud", CLOUDS)
def test_the_sparse_solver_gives_the_basis_of_a_dense_one(cloud):
    matrix = laplacian(CLOUDS[cloud])
    values, vectors = np.linalg.eigh(matrix.toarray())
    assert values[1] > 1e-9  # connected
    assert smallest_eigenpairs(matrix, 20)[0] == pytest.approx(values[:20], abs=1e-9)
    assert laplacian_basis(CLOUDS[cloud], 20) == pytest.approx(canonical(vectors[:, :20]), abs=1e-6)


@given(st.integers(0, 1000))
def test_signs_and_rotations_of_eigenvectors_change_nothing(seed):
    vectors = smallest_eigenpairs(laplacian(CLOUDS["round"][:60]), 8)[1]
    mixed = vectors @ special_ortho_group.rvs(8, random_state=seed)
    mixed *= np.random.default_rng(seed).choice([-1, 1], 8)
    assert canonical(mixed) == pytest.approx(canonical(vectors), abs=1e-9)


def test_the_error_falls_to_nothing_as_coefficients_are_added():
    points = CLOUDS["round"]
    signal, errors = np.hypot(*(points - (2, 1)).T), []
    for count in (3, 30, 150, 299, 300):
        basis = laplacian_basis(points, count)
        errors.append(np.linalg.norm(basis @ (signal @ basis) - signal))
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 1e-9 < errors[-2] < 0.01 * errors[0]


@pytest.mark.parametrize("name", TRANSFORMS)
@pytest.mark.parametrize("cloud", CLOUDS)
def test_odd_clouds_and_sharp_likelihoods_stay_finite(name, cloud):
    transform = TRANSFORMS[name](CLOUDS[cloud], 14)
    terms = transform.encode(-10_000 * np.arange(300))
    assert np.isfinite(transform.decode(terms)).all()


@pytest.mark.parametrize(("name", "tolerance"), [("polynomial", 0.02), ("gaussian", 0.1)])
def test_two_gaussian_likelihoods_add_up_to_their_product(name, tolerance):
    points = np.random.default_rng(1).normal(size=(20_000, 2))
    points = points[np.abs(points).max(axis=1) < 3.8]
    signals = [-0.5 * ((points - at) ** 2).sum(axis=1) for at in ((0.5, 1), (-0.3, 0.4))]
    transform = TRANSFORMS[name](points, 5)
    terms = sum(transform.encode(np.rint(STEPS_PER_NAT * s).astype(int)) for s in signals)
    assert np.std(transform.decode(terms) / STEPS_PER_NAT - sum(signals)) < tolerance


def test_set_membership_picks_within_the_box_and_alike_for_like_boxes():
    states = CLOUDS["round"].T.astype(np.float32)
    picks = [chosen(states, np.array([x0, -9, -9, -9]), 30) for x0 in (-1.0, -1.3)]
    assert states[0, picks[0]].min() >= -1
    assert len(np.intersect1d(*picks)) > 22


def test_with_all_coefficients_it_is_the_central_filter(recording):
    whole = bp.track(recording, compression="laplacian", coefficients=200)
    assert whole.estimates == bp.track(recording, method="central").estimates


@settings(max_examples=6)
@given(st.integers(0, 1000), st.sampled_from(sorted(TRANSFORMS)))
def test_bp_tree_adds_terms_exactly(seed, compression):
    recording = bp.simulate(
        grid_site(3, 2, seed, particles=150, compression=compression), duration=2
    )
    central, summed = (run(recording, method=method) for method in ("central", "dpf"))
    assert {r.estimates for r in summed} == {r.estimates for r in central}


@pytest.mark.parametrize(
    ("compression", "consensus"),
    [
        ("laplacian", "randomized-gossip"),
        ("polynomial", "metropolis"),
        ("polynomial", "bp"),
        ("gaussian", "standard"),
        ("top-m", "randomized-gossip"),
        ("set-membership", "metropolis"),
    ],
)
def test_any_rule_that_suits_agrees_and_tracks_through_loss(site, compression, consensus):
    recording = bp.simulate(site, duration=3)
    reports = run(recording, bp.Faults(loss=0.1), compression=compression, consensus=consensus)
    result = score(reports, recording, skip=1)
    assert result.disagreement == 0
    assert result.rmse < 0.45


def test_a_restarted_sensor_rejoins(recording):
    faults = bp.Faults(outages=[bp.Outage(sensor="s00", start=1, stop=3)])
    reports = run(recording, faults, compression="laplacian")
    assert slots_to_agree(reports, recording, ["s00", "s01", "s05"], 3) <= 3


def test_bytes_no_longer_grow_with_the_particles(site):
    recording, sent = bp.simulate(site, duration=2), {}
    for compression, particles in [("none", 4000), ("polynomial", 200), ("polynomial", 4000)]:
        tracking = site.tracking.replace(compression=compression, particles=particles)
        sent[compression, particles] = measure(site, tracking, recording).bytes
    assert sent["polynomial", 4000] == sent["polynomial", 200] < sent["none", 4000] / 10


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"compression": "laplace"}, "did you mean 'laplacian'"),
        ({"compression": "top-m"}, "needs the consensus randomized-gossip"),
        ({"compression": "set-membership"}, "needs two passes"),
        ({"compression": "gaussian", "method": "icf"}, "is for the method dpf"),
        ({"compression": "polynomial", "coefficients": 150}, "at most 119"),
        ({"compression": "laplacian", "particles": 10**6}, "at most 25,000,000"),
        ({"method": "icf", "consensus": "bp"}, "would count the prior"),
    ],
)
def test_choices_that_do_not_go_together(site, choices, message):
    with pytest.raises(bp.InputError, match=message):
        with_settings(site, **choices)
