"""List what a bag or a CSV folder holds."""

import argparse
import json
from collections import Counter
from pathlib import Path
from typing import Any

from bp_tracking.recording import load_recording
from bp_tracking.recording.bags.paths import is_bag
from bp_tracking.recording.tables.network import load_network


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", type=Path, help="a bag, a storage file or a folder")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(options: argparse.Namespace) -> None:
    path = options.path
    is_network = (path / "links.csv").exists() and not (path / "observations.csv").exists()
    facts = (_of_bag if is_bag(path) else _of_network if is_network else _of_recording)(path)
    if options.json:
        print(json.dumps(facts, indent=2))
        return
    for key, value in facts.items():
        print(f"{key + ':':<14}{'' if isinstance(value, dict) else value}".rstrip())
        for name, count in value.items() if isinstance(value, dict) else ():
            print(f"  {count:>9}  {name if name.isprintable() else ascii(name)}")


def _of_bag(path: Path) -> dict[str, Any]:
    from bp_tracking.recording.bags.messages import contents  # slow to import

    counts, start, end = contents(path)
    span = {"start": round(start, 3), "duration": round(end - start, 3)} if counts.total() else {}
    topics = {f"{name} ({kind})": count for (name, kind), count in sorted(counts.items())}
    return {"messages": counts.total(), **span, "topics": topics}


def _of_recording(path: Path) -> dict[str, Any]:
    recording = load_recording(path)
    by_sensor, by_target = Counter({sensor.id: 0 for sensor in recording.sensors}), Counter[str]()
    for reading in recording.observations:
        by_sensor[reading.sensor] += 1
        by_target[reading.target] += 1
    return {
        "observations": len(recording.observations),
        "kinds": ", ".join(sorted(recording.observations.kinds)),
        "start": round(recording.start, 3),
        "duration": round(recording.end - recording.start, 3),
        "truth": len(recording.truth),
        "sensors": by_sensor,
        "targets": by_target,
    }


def _of_network(path: Path) -> dict[str, Any]:
    network = load_network(path)
    links = {name: len(near) for name, near in network.graph.items()}
    return {
        "readings": len(network.links),
        "kind": network.kind,
        "anchors": len(network.anchors),
        "links": links,
    }
