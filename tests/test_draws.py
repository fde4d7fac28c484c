import numpy as np
from scipy import stats

from bp_tracking.draws import Draws


def test_a_stream_depends_on_its_whole_name_and_nothing_else():
    names = [(0, "a", 5), (1, "a", 5), (0, "b", 5), (0, "a", 6), (0, "a", -5)]
    streams = [Draws(*name).bits(8).tobytes() for name in names]
    assert len(set(streams)) == len(names)
    assert streams == [Draws(*name).bits(8).tobytes() for name in names]


def test_values_have_their_distributions():
    draws = Draws(0, "a", 0)
    assert stats.kstest(draws.normal(1, 20_000)[0], "norm").pvalue > 0.01
    assert stats.kstest(draws.uniform(20_000), "uniform").pvalue > 0.01
    assert stats.kstest(draws.antithetic_normal(1, 20_000)[0, ::2], "norm").pvalue > 0.01


def test_antithetic_values_come_in_opposite_pairs_even_for_an_odd_count():
    values = Draws(0, "a", 0).antithetic_normal(2, 7)
    assert values.shape == (2, 7)
    assert np.array_equal(values[:, 0:6:2], -values[:, 1::2])
