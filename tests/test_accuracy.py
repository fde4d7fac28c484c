"""The headline figures, on the data sets. Each method equals `central`, as other tests show."""

import pytest

from benchmarks.accuracy import REAL, score_field, score_real, score_site


@pytest.mark.parametrize(("name", "goal"), REAL.items())
def test_real_recordings_with_no_setting_chosen_for_them(data, name, goal):
    assert score_real(name).rmse <= goal


def test_the_field_with_no_start_position_and_an_honest_ellipse(data):
    rmse, coverage = score_field()
    assert rmse <= 1.07
    assert 0.90 <= coverage <= 0.98


@pytest.mark.parametrize("name", ["warehouse", "tunnel"])
def test_shipped_sites(name):
    rmse, coverage = score_site(name, seed=0)
    assert rmse < 0.5
    assert coverage > 0.88
