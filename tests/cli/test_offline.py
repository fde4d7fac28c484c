import csv
import json
import sys

import pytest
from matplotlib.image import imread

import bp_tracking as bp


def test_simulate_calibrate_track_evaluate_plot(cli, site_file, tmp_path):
    run, model, estimates, nodes = (tmp_path / n for n in ("run", "m.yaml", "e.csv", "n.csv"))
    assert cli("simulate", site_file, "--out", run, "--duration", 12, "--seed", 3)[0] == 0
    (run / "site.yaml").unlink()
    assert cli("calibrate", run, "--out", model, "--until", 6)[0] == 0
    status, _, notes = cli(
        "track", run, "--model", model, "--out", estimates, "--node-estimates", nodes
    )
    assert status == 0
    assert "period 0.2 s" in notes
    assert estimates.read_text().startswith("time,target,x,y,vx,vy,var_x,cov_xy,var_y,status\n")
    score = json.loads(cli("evaluate", nodes, run / "truth.csv", "--json")[1])
    assert (score["count"], score["disagreement"]) == (6 * 60, 0)
    assert score["rmse"] < 0.4
    assert cli("plot", run, "--estimates", estimates, "--out", tmp_path / "p.png")[0] == 0
    assert imread(tmp_path / "p.png").std() > 0.05


def test_track_never_reads_the_truth(cli, folder, tmp_path):
    (folder / "truth.csv").write_bytes(b"\xff\xfe\x00 not a table")
    assert cli("track", folder, "--out", tmp_path / "e.csv")[0] == 0


def test_kill_and_loss(cli, folder, tmp_path):
    options = ["--kill", "s00@2", "--kill", "s04@1-3", "--loss", 0.2, "--particles", 200]
    cli(
        "track",
        folder,
        "--out",
        tmp_path / "e.csv",
        "--node-estimates",
        tmp_path / "n.csv",
        *options,
    )
    with (tmp_path / "n.csv").open() as stream:
        reported = {(row["node"], float(row["time"])) for row in csv.DictReader(stream)}
    assert {("s00", 1.0), ("s04", 5.0), ("s01", 2.4)} <= reported
    assert not {("s00", 3.0), ("s04", 2.0)} & reported


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--radius", 2], "disconnected"),
        (["--particles", 0], "particles: must be greater"),
        (["--period", "nan"], "period"),
        (["--seed", -1], "seed"),
        (["--method", "centrl"], "did you mean 'central'"),
        (["--kill", "s99@1"], "unknown sensor 's99'"),
        (["--kill", "s01"], "is not like s01@10"),
        (["--loss", 1.5], "not a share"),
        (["--model", "missing.yaml"], "missing.yaml: No such file"),
    ],
)
def test_bad_options_get_one_line_and_write_nothing(cli, folder, tmp_path, options, message):
    status, _, errors = cli("track", folder, "--out", tmp_path / "out" / "e.csv", *options)
    assert status == 2
    assert message in errors
    assert errors.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_a_result_is_replaced_only_on_request(cli, folder, tmp_path):
    (tmp_path / "e.csv").write_text("precious")
    assert cli("track", folder, "--out", tmp_path / "e.csv")[0] == 2
    assert (tmp_path / "e.csv").read_text() == "precious"
    assert (
        cli("track", folder, "--out", tmp_path / "e.csv", "--force", "--method", "central")[0] == 0
    )
    assert len(bp.load_estimates(tmp_path / "e.csv")) == 30


def test_ids_are_drawn_as_text(cli, folder, tmp_path):
    for name in ("sensors.csv", "observations.csv"):
        (folder / name).write_text((folder / name).read_text().replace("s01", r"$\frac$"))
    assert cli("plot", folder, "--out", tmp_path / "p.svg")[0] == 0
    assert r"$\frac$" in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["warehose"], "did you mean 'warehouse'"),
        (["warehouse", "--sensors", "s01,s99"], "unknown sensor 's99'"),
        (["warehouse", "--processes", "0"], "processes: must be a count"),
        (["warehouse", "--namespace", "1 two"], "namespace"),
        (["warehouse", "--out", "."], "not empty"),
        (["warehouse", "--chaos", "--no-simulator"], "--chaos needs"),
    ],
)
def test_run_refuses_before_anything_starts(cli, arguments, message):
    status, _, errors = cli("run", *arguments)
    assert (status, errors.count("\n")) == (2, 1)
    assert message in errors


def test_without_ros_run_says_so_and_uses_the_simulated_radio(
    cli, site_file, tmp_path, monkeypatch
):
    monkeypatch.setitem(sys.modules, "rclpy", None)  # as if it were not installed
    status, output, notes = cli("run", site_file, "--duration", 4, "--out", tmp_path / "out")
    assert status == 0
    assert "simulated radio" in notes
    assert "6 of 6 sensors" in output
    assert len(bp.load_recording(tmp_path / "out" / "bag").truth) == 20
