"""Starting the real command on real DDS, and watching its processes."""

import csv
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import bp_tracking as bp
from bp_tracking.site import save_site

# Away from the domains that people use, and different for runs side by side.
DOMAIN = 40 + os.getpid() % 60
NODE = ("-m", "bp_tracking.ros.hosting.process")  # a `program` that takes a role


@contextmanager
def started(
    *arguments: object,
    prefix: Sequence[str] = (),
    program: Sequence[str] = ("-m", "bp_tracking"),
    **variables: str,
) -> Iterator[subprocess.Popen]:
    """Run `bp-tracking` with its output in `process.log`, and interrupt it at the end."""
    isolation = {"ROS_DOMAIN_ID": str(DOMAIN), "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    with tempfile.NamedTemporaryFile() as log:
        process = subprocess.Popen(
            [*prefix, sys.executable, *program, *map(str, arguments)],
            env={**os.environ, **isolation, **variables},
            stdout=log,
            stderr=subprocess.STDOUT,
            # A shell's background job ignores Ctrl-C, and would pass that on.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        process.log = Path(log.name)
        try:
            yield process
        except Exception:
            print(process.log.read_text(), file=sys.stderr)  # the file is about to go
            raise
        finally:
            for stop in (signal.SIGINT, signal.SIGINT, signal.SIGINT, signal.SIGKILL):
                process.send_signal(stop)
                try:
                    process.wait(20)
                    break
                except subprocess.TimeoutExpired:
                    continue


def wait_until(condition: Callable[[], object], seconds: float = 90) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"still false after {seconds} s")
        time.sleep(0.05)


def children(process: subprocess.Popen) -> list[int]:
    stats = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            stats.append((int(path.parent.name), path.read_text().rpartition(")")[2].split()))
        except OSError:
            continue
    return [pid for pid, fields in stats if int(fields[1]) == process.pid]


def is_running(pid: int) -> bool:
    try:
        return ") Z " not in Path(f"/proc/{pid}/stat").read_text()
    except OSError:
        return False


def resident_megabytes(pid: int) -> float:
    try:
        return (
            int(Path(f"/proc/{pid}/statm").read_text().split()[1])
            * os.sysconf("SC_PAGE_SIZE")
            / 1e6
        )
    except OSError:
        return 0.0


def processor_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def stolen_seconds() -> float:
    """Processor time that a hypervisor has given to other machines, which shows as latency."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def run_site(site: bp.Site, duration: float, *options: object) -> tuple[dict, list[list[float]]]:
    """Return a run's summary and, for each second of tracking, the megabytes of each process."""
    with tempfile.TemporaryDirectory() as folder:
        save_site(site, Path(folder, "site.yaml"))
        memory, stolen = [], stolen_seconds()
        arguments = ("run", Path(folder, "site.yaml"), "--duration", duration, *options)
        with started(*arguments, TMPDIR=folder) as process:
            wait_until(lambda: " error " in process.log.read_text(), 300)
            pids = children(process)
            for _ in range(int(duration) - 4):
                memory.append([resident_megabytes(pid) for pid in pids])
                time.sleep(1)
            process.wait(300)
        summary = json.loads(next(Path(folder).glob("*/summary.json")).read_text())
        return summary | {"stolen": stolen_seconds() - stolen}, memory


def answers_by_slot(folder: Path) -> dict[float, dict[str, frozenset]]:
    """For each slot of a recorded run, each sensor's positions of all targets."""
    slots = defaultdict(lambda: defaultdict(frozenset))
    with (folder / "node_estimates.csv").open() as stream:
        for row in csv.DictReader(stream):
            position = (row["target"], round(float(row["x"]), 7), round(float(row["y"]), 7))
            slots[float(row["time"])][row["node"]] |= {position}
    return dict(sorted(slots.items()))
