"""Six hosts in network namespaces, with nftables loss and a partition. Needs root, ip and nft.

Each host is started as docs/deployment.md tells a user to. A seventh simulates and records.
"""

import json
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from benchmarks.graph import answers_by_slot, started, wait_until
from benchmarks.report import Row
from benchmarks.scenes import grid_site
from bp_tracking.site import save_site

HOSTS = 6
WEST, EAST = range(3), range(3, 6)
PERIOD, PHASE = 0.5, 12.0


def _namespace(host: int | str) -> str:
    return f"bp{os.getpid()}-{host}"


def _address(host: int) -> str:
    return f"10.77.0.{host + 1}"


def _ip(host: int | str, command: str) -> None:
    subprocess.run(["ip", "-n", _namespace(host), *command.split()], check=True)


@contextmanager
def _network() -> Iterator[None]:
    """A bridge in a namespace of its own, so that nothing touches this machine's network."""
    with ExitStack() as cleanup:
        for host in ("bridge", *range(HOSTS + 1)):
            subprocess.run(["ip", "netns", "add", _namespace(host)], check=True)
            cleanup.callback(subprocess.run, ["ip", "netns", "delete", _namespace(host)])
        _ip("bridge", "link add name switch up type bridge mcast_snooping 0")
        for host in range(HOSTS + 1):
            _ip("bridge", f"link add port{host} type veth peer name eth0 netns {_namespace(host)}")
            _ip("bridge", f"link set port{host} master switch up")
            for command in ("link set lo up", "link set eth0 up", "route add default dev eth0"):
                _ip(host, command)
            _ip(host, f"address add {_address(host)}/24 dev eth0")
        yield


def _filter(host: int, rule: str) -> None:
    """Rules see each IP fragment, as a radio would, so large messages suffer more."""
    chain = f"chain in {{ type filter hook prerouting priority -500; {rule}\n }}"
    script = f"flush ruleset\ntable ip faults {{\n{chain}\n}}\n"
    command = ["ip", "netns", "exec", _namespace(host), "nft", "-f", "-"]
    subprocess.run(command, input=script, text=True, check=True)


def _dropped(host: int) -> int:
    command = ["ip", "netns", "exec", _namespace(host), "nft", "list", "ruleset"]
    return sum(map(int, re.findall(r"packets (\d+)", subprocess.check_output(command, text=True))))


def _from(hosts: range) -> str:
    return f"ip saddr {{ {', '.join(map(_address, hosts))} }}"


def _run(folder: Path) -> dict[str, tuple[float, float, int]]:
    """Go through the phases, and return when each began and ended, and the packets it dropped."""
    site_file, phases = folder / "site.yaml", {}
    save_site(grid_site(HOSTS, 2, period=PERIOD), site_file)
    common = ("run", site_file, "--discovery", "subnet")
    # Shared memory would pass by the packet filter.
    profile = {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
    with _network(), ExitStack() as running:
        for host in range(HOSTS + 1):
            own = ("--no-simulator", "--sensors", f"s{host:02d},s{host + HOSTS:02d}")
            if host == HOSTS:
                own = ("--sensors", "none", "--duration", 600, "--out", folder / "run")
            prefix = ("ip", "netns", "exec", _namespace(host))
            station = running.enter_context(started(*common, *own, prefix=prefix, **profile))
        wait_until(lambda: " error " in station.log.read_text())
        for phase in ("clean", "20% loss", "partition", "healed"):
            for host in range(HOSTS):
                loss = f"{_from(range(HOSTS))} numgen random mod 100 < 20 counter drop"
                split = f"{_from(EAST if host in WEST else WEST)} counter drop"
                _filter(host, {"20% loss": loss, "partition": split}.get(phase, ""))
            began = time.time()
            time.sleep(PHASE)
            phases[phase] = (began, time.time(), sum(map(_dropped, range(HOSTS))))
        time.sleep(2)
    return phases


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        phases = _run(Path(folder))
        slots = answers_by_slot(Path(folder, "run"))
        summary = json.loads(Path(folder, "run", "summary.json").read_text())
    for phase, (began, ended, dropped) in phases.items():
        during = [answers for stamp, answers in slots.items() if began < stamp < ended - 3 * PERIOD]
        complete = sum(len(answers) == 2 * HOSTS for answers in during)
        distinct = [len(set(answers.values())) for answers in during]
        expected = 2 if phase == "partition" else 1
        unsettled = max((n + 1 for n, count in enumerate(distinct) if count != expected), default=0)
        text = (
            f"{dropped} packets dropped; all 12 sensors report {complete} of {len(during)} slots; "
            f"{expected} answer(s) after {unsettled} slots"
        )
        met = complete == len(during) >= PHASE / PERIOD - 4 and unsettled <= 3
        met = met and (dropped > 0) == (phase in ("20% loss", "partition"))
        yield Row(phase, text, "3 slots", met)
    yield Row("whole run", f"RMSE {summary['rmse']:.2f} m; {summary['counters']}")
