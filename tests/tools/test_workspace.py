import sys

import pytest

from tools import workspace
from tools.workspace import SetupError, Workspace


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    monkeypatch.setattr(workspace, "ROOT", tmp_path)
    made = Workspace("scratch")
    made.home.mkdir(parents=True)
    return made


def test_a_step_runs_until_it_has_finished_once_and_again_when_its_input_changes(fresh, tmp_path):
    source, runs = tmp_path / "requirements.txt", []

    def interrupted():
        runs.append("interrupted")
        raise KeyboardInterrupt

    source.write_text("one")
    with pytest.raises(KeyboardInterrupt):
        fresh._step("step", "Working", [source], interrupted)
    for text in ("one", "one", "two"):
        source.write_text(text)
        fresh._step("step", "Working", [source], lambda: runs.append(source.read_text()))
    assert runs == ["interrupted", "one", "two"]


def test_a_failure_shows_the_end_of_its_output(fresh):
    with pytest.raises(SetupError, match="no space left"):
        fresh._run(sys.executable, "-c", "raise SystemExit('no space left')")


def test_a_sourced_ros_gets_an_environment_of_its_own(monkeypatch):
    monkeypatch.setenv("AMENT_PREFIX_PATH", "/opt/ros/jazzy")
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    sourced = Workspace()
    monkeypatch.delenv("ROS_DISTRO")
    assert (sourced.home.name, Workspace().home.name) == ("jazzy", "wheels")
