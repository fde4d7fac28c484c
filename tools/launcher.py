"""The commands of `./bp`."""

import os
import subprocess
import sys

from tools.workspace import ROOT, SetupError, Workspace

LIVE_COMMANDS = {"run", "replay"}
CHECKS = (
    ("ruff", "check", "."),
    ("ruff", "format", "--check", "."),
    ("mypy",),
    ("lint-imports",),
)


def main(arguments: list[str]) -> int:
    command = arguments[0] if arguments else ""
    wants_help = bool({"-h", "--help"} & set(arguments))
    workspace = Workspace()
    try:
        environment = workspace.prepare(
            ros=command in {"test", "python", *LIVE_COMMANDS} and not wants_help,
            extras={"test": ["test"], "benchmark": ["benchmark"]}.get(command, []),
        )
    except SetupError as error:
        print(f"bp: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\nbp: interrupted; the same command resumes the set-up", file=sys.stderr)
        return 130

    python = str(workspace.python)
    if command == "test":
        return _test(python, arguments[1:], environment)
    if command == "python":
        os.execve(python, [python, *arguments[1:]], environment)
    os.execve(python, [python, "-m", "bp_tracking", *arguments], environment)


def _test(python: str, pytest_arguments: list[str], environment: dict[str, str]) -> int:
    """Run every check, or only pytest when it is given arguments."""
    pytest = (python, "-m", "pytest", *pytest_arguments)
    failed = False
    for check in [pytest] if pytest_arguments else [*CHECKS, pytest]:
        print("==", "pytest" if check is pytest else " ".join(check), flush=True)
        failed |= subprocess.run(check, cwd=ROOT, env=environment).returncode != 0
    return int(failed)
