"""One update of each Kalman consensus filter against its equations, on a chain of four sensors."""

import networkx as nx
import numpy as np
import pytest

from bp_tracking.consensus.census import Topology
from bp_tracking.consensus.exchange import drive, peers
from bp_tracking.tracking.filter.information.updates import UPDATES
from bp_tracking.tracking.filter.terms import moments_of, terms_of, unpack

CHAIN = nx.path_graph("abcd")
LINKS = nx.to_numpy_array(CHAIN)
LAPLACIAN, ONE_HOP = np.diag(LINKS.sum(axis=1)) - LINKS, LINKS + np.eye(4)
RATE = 0.65 / 2  # of Kamal, Farrell and Roy-Chowdhury, section V


def random_terms(seed):
    generator = np.random.default_rng(seed)
    roots = generator.normal(size=(4, 4, 8))
    return terms_of(generator.normal(size=(4, 4)), roots @ roots.swapaxes(1, 2))


PRIORS, READINGS = random_terms(0), random_terms(1) * [[1], [0], [0], [1]]


def posteriors(method, iterations):
    inputs = zip(peers(Topology.of(CHAIN)), PRIORS[:, None], READINGS[:, None], strict=True)
    results = drive({p.id: UPDATES[method](p, prior, own, iterations) for p, prior, own in inputs})
    return np.array([results[name][0] for name in CHAIN])


def averaged(values, iterations):
    return np.linalg.matrix_power(np.eye(4) - RATE * LAPLACIAN, iterations) @ values


@pytest.mark.parametrize("iterations", [1, 3])
def test_icf_counts_each_prior_for_one_part_in_n(iterations):
    """Equations 28 to 33."""
    expected = 4 * averaged(PRIORS / 4 + READINGS, iterations)
    assert posteriors("icf", iterations) == pytest.approx(expected)


@pytest.mark.parametrize("iterations", [1, 3])
def test_gkcf_averages_the_priors_information_and_adds_the_readings_of_one_hop(iterations):
    expected = averaged(PRIORS, iterations) + ONE_HOP @ READINGS
    assert posteriors("gkcf", iterations) == pytest.approx(expected)


def test_kcf_pulls_the_means_together_whatever_their_information():
    """Olfati-Saber's gain is rate P / (1 + |P|), with P the sensor's own prior covariance."""
    means, covariances = moments_of(PRIORS)
    gains = RATE * covariances / (1 + np.linalg.norm(covariances, axis=(1, 2), keepdims=True))
    updated = PRIORS + ONE_HOP @ READINGS
    expected = moments_of(updated)[0] - np.einsum("sij,sj->si", gains, LAPLACIAN @ means)
    for iterations in (1, 2, 3):
        found = posteriors("kcf", iterations)
        assert moments_of(found)[0] == pytest.approx(expected)
        assert unpack(found)[1] == pytest.approx(unpack(updated)[1])
        expected = expected - np.einsum("sij,sj->si", gains, LAPLACIAN @ expected)
