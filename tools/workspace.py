"""The private environment under `.bp/`, built in steps that each remember having finished."""

import fcntl
import hashlib
import os
import platform
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MESSAGES = ROOT / "src" / "bp_tracking_msgs"
TF_STAND_IN = ROOT / "tools" / "tf2_msgs"


class SetupError(Exception):
    """A step failed; the message says what to do."""


class Workspace:
    def __init__(self, name: str | None = None) -> None:
        self.system_ros = _sourced_ros()
        # The wheels rewrite the library path, so they never share an environment with a system ROS.
        self.home = ROOT / ".bp" / (name or self.system_ros or "wheels")
        self.venv = self.home / "venv"
        self.python = self.venv / "bin" / "python"
        self.install = self.home / "install"
        self.environment = dict(os.environ)
        self._prepend("PATH", self.venv / "bin")

    def prepare(self, *, ros: bool, extras: Iterable[str]) -> dict[str, str]:
        """Run the missing steps and return the environment variables to run in."""
        self.home.mkdir(parents=True, exist_ok=True)
        with (self.home / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not self.python.exists():
                (self.home / "venv.done").unlink(missing_ok=True)
            self._step("venv", "Creating a virtual environment", [], self._create_venv)
            self._step(
                "package",
                "Installing bp_tracking and its libraries",
                [ROOT / "pyproject.toml"],
                partial(self._pip, "--editable", str(ROOT)),
            )
            for extra in extras:
                self._requirements(extra, f"Installing the {extra} tools")
            if ros and (self.system_ros or _wheels_exist()):
                self._prepare_ros()
        return self.environment

    def _prepare_ros(self) -> None:
        if not self.system_ros:
            self._requirements("ros", "Installing ROS 2 Jazzy (about two minutes)")
            self._prepend("AMENT_PREFIX_PATH", self.venv)
            self._prepend("CMAKE_PREFIX_PATH", self.venv)
        sources = [path for path in sorted(MESSAGES.rglob("*")) if path.is_file()]
        sources.append(ROOT / "requirements" / "ros.txt")
        self._step("messages", "Building the messages with colcon", sources, self._build_messages)
        self._prepend("AMENT_PREFIX_PATH", self.install)
        self._prepend("LD_LIBRARY_PATH", self.install / "lib")
        for packages in self.install.glob("**/python3*/*-packages"):
            self._prepend("PYTHONPATH", packages)

    def _create_venv(self) -> None:
        for stamp in self.home.glob("*.done"):
            stamp.unlink()
        shared = ["--system-site-packages"] if self.system_ros else []
        self._run(sys.executable, "-m", "venv", "--clear", *shared, str(self.venv))

    def _build_messages(self) -> None:
        if not shutil.which(self.environment.get("CXX", "c++")):
            raise SetupError("no C++ compiler found; install one (apt install g++) and run again")
        for stale in (self.home / "build", self.install):
            shutil.rmtree(stale, ignore_errors=True)
        options = ["-DBUILD_TESTING=OFF", f"-DPython3_EXECUTABLE={self.python}"]
        packages = [str(MESSAGES)]
        if not self.system_ros:
            self._repair_include_paths()
            options.append("-GNinja")
            packages.append(str(TF_STAND_IN))
        self._run(
            *("colcon", "--log-base", str(self.home / "log"), "build", "--merge-install"),
            *("--build-base", str(self.home / "build"), "--install-base", str(self.install)),
            *("--paths", *packages, "--cmake-args", *options),
        )

    def _repair_include_paths(self) -> None:
        """The wheels' CMake files name the include folders of the machine that built them."""
        query = "import numpy, sysconfig as s; print(s.get_path('include'), numpy.get_include(), sep='\\n')"  # noqa: E501
        answer = subprocess.check_output([self.python, "-c", query], text=True)
        python_include, numpy_include = answer.splitlines()
        if not Path(python_include, "Python.h").exists():
            raise SetupError("Python's headers are missing; install them (apt install python3-dev)")
        for path in self.venv.glob("share/*/cmake/*.cmake"):
            text = path.read_text()
            repaired = re.sub(
                r'/opt/python/[^;"]+',
                lambda found: numpy_include if "numpy" in found[0] else python_include,
                text,
            )
            if repaired != text:
                partly_written = path.with_suffix(".tmp")
                partly_written.write_text(repaired)
                partly_written.replace(path)

    def _requirements(self, name: str, title: str) -> None:
        path = ROOT / "requirements" / f"{name}.txt"
        self._step(name, title, [path], partial(self._pip, "--requirement", str(path)))

    def _pip(self, *arguments: str) -> None:
        self._run(str(self.python), "-m", "pip", "install", *arguments)

    def _step(self, name: str, title: str, inputs: list[Path], work: Callable[[], None]) -> None:
        # A virtual environment cannot be moved, so its place is an input of every step.
        contents = bytes(self.home) + b"".join(path.read_bytes() for path in inputs)
        fingerprint = hashlib.sha256(contents).hexdigest()
        stamp = self.home / f"{name}.done"
        if stamp.exists() and stamp.read_text() == fingerprint:
            return
        stamp.unlink(missing_ok=True)
        print(f"bp: {title} ...", file=sys.stderr, flush=True)
        started = time.monotonic()
        work()
        stamp.write_text(fingerprint)
        print(f"bp: done in {time.monotonic() - started:.0f} s", file=sys.stderr, flush=True)

    def _run(self, *command: str) -> None:
        """Run with the output in a log, and its latest line on the terminal."""
        log_path = self.home / "setup.log"
        erase = "\r\033[K" if sys.stderr.isatty() else ""
        with (
            log_path.open("w") as log,
            subprocess.Popen(
                command,
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
            ) as process,
        ):
            for line in process.stdout or ():
                log.write(line)
                if erase:
                    shown = line.strip()[: shutil.get_terminal_size().columns - 5]
                    print(f"{erase}    {shown}", end="", file=sys.stderr, flush=True)
        print(erase, end="", file=sys.stderr)
        if process.returncode:
            ending = "\n".join(log_path.read_text().splitlines()[-15:])
            raise SetupError(f"this step failed; the whole output is in {log_path}\n{ending}")

    def _prepend(self, variable: str, path: Path) -> None:
        parts = [str(path), self.environment.get(variable, "")]
        self.environment[variable] = os.pathsep.join(filter(None, parts))


def _sourced_ros() -> str | None:
    return os.environ.get("ROS_DISTRO") if os.environ.get("AMENT_PREFIX_PATH") else None


def _wheels_exist() -> bool:
    machine = (platform.system(), platform.machine())
    return machine == ("Linux", "x86_64") and sys.version_info < (3, 15)
