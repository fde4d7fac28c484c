"""One filter step on the field scene, beside two peer libraries."""

import json
import os
import subprocess
from collections.abc import Iterator

from benchmarks.report import Row

GOALS = {"particles": 3, "Stone Soup": 7}


def measure() -> Iterator[Row]:
    command = [os.environ["BP_TRACKING_PEER_PYTHON"], "-m", "benchmarks.peers"]
    results = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    for name, (seconds, rmse) in results.items():
        text = f"{1e3 * seconds:.2f} ms, RMSE {rmse:.2f} m"
        ratio = seconds / results["ours"][0]
        if name in GOALS:
            yield Row(
                name,
                f"{text}; ours is {ratio:.1f} x faster",
                f"{GOALS[name]} x",
                ratio >= GOALS[name],
            )
        else:
            yield Row(name, text if "ours" in name else f"{text}; ours is {ratio:.1f} x faster")
