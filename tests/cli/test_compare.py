import json
import shlex

import pytest

from bp_tracking.api.comparison import Outcome, recommend
from bp_tracking.tracking import Settings


def test_a_site_gets_every_method_and_options_that_track_takes(cli, site_file, folder, tmp_path):
    status, output, _ = cli("compare", site_file, "--duration", 1.2, "--json", "--jobs", 1)
    assert status == 0
    result = json.loads(output)
    found = {row["method"]: row for row in result["methods"]}
    assert {"flooding", "kcf", "icf + bp-tree", "bp-tree + laplacian 30"} < found.keys()
    assert found["bp-tree"]["rmse"] == pytest.approx(found["central"]["rmse"])
    assert (
        found["central"]["bytes"] == 0 < 5 * found["bp-tree"]["bytes"] < found["standard"]["bytes"]
    )
    assert 0 < found["bp-tree"]["rounds"] < found["standard"]["rounds"]
    assert found["kcf"]["disagreement"] > 0
    options = shlex.split(found[result["recommended"]]["options"])
    assert cli("track", folder, *options, "--out", tmp_path / "e.csv")[0] == 0


def test_a_recording_without_truth_is_set_beside_a_finer_filter(cli, folder):
    (folder / "truth.csv").unlink()
    status, output, notes = cli("compare", folder, "--only", "flooding", "--particles", 300)
    assert status == 0
    assert "no truth" in notes
    assert 0 < float(output.splitlines()[1].split()[1]) < 0.3
    assert "Recommended: --method flooding" in output


@pytest.mark.parametrize(
    ("options", "message"),
    [(["--only", "magic"], "no method is named so"), (["--start", 99], "no readings that late")],
)
def test_bad_options(cli, folder, options, message):
    status, _, error = cli("compare", folder, *options)
    assert status != 0
    assert message in error


@pytest.mark.parametrize(
    ("rmse", "disagreement", "size", "chosen"),
    [(1.05, 0, 100, "icf"), (1.2, 0, 100, "dpf"), (1, 0.1, 100, "dpf"), (1, 0, 900, "dpf")],
)
def test_the_default_gives_way_only_to_an_equal_that_sends_much_less(
    rmse, disagreement, size, chosen
):
    outcomes = [
        Outcome(Settings(method="central"), 1, 0, 0, 0, 0, 1),
        Outcome(Settings(), 1, 0, 1000, 2, 4, 1),
        Outcome(Settings(method="icf"), rmse, disagreement, size, 2, 4, 1),
    ]
    assert recommend(outcomes)[0].settings.method == chosen
