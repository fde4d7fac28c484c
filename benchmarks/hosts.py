"""Six hosts in network namespaces, with nftables loss and a partition. Needs root, ip and nft.

Each host is started as docs/deployment.md tells a user to. A seventh simulates and records.
They run a small grid with `scope: site`, and then the hall with `scope: nearby`.
One computer plays all the hosts and their network, so each phase also gives its load.
"""

import json
import os
import re
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import bp_tracking as bp
from benchmarks.graph import answers_by_slot, started, wait_until
from benchmarks.report import Row
from benchmarks.scenes import grid_site, hall_site
from bp_tracking.site import save_site

HOSTS = 6
WEST, EAST = range(3), range(3, 6)
PERIOD, PHASE = 0.5, 24  # seconds; slots
HALL_PERIOD = 1.0
FRAGMENT_SETTINGS = "net.ipv4.ipfrag_time=3", "net.ipv4.ipfrag_high_thresh=134217728"


class Phase(NamedTuple):
    began: float
    ended: float
    dropped: int  # packets
    load: float  # the share of this computer's processor time that was used


def _idle_seconds() -> float:
    """Return them for the mean core."""
    return float(Path("/proc/uptime").read_text().split()[1]) / os.cpu_count()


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
            tune = ["ip", "netns", "exec", _namespace(host), "sysctl", "-qw", *FRAGMENT_SETTINGS]
            subprocess.run(tune, check=True)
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


def _run(folder: Path, site: bp.Site) -> dict[str, Phase]:
    """Go through the phases. Each host has a strip of the site, from west to east."""
    names = [sensor.id for sensor in sorted(site.sensors, key=lambda sensor: (sensor.x, sensor.y))]
    site_file, phases = folder / "site.yaml", {}
    save_site(site, site_file)
    common = ("run", site_file, "--discovery", "subnet")
    # Shared memory would pass by the packet filter.
    profile = {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
    with _network(), ExitStack() as running:
        for host in range(HOSTS + 1):
            strip = names[len(names) * host // HOSTS : len(names) * (host + 1) // HOSTS]
            own = ("--no-simulator", "--processes", 1, "--sensors", ",".join(strip))
            if host == HOSTS:
                own = ("--sensors", "none", "--duration", 600, "--out", folder / "run")
            prefix = ("ip", "netns", "exec", _namespace(host))
            station = running.enter_context(started(*common, *own, prefix=prefix, **profile))
        wait_until(lambda: " error " in station.log.read_text(), 300)
        for phase in ("clean", "20% loss", "partition", "healed"):
            for host in range(HOSTS):
                loss = f"{_from(range(HOSTS))} numgen random mod 100 < 20 counter drop"
                split = f"{_from(EAST if host in WEST else WEST)} counter drop"
                _filter(host, {"20% loss": loss, "partition": split}.get(phase, ""))
            began, idle = time.time(), _idle_seconds()
            time.sleep(PHASE * site.tracking.period)
            load = 1 - (_idle_seconds() - idle) / (time.time() - began)
            phases[phase] = Phase(began, time.time(), sum(map(_dropped, range(HOSTS))), load)
        time.sleep(4 * site.tracking.period)
    return phases


def _unsettled(answers: list[int], expected: int) -> int:
    return max((n + 1 for n, count in enumerate(answers) if count != expected), default=0)


def _agreement(during: list[dict], expected: int) -> tuple[str, bool]:
    complete = sum(len(answers) == 2 * HOSTS for answers in during)
    unsettled = _unsettled([len(set(answers.values())) for answers in during], expected)
    text = (
        f"all 12 sensors report {complete} of {len(during)} slots; "
        f"{expected} answer(s) after {unsettled} slots"
    )
    return text, complete == len(during) and unsettled <= 3


def _holding(tags: int, during: list[dict], expected: int) -> tuple[str, bool]:
    holders = [Counter(row[0] for rows in answers.values() for row in rows) for answers in during]
    reported, wanted = sum(map(len, holders)), tags * len(during)
    unsettled = _unsettled([max(counts.values()) for counts in holders], expected)
    text = (
        f"{reported:,} of {wanted:,} tag slots reported; "
        f"at most {expected} holder(s) of a tag after {unsettled} slots"
    )
    return text, reported >= 0.99 * wanted and unsettled <= 3


def measure_site(site: bp.Site) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        phases = _run(Path(folder), site)
        slots = answers_by_slot(Path(folder, "run"))
        summary = json.loads(Path(folder, "run", "summary.json").read_text())
    name, margin = site.name, 3 * site.tracking.period
    tags = len(site.simulation.targets)
    judge = partial(_holding, tags) if site.tracking.is_nearby else _agreement
    for phase, (began, ended, dropped, load) in phases.items():
        during = [answers for stamp, answers in slots.items() if began < stamp < ended - margin]
        text, met = judge(during, 2 if phase == "partition" else 1)
        met = met and len(during) >= PHASE - 4
        met = met and (dropped > 0) == (phase in ("20% loss", "partition"))
        text = f"{dropped} packets dropped; {text}; load {load:.0%}"
        yield Row(f"{name}, {phase}", text, "3 slots", met)
    yield Row(f"{name}, whole run", f"RMSE {summary['rmse']:.2f} m; {summary['counters']}")


def measure() -> Iterator[Row]:
    yield from measure_site(grid_site(HOSTS, 2, period=PERIOD))
    yield from measure_site(hall_site(period=HALL_PERIOD))
