from pathlib import Path

import pytest

from bp_tracking.browser.address import THIS_COMPUTER, listen
from bp_tracking.ros.planning.arguments import read_arguments
from bp_tracking.ros.planning.plan import plan_launch

BAG = Path(__file__).parents[2] / "bags" / "warehouse"


@pytest.mark.parametrize(
    ("given", "breakable"),
    [
        ({}, {"sensors", "view"}),
        ({"simulator": "false"}, set()),
        ({"bag": str(BAG)}, set()),
        ({"reader": "127.0.0.1"}, set()),
        ({"sensors": "s01"}, set()),
    ],
)
def test_only_a_simulation_can_be_broken_from_the_view(given, breakable, tmp_path):
    arguments = {"view": "true", "view_port": "0", **given}
    processes = plan_launch(*read_arguments("warehouse", arguments, tmp_path)).processes
    assert [process.role for process in processes].count("view") == 1
    assert {p.role for p in processes if p.parameters.get("simulated_faults")} == breakable


def test_a_run_does_not_start_on_a_taken_port(cli):
    with listen(THIS_COMPUTER, 0) as other:
        port = other.getsockname()[1]
        status, _, errors = cli("run", "warehouse", "--view", "--port", port)
    assert (status, errors.count("\n")) == (2, 1)
    assert f"port {port} is taken" in errors


def test_without_ros_the_run_says_how_to_watch_it(cli, site_file, tmp_path, monkeypatch):
    monkeypatch.setattr("bp_tracking.cli.live.missing_ros", lambda: "not installed")
    arguments = ("--view", "--port", 0, "--duration", 1, "--out", tmp_path / "run")
    status, _, errors = cli("run", site_file, *arguments)
    assert status == 0
    assert f"bp-tracking view {tmp_path / 'run'}" in errors
