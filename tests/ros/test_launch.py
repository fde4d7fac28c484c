"""The ROS package as colcon installs it, and its launch files under the real `ros2 launch`."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import bp_tracking as bp
from benchmarks.graph import children, is_running, started, wait_until
from bp_tracking.site import save_site

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """Build our package with colcon, and return where it is installed."""
    if not shutil.which("colcon"):
        pytest.skip("colcon is not installed")
    folder = tmp_path_factory.mktemp("workspace")
    options = ["--cmake-args", f"-DPython3_EXECUTABLE={sys.executable}"]
    build = ["colcon", "build", "--paths", ROOT / "src" / "bp_tracking", *options]
    subprocess.run(build, cwd=folder, check=True)
    return folder / "install" / "bp_tracking"


@pytest.fixture(scope="module")
def workspace(prefix):
    """Return the variables that sourcing that workspace would set."""
    paths = {"AMENT_PREFIX_PATH": prefix, "PYTHONPATH": next(prefix.glob("**/*-packages"))}
    return {name: f"{path}{os.pathsep}{os.environ[name]}" for name, path in paths.items()}


def test_colcon_installs_an_executable_for_each_role_only_modules_and_real_tests(prefix, workspace):
    from bp_tracking.ros.hosting.process import ROLES

    programs = prefix / "lib" / "bp_tracking"
    assert {path.name for path in programs.iterdir()} == {"bp-tracking", "node", *ROLES}
    with started(program=[programs / "localizer"], **workspace) as process:
        assert (process.wait(60), "no `robot`" in process.log.read_text()) == (2, True)
    files = next(prefix.glob("**/*-packages/bp_tracking")).rglob("*")
    assert {path.name for path in files if path.is_file()}.isdisjoint(
        {"CMakeLists.txt", "package.xml", "node", "bp-tracking"}
    )
    tests = (prefix.parents[1] / "build" / "bp_tracking" / "CTestTestfile.cmake").read_text()
    assert f"{ROOT.resolve()}/tests/ros" in tests


def test_colcon_installs_the_sites_where_the_package_finds_them(workspace):
    script = "from bp_tracking.site.files import site_path; print(site_path('tunnel'))"
    found = subprocess.check_output([sys.executable, "-c", script], env={**os.environ, **workspace})
    assert found.endswith(b"install/bp_tracking/share/bp_tracking/config/tunnel.yaml\n")


def launched(workspace, *arguments):
    pytest.importorskip("launch_ros.actions", reason="launch_ros comes with a system ROS only")
    return started("launch", *arguments, program=[shutil.which("ros2")], **workspace)


def launch(workspace, name, *choices):
    with launched(
        workspace, "bp_tracking", f"{name}.launch.py", "rviz:=false", *choices
    ) as process:
        status, log = process.wait(180), process.log.read_text()
    assert status == 0, log
    assert "process has died" not in log
    return log


@pytest.mark.parametrize("name", ["warehouse", "tunnel"])
def test_a_launch_file_runs_its_site(workspace, name, tmp_path):
    choices = ["duration:=4", "particles:=300", "namespace:=hall", f"record:={tmp_path}"]
    launch(workspace, name, *choices)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["site"], summary["settings"]["particles"]) == (name, 300)
    assert set(summary["slots_reported"].values()) == {20}


@pytest.mark.parametrize("start", ["robot", "fleet", "sensatag", "drone", "tunnel survey:=true"])
def test_the_other_demonstrations(workspace, start, tmp_path):
    launch(workspace, *start.split(), "duration:=10", f"record:={tmp_path}")
    assert json.loads((tmp_path / "summary.json").read_text())["rmse"] < 1.5


def test_the_hall_is_launched_with_a_view(workspace, tmp_path):
    choices = ["duration:=5", "period:=1.0", "view:=true", "view_port:=0", f"record:={tmp_path}"]
    assert "http://127.0.0.1:" in launch(workspace, "hall", *choices)
    assert len(bp.load_estimates(tmp_path / "estimates.csv")) >= 0.99 * 200 * 5


def test_a_bag_is_played_on_its_own_site(workspace, recording, tmp_path):
    bp.save_recording(recording, tmp_path / "bag", bag=True)
    choices = [f"bag:={tmp_path}/bag", "rosbag:=false", "rate:=4", f"record:={tmp_path}/out"]
    launch(workspace, "warehouse", *choices)
    assert bp.load_estimates(tmp_path / "out" / "estimates.csv") == bp.track(recording).estimates


@pytest.fixture
def my_robot(workspace, site, tmp_path):
    """Install the package that the manual's bring-up belongs to, and return the variables."""
    marker = tmp_path / "share" / "ament_index" / "resource_index" / "packages" / "my_robot"
    driver, config = (
        tmp_path / "lib" / "my_robot" / "base_driver",
        tmp_path / "share/my_robot/config",
    )
    for folder in (marker.parent, driver.parent, config):
        folder.mkdir(parents=True)
    marker.touch()
    driver.write_text(
        f"#!{sys.executable}\nimport rclpy\nrclpy.init()\nrclpy.spin(rclpy.create_node('base'))"
    )
    driver.chmod(0o755)
    inputs = [{"topic": "uwb", "preset": "range", "sensor": "s00", "target": "r"}]
    save_site(
        site.replace(simulation={}, inputs=inputs, robot={"target": "r"}), config / "site.yaml"
    )
    (config / "params.yaml").write_text(example("yaml"))
    return workspace | {"AMENT_PREFIX_PATH": f"{tmp_path}:{workspace['AMENT_PREFIX_PATH']}"}


def example(language):
    page = (ROOT / "docs" / "ros.md").read_text()
    return re.search(f"```{language}\n(.*?)```", page, re.DOTALL)[1]


def running(process):
    """The launch's processes, by executable."""
    found = {}
    for pid in filter(is_running, children(process)):
        with suppress(OSError, IndexError):
            found[Path(Path(f"/proc/{pid}/cmdline").read_text().split("\0")[1]).name] = pid
    return found


@pytest.mark.parametrize(
    ("language", "name", "stop"),
    [("xml", "my.launch.xml", signal.SIGKILL), ("python", "my.launch.py", signal.SIGTERM)],
)
def test_the_manuals_bring_up_survives_the_death_of_each_of_our_processes(
    node, my_robot, tmp_path, language, name, stop
):
    from rcl_interfaces.srv import GetParameters

    (tmp_path / name).write_text(example(language))
    ours = {"sensors", "adapter", "checker", "localizer", "station"}
    with launched(my_robot, tmp_path / name) as process:
        request = GetParameters.Request(names=["transform_tolerance", "particles"])
        tolerance, particles = node.call(GetParameters, "localizer/get_parameters", request).values
        assert (tolerance.double_value, particles.integer_value) == (1, 500)
        node.until(lambda: "no track" in process.log.read_text())
        first = running(process)
        assert first.keys() == {"base_driver", *ours}
        for role in ours:
            os.kill(first[role], stop)
            wait_until(lambda role=role: running(process).get(role, first[role]) != first[role])
        last = running(process)
        assert (last.keys(), last["base_driver"]) == (first.keys(), first["base_driver"])
        process.kill()
        os.kill(last["base_driver"], signal.SIGKILL)
        wait_until(lambda: not any(map(is_running, last.values())), 30)


def test_arguments_neither_leak_nor_get_captured_and_our_end_is_not_theirs(my_robot, tmp_path):
    include = """<include file="$(find-pkg-share bp_tracking)/launch/{0}.launch.py">
        <arg name="namespace" value="{0}"/> {1} </include>"""
    (tmp_path / "my.launch.xml").write_text(
        f"""<launch>
        <arg name="rate" default="fast"/> <arg name="record" default="{tmp_path}/mine"/>
        <node pkg="my_robot" exec="base_driver"/>
        {include.format("tunnel", '<arg name="seed" value="7"/><arg name="rviz" value="false"/>')}
        {include.format("warehouse", "")}
        <log message="the site is $(var site unset)"/>
        </launch>"""
    )
    variables = my_robot | {"TMPDIR": str(tmp_path), "DISPLAY": "", "WAYLAND_DISPLAY": ""}
    with launched(variables, tmp_path / "my.launch.xml", "duration:=1") as process:
        wait_until(lambda: process.log.read_text().count("picture") == 2, 120)
        wait_until(lambda: list(running(process)) == ["base_driver"])
        assert (process.poll(), "the site is unset" in process.log.read_text()) == (None, True)
    summaries = [json.loads(path.read_text()) for path in tmp_path.glob("bp-*/summary.json")]
    assert {(s["site"], s["settings"]["seed"]) for s in summaries} == {
        ("tunnel", 7),
        ("warehouse", 0),
    }
    assert not (tmp_path / "mine").exists()


def test_a_missing_rviz_is_refused_before_anything_starts(workspace):
    if shutil.which("rviz2"):
        pytest.skip("RViz is installed")
    with launched(workspace, "bp_tracking", "warehouse.launch.py", "rviz:=true") as process:
        status, log = process.wait(60), process.log.read_text()
    assert (status, "rviz2 is not installed" in log, "process started" in log) == (1, True, False)
