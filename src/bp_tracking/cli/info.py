"""List what a bag or a folder of tables holds."""

import argparse
import json
import shlex
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from bp_tracking.cli.options import add_columns, columns_from
from bp_tracking.models.observation import split_kind
from bp_tracking.recording import load_recording
from bp_tracking.recording.bags.paths import is_bag
from bp_tracking.recording.tables.network import is_network, load_network


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("path", metavar="PATH", type=Path, help="a bag, a storage file or a folder")
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_columns(parser)


def run(options: argparse.Namespace) -> None:
    """Print the counts, one fact a line."""
    path = options.path
    if is_bag(path):
        facts = _of_bag(path)
    else:
        facts = (_of_network if is_network(path) else _of_recording)(path, columns_from(options))
    if options.json:
        print(json.dumps(facts, indent=2))
        return
    for key, value in facts.items():
        print(f"{key + ':':<14}{'' if isinstance(value, dict) else value}".rstrip())
        for name, count in value.items() if isinstance(value, dict) else ():
            print(f"  {count:>9}  {name if name.isprintable() else ascii(name)}")


def _of_bag(path: Path) -> dict[str, Any]:
    # Slow to import.
    from bp_tracking.recording.bags.messages import OBSERVATION_TYPE, contents
    from bp_tracking.recording.bags.recognition import may_be_of_use
    from bp_tracking.recording.bags.salvage import Topic

    counts, start, end = contents(path)
    span = {"start": round(start, 3), "duration": round(end - start, 3)} if counts.total() else {}
    topics = {f"{name} ({kind})": count for (name, kind), count in sorted(counts.items())}
    facts = {"messages": counts.total(), **span, "topics": topics}
    filled = [Topic(name, kind, "") for (name, kind), count in counts.items() if count]
    if any(map(may_be_of_use, filled)) and all(topic.type != OBSERVATION_TYPE for topic in filled):
        facts["next"] = f"bp-tracking init {shlex.quote(str(path))} --out site.yaml"
    return facts


def _of_recording(path: Path, columns: dict[str, str]) -> dict[str, Any]:
    recording = load_recording(path, columns=columns, allow_unplaced=True)
    log = recording.observations
    by_sensor, by_target = Counter({sensor.id: 0 for sensor in recording.sensors}), Counter[str]()
    by_reference = Counter[str]()
    for key, count in zip(log.keys, np.bincount(log.channels).tolist(), strict=True):
        by_sensor[key.sensor] += count
        by_target[key.target] += count
        if reference := split_kind(key.kind)[1]:
            by_reference[reference] += count
    return {
        "observations": len(log),
        "kinds": ", ".join(sorted({split_kind(kind)[0] for kind in log.kinds})),
        "start": round(recording.start, 3),
        "duration": round(recording.end - recording.start, 3),
        "truth": len(recording.truth),
        "sensors": by_sensor,
        **({"references": dict(sorted(by_reference.items()))} if by_reference else {}),
        "targets": by_target,
    }


def _of_network(path: Path, columns: dict[str, str]) -> dict[str, Any]:
    network = load_network(path, columns=columns)
    links = {name: len(near) for name, near in network.graph.items()}
    return {
        "readings": len(network.links),
        "kind": network.kind,
        "anchors": len(network.anchors),
        "links": links,
    }
