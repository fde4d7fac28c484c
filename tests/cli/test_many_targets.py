import json

import pytest

import bp_tracking as bp
from benchmarks.scenes import hall_site


@pytest.fixture(scope="module")
def crowd(tmp_path_factory):
    """Forty tags in a user's folder, which has no site file."""
    folder = tmp_path_factory.mktemp("crowd") / "recording"
    bp.save_recording(bp.simulate(hall_site(3, 3, tags=40), duration=0.6), folder)
    (folder / "site.yaml").unlink()
    return folder


def test_init_chooses_nearby_for_a_crowd(cli, crowd, tmp_path):
    status, _, said = cli("init", crowd, "--out", tmp_path / "site.yaml")
    assert (status, bp.load_site(tmp_path / "site.yaml").tracking.scope) == (0, "nearby")
    assert "With 40 tags" in said


def test_compare_recommends_nearby_for_a_crowd(cli, crowd):
    _, text, _ = cli("compare", crowd, "--particles", 200, "--jobs", 1, "--json")
    assert json.loads(text)["recommended"] == "nearby"


def test_track_takes_the_scope(cli, crowd, tmp_path):
    out, own = tmp_path / "estimates.csv", tmp_path / "nodes.csv"
    options = ("--scope", "nearby", "--particles", 100, "--no-check", "--node-estimates", own)
    assert cli("track", crowd, "--out", out, *options)[0] == 0
    assert len(bp.load_estimates(out)) == len(own.read_text().splitlines()) - 1 == 120
