import argparse
import importlib
import os
import sys

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

USUAL = (
    *("accuracy", "faults", "rules", "schedules", "radio", "filter_step", "growth", "live"),
    *("networks", "networks_3d", "network_speed", "sensatag", "robot", "compression"),
    *("calibration", "honesty", "mistakes", "track_speed", "filter_speed"),
    *("spatial", "spatial_mistakes", "hall", "hall_live", "view"),
)
ON_REQUEST = ("endurance", "million", "nearby_schedules", "hosts")  # long; or needs root


def main() -> int:
    parser = argparse.ArgumentParser(prog="./bp benchmark")
    parser.add_argument(
        "names", nargs="*", help=f"default: {' '.join(USUAL)}; also {' '.join(ON_REQUEST)}"
    )
    names = parser.parse_args().names or USUAL
    for name in set(names) - {*USUAL, *ON_REQUEST}:
        parser.error(f"no benchmark is named {name}")
    missed = []
    for name in names:
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n## {module.__doc__.splitlines()[0]}\n", flush=True)
        for row in module.measure():
            print(row, flush=True)
            if row.is_missed:
                missed.append(row.what)
    print(f"\nMissed: {'; '.join(missed)}" if missed else "\nEvery goal was met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
