"""Builds our messages where no workspace has: for `./bp`, and at a pip install's first run.

`./bp` loads this file before anything is installed, so it uses the standard library only.
"""

import fcntl
import hashlib
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


class SetupError(Exception):
    """A step failed; the message says what to do."""


def sourced_ros() -> str | None:
    """Return the name of the ROS distribution that the shell has sourced, if any."""
    return os.environ.get("ROS_DISTRO") if os.environ.get("AMENT_PREFIX_PATH") else None


class Builder:
    """Works under `home`, for the Python of `venv`, in steps that each remember having finished."""

    def __init__(self, home: Path, venv: Path, python: Path) -> None:
        self.home, self.venv, self.python = home, venv, python
        self.system_ros = sourced_ros()
        self.install = home / "install"
        self.environment = dict(os.environ)
        self._prepend("PATH", venv / "bin")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Make other processes wait, so that two first runs do not build at once."""
        self.home.mkdir(parents=True, exist_ok=True)
        with (self.home / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def provide_messages(self, messages: Path, tf_stand_in: Path) -> None:
        """Build our messages unless that is done, and let `environment` find them.

        The wheels lack tf2_msgs and bond, so the stand-in for the one is built too, and that for
        the other, which lies beside it.
        """
        stand_ins = [tf_stand_in, tf_stand_in.with_name("bond")]
        packages = [messages] if self.system_ros else [messages, *filter(Path.is_dir, stand_ins)]
        if not self.system_ros:
            self._prepend("AMENT_PREFIX_PATH", self.venv)
            self._prepend("CMAKE_PREFIX_PATH", self.venv)
        sources = [path for each in packages for path in sorted(each.rglob("*")) if path.is_file()]
        sources += self.venv.glob("lib/*/site-packages/ros_rclpy-*/METADATA")
        self._step("messages", "Building the messages", sources, lambda: self._build(packages))
        self._prepend("AMENT_PREFIX_PATH", self.install)
        self._prepend("LD_LIBRARY_PATH", self.install / "lib")
        for folder in self.install.glob("**/python3*/*-packages"):
            self._prepend("PYTHONPATH", folder)

    def _build(self, packages: Iterable[Path]) -> None:
        if not shutil.which(self.environment.get("CXX", "c++")):
            raise SetupError("no C++ compiler found; install one (apt install g++) and run again")
        if not shutil.which("colcon", path=self.environment["PATH"]):
            raise SetupError("colcon is missing; install it, or this package with its `ros` extra")
        for stale in (self.home / "build", self.install):
            shutil.rmtree(stale, ignore_errors=True)
        options = ["-DBUILD_TESTING=OFF", f"-DPython3_EXECUTABLE={self.python}"]
        if not self.system_ros:
            self._repair_include_paths()
            options += ["-GNinja", "-DCMAKE_UNITY_BUILD=ON", "-DCMAKE_UNITY_BUILD_BATCH_SIZE=0"]
        self._run(
            *("colcon", "--log-base", str(self.home / "log"), "build", "--merge-install"),
            *("--build-base", str(self.home / "build"), "--install-base", str(self.install)),
            *("--paths", *map(str, packages), "--cmake-args", *options),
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
