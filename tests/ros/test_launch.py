"""The ROS package as colcon installs it, and its launch files under the real `ros2 launch`."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.graph import started

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    """Return the variables that sourcing a workspace with our package would set."""
    if not shutil.which("colcon"):
        pytest.skip("colcon is not installed")
    folder = tmp_path_factory.mktemp("workspace")
    options = ["--cmake-args", "-DBUILD_TESTING=OFF", f"-DPython3_EXECUTABLE={sys.executable}"]
    build = ["colcon", "build", "--paths", ROOT / "src" / "bp_tracking", *options]
    subprocess.run(build, cwd=folder, check=True)
    prefix = folder / "install" / "bp_tracking"
    paths = {"AMENT_PREFIX_PATH": prefix, "PYTHONPATH": next(prefix.glob("**/*-packages"))}
    return {name: f"{path}{os.pathsep}{os.environ[name]}" for name, path in paths.items()}


def test_colcon_installs_the_sites_where_the_package_finds_them(workspace):
    script = "from bp_tracking.site.files import site_path; print(site_path('tunnel'))"
    found = subprocess.check_output([sys.executable, "-c", script], env={**os.environ, **workspace})
    assert found.endswith(b"install/bp_tracking/share/bp_tracking/config/tunnel.yaml\n")


def launch(workspace, name, *choices):
    pytest.importorskip("launch_ros.actions", reason="launch_ros comes with a system ROS only")
    command = ("launch", "bp_tracking", f"{name}.launch.py", "rviz:=false", *choices)
    with started(*command, program=[shutil.which("ros2")], **workspace) as process:
        status, log = process.wait(180), process.log.read_text()
    assert status == 0, log
    assert "ERROR" not in log


@pytest.mark.parametrize("name", ["warehouse", "tunnel"])
def test_a_launch_file_runs_its_site(workspace, name, tmp_path):
    choices = ["duration:=4", "particles:=300", "namespace:=hall", f"record:={tmp_path}"]
    launch(workspace, name, *choices)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["site"], summary["settings"]["particles"]) == (name, 300)
    assert set(summary["slots_reported"].values()) == {20}


@pytest.mark.parametrize("start", ["robot", "fleet", "sensatag", "tunnel survey:=true"])
def test_the_other_demonstrations(workspace, start, tmp_path):
    launch(workspace, *start.split(), "duration:=10", f"record:={tmp_path}")
    assert json.loads((tmp_path / "summary.json").read_text())["rmse"] < 1.5
