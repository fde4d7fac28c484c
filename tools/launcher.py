"""The commands of `./bp`."""

import os
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from tools.workspace import ROOT, SetupError, Workspace

LIVE_COMMANDS = {"run", "replay"}
EXTRAS = {"test": ["test", "docs"], "docs": ["docs"]}  # files in requirements/
CHECKS = (
    ("ruff", "check", "."),
    ("ruff", "format", "--check", "."),
    ("mypy",),
    ("lint-imports",),
    ("mkdocs", "build", "--strict"),
    ("pytest", "--numprocesses=auto", "--ignore=tests/ros"),
)
LIVE_TESTS = ("pytest", "tests/ros")


def main(arguments: list[str]) -> int:
    """Prepare the private environment, and run the command in it. Return the exit status."""
    command = arguments[0] if arguments else ""
    wants_help = bool({"-h", "--help"} & set(arguments))
    workspace = Workspace()
    try:
        environment = workspace.prepare(
            ros=command in {"test", "benchmark", "python", *LIVE_COMMANDS} and not wants_help,
            extras=EXTRAS.get(command, []),
        )
        if command == "benchmark" and not wants_help:
            # The peer libraries pin an older NumPy, so they get an environment of their own.
            peers = Workspace("peers")
            peers.prepare(ros=False, extras=["peers"])
            environment["BP_TRACKING_PEER_PYTHON"] = str(peers.python)
    except SetupError as error:
        print(f"bp: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\nbp: interrupted; the same command resumes the set-up", file=sys.stderr)
        return 130

    python = str(workspace.python)
    if command == "test":
        return _test(python, arguments[1:], environment)
    if command == "docs":
        return _docs(python, arguments[1:], environment)
    if command == "benchmark":
        os.chdir(ROOT)
    module = {"python": [], "benchmark": ["-m", "benchmarks"]}.get(command)
    arguments = ["-m", "bp_tracking", *arguments] if module is None else [*module, *arguments[1:]]
    return os.execve(python, [python, *arguments], environment)


def _docs(python: str, arguments: list[str], environment: dict[str, str]) -> int:
    """Write the generated pages and run MkDocs, or else draw the manual's pictures."""
    os.chdir(ROOT)
    if arguments == ["pictures"]:
        return os.execve(python, [python, "-m", "tools.manual.pictures"], environment)
    if status := subprocess.run([python, "-m", "tools.manual"], env=environment).returncode:
        return status
    return os.execve(
        python, [python, "-m", "mkdocs", *(arguments or ["build"]), "--strict"], environment
    )


def _test(python: str, pytest_arguments: list[str], environment: dict[str, str]) -> int:
    """Run every check, or only pytest when it is given arguments."""
    # A system ROS brings pytest plug-ins that were written for an older pytest.
    environment = {**environment, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}

    def command(check: Sequence[str]) -> list[str]:
        return [python, "-m", *check] if check[0] == "pytest" else list(check)

    run = partial(subprocess.run, cwd=ROOT, env=environment)
    if pytest_arguments:
        return run(command(["pytest", *pytest_arguments])).returncode
    # The live tests run in real time, and the others get the processor time that they leave.
    with ThreadPoolExecutor() as pool:
        live = pool.submit(run, command(LIVE_TESTS), capture_output=True, text=True)
        statuses = []
        for check in CHECKS:
            print("==", *check, flush=True)
            statuses.append(run(["nice", "-n", "19", *command(check)]).returncode)
        print("==", *LIVE_TESTS, "(running since the start)", flush=True)
    print(live.result().stdout, live.result().stderr, sep="", end="")
    return int(any([*statuses, live.result().returncode]))
